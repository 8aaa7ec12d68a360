"""The venue's instruments: asked for, named, and remembered through restarts.

A symbol is the name that the instrument's orders and trades would have had anyway, so listing the
instruments renames nothing, unless the profile says that the list is what gives them their names.
"""

from __future__ import annotations

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any

import msgspec

from fixengine._log import log
from fixengine.aio.errors import RequestRejected
from fixengine.codec.lookup import find
from fixengine.codec.message import Fields, Message
from fixengine.errors import FixError, StoreError
from fixengine.trading import tags
from fixengine.trading.archive import Archive, SavedShelf, Shelf
from fixengine.trading.enquiries.asking import ask, channel_for
from fixengine.trading.instruments import Values
from fixengine.trading.orders.entry import OrderEntry
from fixengine.trading.sizes import Sizes
from fixengine.trading.values import EXACT, fields_repr, plain, to_number, typed

_DAY = 86_400
_RETRY = 60.0
_MOST_DECIMALS = 30
_NO_SYMBOL = "[N/A]"
_OF_A_CONTRACT = (tags.MaturityMonthYear, tags.MaturityDate, tags.StrikePrice)
_STRATEGY = "MLEG"  # SecurityType
_ISIN = "4"  # SecurityIDSource
_OPTION_KINDS: dict[str | None, str] = {"0": "put", "1": "call"}


@dataclass(frozen=True, kw_only=True)
class Security:
    """An instrument. What the venue does not state is None, and `entry` has all that it does."""

    symbol: str
    description: str | None
    type: str | None
    currency: str | None
    isin: str | None
    maturity: date | None
    strike: Decimal | None
    put_or_call: str | None
    multiplier: Decimal | None
    tick_size: Decimal | None
    lot_size: Decimal | None
    min_quantity: Decimal | None
    max_quantity: Decimal | None
    min_notional: Decimal | None
    tenors: tuple[str, ...]
    entry: Fields = field(repr=False, compare=False)

    __repr__ = fields_repr


class _Listing(msgspec.Struct, array_like=True):
    """This is stored: add fields at the end, with defaults."""

    symbol: str
    fields: dict[str, Any] | None  # by tag; None if the symbol is enough, or is the bot's own
    sizes: Sizes


class _Listings(Shelf[_Listing]):
    """Teaches the instruments what a checkpoint holds, before any order or trade is read."""

    def __init__(self, archive: Archive, securities: Securities) -> None:
        self._securities = securities
        super().__init__(archive, _Listing, lasting=True)

    def restore(self, saved: SavedShelf | None) -> None:
        super().restore(saved)
        self._securities.teach(list(self))


class Securities:
    def __init__(self, order_entry: OrderEntry) -> None:
        self._order_entry, self._instruments = order_entry, order_entry.instruments
        self._rule = order_entry.conventions.services.securities
        self._known: dict[str, _Listing] = {}
        self._asking = 0
        self._early: list[Security] | FixError | None = None  # see `prepare`
        self._listed_on = -1  # the day, by this trader
        self._listed = asyncio.Event()  # the list has instruments that bear a settlement date
        self._turn = asyncio.Lock()
        archive = order_entry.archive
        self._shelf = archive.shelves["securities"] = _Listings(archive, self)
        archive.readers["securities"] = self._on_note
        order_entry.stopping.list_symbols = self._symbols

    async def _symbols(self) -> list[str]:
        return [each.symbol for each in await self.fetch({})]

    async def fetch(self, given: Values) -> list[Security]:
        found = await self._list(given)
        self._remember(found)
        if not given:
            self._listed_on = self._today()
        return found

    async def _list(self, given: Values) -> list[Security]:
        order_entry, rule = self._order_entry, self._rule
        channel = channel_for(order_entry, rule.flow, "its instruments")
        self._asking += 1
        try:
            replies = await ask(order_entry, channel, rule.flow, {}, given)
        finally:
            self._asking -= 1
        named = self._named([entry for reply in replies for entry in self._entries(reply)])
        details = await asyncio.gather(*[self._details(each[0]) for each in named.values()])
        return list(map(self._security, named, named.values(), details))

    # Keeping it up to date

    async def prepare(self) -> None:
        """Learn the names before any report is read, or a trade would be booked under a number."""
        if self._rule.at_start and self._rule.name:
            try:
                self._early = await self._list({})
            except FixError as error:  # the store may have them
                self._early = error
            else:
                for listing in map(self._listing, self._early):
                    self._instruments.learn(listing.symbol, listing.fields, listing.sizes)
                self._instruments.on_listed()

    async def start(self) -> None:
        early, self._early = self._early, None
        if isinstance(early, list):
            self._remember(early)
        elif self._rule.at_start and not self._known:
            if early is not None:
                raise early
            await self.fetch({})

    async def refresh(self) -> None:
        """Ask again if the list gives settlement dates, which move on each day."""
        async with self._turn:
            if self._listed.is_set() and self._listed_on != self._today():
                await self.fetch({})

    async def keep_fresh(self) -> None:
        await self._listed.wait()
        clock = self._order_entry.clock
        while True:
            try:
                for channel in self._order_entry.channels:
                    await channel.wait_linked()
                await self.refresh()
                await asyncio.sleep(_DAY - clock() % _DAY + 1)
            except FixError as error:
                log("warning", "securities_not_listed", reason=error)
                await asyncio.sleep(_RETRY)

    async def on_definition(self, message: Message) -> None:
        """An instrument that is listed during the day can be traded at once."""
        if self._known and not self._asking and not self._rule.details:
            named = self._named(self._entries(message))
            with contextlib.suppress(StoreError):  # the next list has it
                self._remember([self._security(*each, None) for each in named.items()])

    def _today(self) -> int:
        return datetime.fromtimestamp(self._order_entry.clock(), UTC).toordinal()

    # Reading

    def _entries(self, reply: Message) -> list[Fields]:
        leading = self._order_entry.conventions.identity[0]
        entries: Sequence[Fields] = reply.group(tags.NoRelatedSym) or [reply]
        return [entry for entry in entries if entry.get(leading) or self._underlying(entry)]

    def _underlying(self, entry: Fields) -> str | None:
        """FIX 4.2 lists instruments as the underlyings of a definition."""
        return None if isinstance(entry, Message) else entry.get(tags.UnderlyingSymbol)

    def _named(self, entries: list[Fields]) -> dict[str, list[Fields]]:
        """Each symbol's entries. Those that share a name are told apart by how they differ.

        An instrument keeps its name from the strategies that are built on it.
        """
        instruments, rule = self._instruments, self._rule
        alike: dict[str, dict[str, list[Fields]]] = defaultdict(lambda: defaultdict(list))
        for entry in entries:
            fields = self._fields(entry)
            name = instruments.name_of(fields)
            if rule.name and (own := entry.get(rule.name)) and not instruments.is_given(name):
                name = instruments.canonical(own)
            alike[name][repr(fields)].append(entry)
        named = {}
        for name, kinds in alike.items():
            listed = [self._fields(kind[0]) for kind in kinds.values()]
            each = list(map(instruments.texts, listed))
            known = instruments.texts(instruments.known(name))
            rivals = [] if rule.name else [known] if known else instruments.rivals(listed[0])
            varied = _varied(each, rivals)
            outrights = [texts for texts in each if texts.get(tags.SecurityType) != _STRATEGY]
            for texts, kind in zip(each, kinds.values(), strict=True):
                if known:
                    keeps = known.items() <= texts.items() and name not in named
                else:
                    keeps = not rivals and len(outrights) == 1 and outrights[0] is texts
                extra = [] if keeps else [text for tag, text in texts.items() if tag in varied]
                named[" ".join([name, *extra])] = kind
        places = {id(entry): place for place, entry in enumerate(entries)}
        return dict(sorted(named.items(), key=lambda item: places[id(item[1][0])]))

    def _fields(self, entry: Fields) -> Values:
        if symbol := self._underlying(entry):
            return {tags.Symbol: symbol}
        fields = self._instruments.named_by(entry)
        return {tag: value for tag, value in fields.items() if tag != self._rule.tenor}

    async def _details(self, entry: Fields) -> Fields | None:
        if self._rule.details is None:
            return None
        order_entry, flow = self._order_entry, self._rule.details
        channel = channel_for(order_entry, flow, "the details of an instrument")
        try:
            replies = await ask(order_entry, channel, flow, self._fields(entry), {})
        except RequestRejected:  # as for a pair that has no spot price
            return None
        return replies[-1] if replies else None

    def _security(self, symbol: str, entries: list[Fields], details: Fields | None) -> Security:
        entry, rule = entries[-1], self._rule

        def text(tag: int | None) -> str | None:
            return (tag and ((details and find(details, tag)) or find(entry, tag))) or None

        def size(tag: int | None) -> Decimal | None:
            value = to_number(text(tag))
            return Decimal(plain(value)) if value and value > 0 else None

        tick, places = size(rule.tick_size), to_number(text(rule.decimals))
        if tick is None and places is not None and 0 <= places <= _MOST_DECIMALS:
            tick = EXACT.scaleb(1, -int(places))
        tenors = [each.get(rule.tenor) for each in entries] if rule.tenor else []
        return Security(
            symbol=symbol,
            description=text(tags.SecurityDesc),
            type=self._fields(entry).get(tags.SecurityType),
            currency=text(tags.Currency),
            isin=_isin(entry),
            maturity=None if rule.tenor else typed(entry, tags.MaturityDate, "LocalMktDate"),
            strike=to_number(text(tags.StrikePrice)),
            put_or_call=_OPTION_KINDS.get(text(tags.PutOrCall)),
            multiplier=size(tags.ContractMultiplier),
            tick_size=tick,
            lot_size=size(rule.lot_size),
            min_quantity=None
            if rule.min_quantity == rule.min_notional
            else size(rule.min_quantity),
            max_quantity=size(rule.max_quantity),
            min_notional=size(rule.min_notional),
            tenors=tuple(dict.fromkeys(filter(None, tenors))),
            entry=entry,
        )

    # Remembering

    def _remember(self, securities: list[Security]) -> None:
        listings = [self._listing(each) for each in securities]
        if changed := [each for each in listings if self._known.get(each.symbol) != each]:
            self._order_entry.archive.note("securities", msgspec.to_builtins(changed))

    def _listing(self, each: Security) -> _Listing:
        instruments, fields = self._instruments, self._fields(each.entry)
        if self._rule.name and instruments.by_symbol:
            fields = {tags.Symbol: fields[tags.Symbol]}
        enough = instruments.by_symbol and instruments.canonical(fields[tags.Symbol]) == each.symbol
        # A contract needs its terms even if no other shares its Symbol.
        if fields.get(tags.Symbol) == _NO_SYMBOL or not fields.keys().isdisjoint(_OF_A_CONTRACT):
            enough = False
        kept = None if enough or instruments.is_given(each.symbol) else _by_text(fields)
        steps = each.tick_size, each.lot_size, each.min_quantity, each.max_quantity
        return _Listing(each.symbol, kept, Sizes(*steps, spot_only=bool(self._rule.tenor)))

    def _on_note(self, rows: Any) -> None:
        listings = [msgspec.convert(row, _Listing) for row in rows]
        for listing in listings:
            self._shelf.put((), listing)
        self.teach(listings)

    def teach(self, listings: list[_Listing]) -> None:
        undated = self._order_entry.conventions.undated
        for listing in listings:
            self._known[listing.symbol] = listing
            self._instruments.learn(listing.symbol, listing.fields, listing.sizes)
            if listing.fields and listing.fields.get(str(tags.SecurityType)) in undated:
                self._listed.set()
        self._order_entry.builder.forget_templates()
        self._instruments.on_listed()


def _varied(listed: list[dict[int, str]], rivals: list[dict[int, str]]) -> set[int]:
    """The tags in which instruments differ from each other, or from what a rival states."""
    return {
        tag
        for tag in {tag for texts in listed for tag in texts}
        if len({texts.get(tag) for texts in listed} | {r[tag] for r in rivals if tag in r}) > 1
    }


def _by_text(fields: Values) -> dict[str, Any]:
    return {
        str(tag): [_by_text(each) for each in value] if isinstance(value, list) else value
        for tag, value in fields.items()
    }


def _isin(entry: Fields) -> str | None:
    ids = [(entry.get(tags.SecurityIDSource), entry.get(tags.SecurityID))]
    for each in (*entry.group(tags.NoSecurityAltID), entry):
        ids.append((each.get(tags.SecurityAltIDSource), each.get(tags.SecurityAltID)))
    return next((text for source, text in ids if source == _ISIN), None)
