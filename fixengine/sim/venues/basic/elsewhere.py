"""Trades for a profile that is only a drop copy, and so has no way to make any."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any, cast

from fixengine.codec.message import Message
from fixengine.sim.market import Book

if TYPE_CHECKING:
    from fixengine.sim.venues.basic.venue import Basic

_MOVES_APART = 4


class _Order(dict[int, Any]):
    """As much of a NewOrderSingle as the desk reads, since the profile has none."""

    type = "D"

    def group(self, tag: int) -> list[Any]:
        return []

    def to_dict(self) -> dict[int, Any]:
        return dict(self)


def trade_elsewhere(venue: Basic) -> None:
    """At every few moves of the first instrument, each client that has logged on buys or sells."""
    item = next(iter(venue.market.instruments.values()))
    moves, sides = itertools.count(1), itertools.cycle("112")

    def on_prices(book: Book) -> None:
        if book.symbol != item.symbol or book.stale or next(moves) % _MOVES_APART:
            return
        side = next(sides)
        for client in venue.clients:
            peer = venue.peers[client, venue.drop_copies[0]]
            if peer.logon is not None:
                terms = {11: venue.next_id("C"), 54: side, 38: f"{item.quantity:f}", 40: "1"}
                order = _Order(venue.catalog.tags(item) | terms)
                venue.desk.on_new(peer, cast(Message, order))

    venue.market.listeners.append(on_prices)
