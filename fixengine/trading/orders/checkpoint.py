"""A session's unfinished orders, as its checkpoint holds them."""

from __future__ import annotations

from msgspec import Raw, Struct, msgpack

from fixengine.aio.access import Channel
from fixengine.trading import tags
from fixengine.trading.orders.rows import Row, row_of
from fixengine.trading.orders.tracker import Tracker

_QUOTES = 100  # a quote is hit while it is among the latest


class Saved(Struct, array_like=True):
    """Part of the stored format: add fields at the end, with defaults."""

    orders: list[Row]
    # A bare hit that follows the checkpoint takes its terms from these.
    quotes: list[bytes]
    requests: list[bytes]
    assigned: list[tuple[str, str]] = []


_encode, _decode = msgpack.Encoder().encode, msgpack.Decoder(Saved).decode


def save(tracker: Tracker, channel: Channel) -> bytes:
    index, hits = tracker.orders, tracker.hits
    index.shelve_all()
    before, rows = index.saved.get(channel, {}), {}
    for order in (*index.live, *index.reopening):
        if order._channel is channel:
            row = before.get(order) if order._shelved else None
            rows[order], order._shelved = row or Raw(_encode(row_of(order))), True
    index.saved[channel] = rows
    quotes, requests = (
        [channel.redact(bytes(each)) for each in list(recent.values())[-_QUOTES:]]
        if channel.layout("AJ") is not None
        else []
        for recent in (hits.quotes, hits.requests)
    )
    return _encode((list(rows.values()), quotes, requests, [*hits.assigned.values()][-_QUOTES:]))


def restore(tracker: Tracker, channel: Channel, data: bytes) -> None:
    """Orders that are held already stay the same objects, since a bot may be waiting on them."""
    index, saved = tracker.orders, _decode(data) if data else Saved([], [], [])
    for quote in map(channel.parse, saved.quotes):
        tracker.quotes[quote.get(tags.QuoteID)] = quote
    for request in map(channel.parse_own, saved.requests):
        tracker.hits.add_request(request)
    for ids in saved.assigned:
        tracker.hits.assigned[ids[0]] = ids
    held = index.release(channel)
    for order in held:
        for each in order._outstanding:
            tracker.end(each, "lost")
    for row in saved.orders:
        order = index.revive(row)
        held.pop(order, None)
        for request_id, frame, outcome in row.requests:
            tracker.await_answer(channel, order, request_id, channel.parse_own(frame), outcome)
        tracker.settle(order)
    for order in held:  # it has finished since, or the store never had it
        if (last := index.shelved(order)) is not None:
            index.revive(last)
            tracker.settle(order)
        elif not order.finished:
            index.revive(row_of(order))
            tracker.give_up(order)
