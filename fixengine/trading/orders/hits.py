"""Deals on quotes, which venues answer by the quote's ids, or only with the trade itself."""

from __future__ import annotations

from decimal import Decimal

from fixengine.codec.message import Message
from fixengine.trading import tags
from fixengine.trading.instruments import Values
from fixengine.trading.orders.order import Order
from fixengine.trading.recent import Recent
from fixengine.trading.values import Side

Terms = tuple[str, Side | None, Decimal]  # symbol, side and quantity

_REFERENCES = (tags.QuoteRespID, tags.QuoteID, tags.QuoteReqID)  # the most exact first
_QUOTES = 1000


def hit_id(hit: Message | Values) -> str:
    """An id for a deal on a quote, where the venue has no place for a ClOrdID."""
    return f"{hit.get(tags.QuoteReqID)}/{hit.get(tags.QuoteID)}"


def is_bare(order: Order) -> bool:
    """Whether it is a hit with no ClOrdID, and no terms of its own."""
    return order._made_by == "AJ" and tags.ClOrdID not in order._origin


class Hits:
    """The unfinished hits, and the recent quotes and requests that a bare one takes terms from."""

    def __init__(self) -> None:
        self.quotes: Recent[str, Message] = Recent(_QUOTES)
        self.requests: Recent[str, Message] = Recent(_QUOTES)
        # Where the venue gives a request an id of its own: that id, and the request's ClOrdID.
        self.assigned: Recent[str, tuple[str, str]] = Recent(_QUOTES)
        self._by_client_id: Recent[str, Message] = Recent(_QUOTES)
        self._keys: dict[Order, list[object]] = {}
        self._hits: dict[object, dict[Order, None]] = {}

    def add_request(self, request: Message) -> None:
        self.requests[request.get(tags.QuoteReqID) or request.get(tags.ClOrdID)] = request
        if tags.ClOrdID in request:
            self._by_client_id[request[tags.ClOrdID]] = request

    def on_status(self, report: Message) -> None:
        request_id, client_id = report.get(tags.QuoteReqID), report.get(tags.ClOrdID)
        request = self._by_client_id.get(client_id)
        if request_id and request is not None and request is not self.request_of(report):
            self.assigned[request_id] = request_id, client_id

    def request_of(self, message: Message) -> Message | None:
        request_id = message.get(tags.QuoteReqID)
        ids = self.assigned.get(request_id)
        return self.requests.get(request_id) if ids is None else self._by_client_id.get(ids[1])

    def file(self, order: Order) -> None:
        if order.finished:
            for key in self._keys.pop(order, ()):
                del self._hits[key][order]
                if not self._hits[key]:
                    del self._hits[key]
        elif order not in self._keys:
            hit = order._origin
            keys: list[object] = [(tag, hit[tag]) for tag in _REFERENCES if tag in hit]
            keys += [(order.symbol, order.side, order.quantity)] * is_bare(order)
            self._keys[order] = keys
            for key in keys:
                self._hits.setdefault(key, {})[order] = None

    def named(self, tag: int, reference: str) -> list[Order]:
        return list(self._hits.get((tag, reference), ()))

    def answered_by(self, message: Message) -> list[Order]:
        """Those yet to be accepted, where the most exact id that both messages have is the same."""
        shared = [tag for tag in _REFERENCES if tag in message]
        return [
            order
            for tag in shared
            for order in self.named(tag, message[tag])
            if not order._accepted and tag == next(t for t in shared if t in order._origin)
        ]

    def maker_of(self, terms: Terms, price: Decimal | None) -> Order | None:
        """The bare hit that a trade with no order of its own came from."""
        # An unknown one may never have arrived, so only a trade at its very price can be its own.
        hits = reversed(self._hits.get(terms, {}))
        plausible = (hit for hit in hits if hit.status != "unknown" or hit.price == price)
        # Of equals the latest, since a hit that never arrived stays unfinished.
        return max(plausible, key=lambda hit: (hit.price == price, hit._accepted), default=None)
