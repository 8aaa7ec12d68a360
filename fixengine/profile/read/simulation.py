"""Reads a profile's `sim` key."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal

from fixengine.codec.dictionary import ADMIN_TYPES
from fixengine.profile.model.flows import Condition
from fixengine.profile.model.simulation import Edit, Fee, Listing, Request, Simulation
from fixengine.profile.model.structure import SYMBOL, Model
from fixengine.profile.read.flows import SentMessage
from fixengine.profile.read.names import Names
from fixengine.profile.schema.sim import EditSpec, FeeSpec, ListingSpec, RequestSpec, Sim
from fixengine.profile.source import Text

_LEAST, _MOST = Decimal(10) ** -9, Decimal(10) ** 9
_LEAST_TICKS = 100  # in a price, which leaves room for a book and its moves
_LOTS_ON_OFFER = 1000
_EDITABLE_ADMIN = frozenset("A35")  # Logon, Reject and Logout


def read_simulation(model: Model) -> Simulation:
    """Resolve the section against the finished profile. Raises ProfileError."""
    spec = model.sections.sim if model.sections else None
    if spec is None:
        return Simulation()
    names = Names(model)
    listings = [_listing(symbol, each, names) for symbol, each in spec.instruments.items()]
    for at, (symbol, listing) in enumerate(zip(spec.instruments, listings, strict=True)):
        if twin := next((one for one in listings[:at] if one.fields == listing.fields), None):
            raise symbol.error(f"has the same fields as {twin.symbol}")
    return Simulation(
        comp_id=spec.comp_id and names.wire(spec.comp_id),
        clients=[names.wire(client) for client in spec.clients],
        sender_suffixes={names.session(s): names.wire(t) for s, t in spec.sender_suffixes.items()},
        uuids=spec.ids == "uuid",
        instruments=listings,
        fee=_fee(spec.fee) if spec.fee else None,
        requests=dict(_request(name, each, names) for name, each in spec.requests.items()),
        post_only=_condition(spec, "post_only", "D", names),
        cancel_on_disconnect=_condition(spec, "cancel_on_disconnect", "A", names),
        snapshots_only=_condition(spec, "snapshots_only", "V", names),
        both_sides=spec.both_sides,
        drop_copy=frozenset(map(names.session, spec.drop_copy)),
        over_rate_limit=spec.over_rate_limit,
        edits=[_edit(each, names) for each in spec.replies],
    )


def _condition(spec: Sim, key: str, msg_type: str, names: Names) -> Condition | None:
    """None too if the profile has dropped the message, and with it what was said about it."""
    written = getattr(spec, key)
    if written is None or msg_type not in names.model.messages:
        return None
    return SentMessage(Text.at(written.written.place, msg_type), "client", names).when(written)


def _listing(symbol: Text, spec: ListingSpec, names: Names) -> Listing:
    for key in ("price", "tick", "lot", "quantity"):
        if (number := getattr(spec, key)) is not None and not _LEAST <= number <= _MOST:
            raise spec.error(f"must be from {_LEAST:f} to {_MOST:f}", key)
    tick = spec.tick or Decimal(1).scaleb(-len(f"{spec.price:f}".partition(".")[2]))
    lot = spec.lot or Decimal(1)
    quantity = spec.quantity or lot * _LOTS_ON_OFFER
    if spec.price % tick or spec.price < _LEAST_TICKS * tick:
        raise spec.error(f"must be a whole number of ticks, {_LEAST_TICKS} or more", "price")
    if quantity % lot:
        raise spec.error("must be a whole number of lots", "quantity")
    if (spec.base is None) != (spec.terms is None):
        raise spec.error("needs both base and terms, or neither")
    return Listing(
        symbol=str(symbol),
        price=spec.price,
        tick=tick,
        lot=lot,
        quantity=quantity,
        base=spec.base,
        terms=spec.terms,
        fields=_values(spec.fields, names) or {SYMBOL: names.wire(symbol)},
        listed=_values(spec.listed, names),
    )


def _values(written: Mapping[Text, Text], names: Names) -> dict[int, str]:
    fields = ((names.field(name), value) for name, value in written.items())
    return {field.tag: names.value(value, field, field.domain) for field, value in fields}


def _fee(spec: FeeSpec) -> Fee:
    maker_rate = spec.rate if spec.maker_rate is None else spec.maker_rate
    for key, rate in (("rate", spec.rate), ("maker_rate", maker_rate)):
        if abs(rate) >= 1:
            raise spec.error("is a fraction of the trade, such as 0.001", key)
    return Fee(rate=spec.rate, maker_rate=maker_rate, currency=spec.currency, as_rate=spec.as_rate)


def _request(name: Text, spec: str | RequestSpec, names: Names) -> tuple[str, Request]:
    message = SentMessage(name, "client", names)
    if message.msg_type in ADMIN_TYPES:
        raise name.error("must be an application message")
    if isinstance(spec, str):
        return message.msg_type, Request(spec)
    if spec.does != "cancel-and-new" and (spec.cancel_id or spec.regardless):
        raise spec.error("only cancel-and-new takes cancel_id and regardless")
    return message.msg_type, Request(
        spec.does,
        if_unfilled=message.when(spec.if_unfilled),
        cancel_id=message.optional_tag(spec.cancel_id),
        regardless=message.when(spec.regardless),
    )


def _edit(spec: EditSpec, names: Names) -> Edit:
    sent = result = SentMessage(spec.message, "venue", names)
    if sent.msg_type in ADMIN_TYPES and (spec.instead or sent.msg_type not in _EDITABLE_ADMIN):
        raise spec.error("belongs to the session: only Logon, Logout and Reject can gain fields")
    if isinstance(spec.instead, Text):
        result = SentMessage(spec.instead, "venue", names)
        if result.msg_type in ADMIN_TYPES - {"3"}:
            raise spec.error("must be an application message, or Reject", "instead")
    for name in spec.set:
        result.tag(name)  # for its fault
    for name in spec.omit:
        if (slot := result.scope.slots.get(result.tag(name))) and slot.required:
            raise name.error(f"{name} is required in {result.name}, and so cannot be left out")
    return Edit(
        msg_type=sent.msg_type,
        sessions=frozenset(map(names.session, spec.sessions)),
        when=sent.when(spec.when),
        set=_values(spec.set, names),
        copy={result.tag(name): names.tag(source) for name, source in spec.copy.items()},
        derive={result.tag(name): how for name, how in spec.derive.items()},
        omit=frozenset(map(result.tag, spec.omit)),
        becomes=None if spec.instead == "nothing" else result.msg_type,
    )
