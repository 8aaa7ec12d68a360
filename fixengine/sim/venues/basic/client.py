"""What a client must say at this venue, worked out from the profile."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Mapping
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from fixengine.sim import order as codes
from fixengine.sim.completer import CannotComplete, Draft, ReplyCompleter
from fixengine.sim.ids import Ids, first_fitting
from fixengine.sim.market import Instrument

if TYPE_CHECKING:
    from fixengine.sim.venues.basic.venue import Basic

_SET_BY_CONNECT = frozenset({98, 108, 141, 789, 1137})
# What a Trader writes without being told: ids, times, HandlInst, and the terms of each request.
_THE_TRADERS = frozenset({11, 21, 37, 41, 59, 60, 126, 262, 263, 264, 265, 267, 146})
_IMMEDIATE = (codes.IMMEDIATE_OR_CANCEL, codes.FILL_OR_KILL)


class ClientSide:
    def __init__(self, venue: Basic, client: str, session: str) -> None:
        ids = venue.sender(client, session), venue.target(session)
        self.completer = ReplyCompleter(venue.profile, "client", session, venue.clock, ids)
        self.dictionary = self.completer.dictionary
        self.item = next(iter(venue.market.instruments.values()))
        self._tags = venue.catalog.tags
        self._policy = venue.profile.sessions[session]
        self._account = venue.account(client)
        self._trading = venue.trading
        self._ids = Ids(f"{client} {session}")
        self._prefix = f"B{list(venue.profile.sessions).index(session)}"

    def logon_fields(self, credentials: Mapping[int, str]) -> dict[str, Any]:
        """Whatever the profile demands of a Logon or a header, and gives no value."""
        policy = self._policy
        given: dict[Any, Any] = {**policy.header, **policy.logon}
        given |= credentials
        signed = (
            [policy.signature.field, *(policy.signature.nonce or ())] if policy.signature else []
        )
        fields, _ = self.completer.compose("A", given)
        return self._named(fields, {*_SET_BY_CONNECT, *given, *signed})

    def trader_fields(self) -> dict[str, Any]:
        """Whatever it demands of an order or a request for prices, that a Trader cannot know."""
        found: Draft = {}
        defaults = (t for d in self._trading.defaults for t in (*d.set, *d.copy, d.subscription))
        usual = self.limit_order(self.item.price)
        known = {*_THE_TRADERS, *usual, *defaults, *self._trading.book_fields}
        for msg_type in ("V", "F", "G", "D"):
            if self.completer.can_send(msg_type):
                with contextlib.suppress(CannotComplete):  # the Trader will say what is missing
                    found |= self.compose(msg_type, usual | found)
        return self._named(found, known)

    def usual(self, item: Instrument | None = None) -> Draft:
        """A market order and a request for a book, for any message to take what it can from."""
        item = item or self.item
        order = {1: self._account, 54: "1", 38: item.quantity, 40: codes.MARKET}
        naming = self._tags(item)
        return order | naming | {146: [naming], 267: [{269: "0"}, {269: "1"}]}

    def limit_order(self, price: Decimal) -> Draft:
        """One that rests until it is canceled, or else for the day, where any order may rest."""
        order = self.dictionary.messages.get("D")
        life = order.body.members.get(59) if order else None
        lives = [codes.GOOD_TILL_CANCEL, codes.DAY]
        if life and life.domain.fault(codes.GOOD_TILL_DATE):
            lives += _IMMEDIATE
        lasting = first_fitting(lives, life.domain) if life else None
        return self.usual() | {40: codes.LIMIT, 44: price, 59: lasting}

    def only_immediate(self) -> Draft | None:
        """Where no order may rest, the nearest to a limit order that the profile allows."""
        try:
            order = self.compose("D", self.limit_order(self.item.price))
        except CannotComplete:  # whoever sends one will hear why
            return None
        return order if order.get(40) == codes.MARKET or order.get(59) in _IMMEDIATE else None

    def compose(self, msg_type: str, values: Draft, **how: Any) -> Draft:
        """The body of a valid message. `how` is for `ReplyCompleter.compose`."""
        if 15 in self.dictionary.messages[msg_type].body.required and self.item.base:
            values = {15: self.item.base, **values}  # a guess might be the other of the pair
        fields, _ = self.completer.compose(msg_type, {**self._policy.header, **values}, **how)
        return {tag: v for tag, v in fields.items() if tag not in self.dictionary.header.members}

    def new_id(self, msg_type: str, tag: int) -> str:
        member = self.dictionary.messages[msg_type].body.members.get(tag)
        return self._ids.next(member.domain if member else None, prefix=self._prefix)

    def _named(self, fields: Draft, leaving_out: Collection[object]) -> dict[str, Any]:
        names = self.dictionary.fields
        return {names[tag].name: value for tag, value in fields.items() if tag not in leaving_out}
