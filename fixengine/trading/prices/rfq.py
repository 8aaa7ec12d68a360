"""A request for quote: a book of the quotes that answer it."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal
from functools import partial
from typing import Any

from fixengine.aio.ids import id_for
from fixengine.aio.options import check_seconds
from fixengine.codec.message import Message
from fixengine.trading import tags
from fixengine.trading.errors import NotSupported
from fixengine.trading.instruments import Values
from fixengine.trading.orders.order import Order
from fixengine.trading.prices.blocks import legs_of, order_legs
from fixengine.trading.prices.book import Level, PriceUnavailable
from fixengine.trading.prices.books import Books
from fixengine.trading.prices.deals import checked_level, deal
from fixengine.trading.prices.quotes import Quotes
from fixengine.trading.prices.subscribed import Request, SubscribedBook
from fixengine.trading.values import Side


class RFQ(SubscribedBook):
    """Entering asks for quotes. Leaving passes on them, unless one was hit."""

    _title = "RFQ"
    _persistent = False

    def __init__(
        self,
        books: Books,
        symbol: str,
        quantity: Decimal,
        side: Side | None,
        given: Values,
        timeout: float | None,
    ) -> None:
        check_seconds("timeout", timeout)
        order_entry = books.order_entry
        channel = order_entry.builder.channel("R")
        layout = channel.layout("R")
        if layout is None or tags.OrderQty not in layout.deep_tags:
            raise NotSupported(f"{channel.dictionary.name} takes no requests for quote")
        terms: Values = {
            tags.OrderQty: quantity,
            tags.OrdType: "G" if tags.SettlDate2 in given else "D",
        }
        if tags.ClOrdID in layout.required:
            terms[tags.ClOrdID] = order_entry.new_id()
        request = Request(
            values=order_entry.builder.message(channel, "R", symbol, side, terms, given),
            symbol=order_entry.instruments.canonical(symbol),
            channel=channel,
            msg_type="R",
            given=given,
            ladder=partial(Quotes, order_entry.conventions),
            timeout=timeout,
        )
        super().__init__(books, request)
        self._order_entry = order_entry
        self._quantity = quantity
        self._hit: Order | None = None
        self._last_quote: Message | None = None

    async def hit(
        self,
        level: Level | None,
        *,
        id: str | None = None,
        fields: Mapping[Any, Any] | None = None,
        **named: Any,
    ) -> Order:
        """Deal on a quote: buy at an offer, or sell at a bid.

        If this is cancelled, or raises what `Trader.take` does, nothing was sent.
        """
        order_entry, level = self._order_entry, checked_level(level)
        if level._book is not self:
            raise PriceUnavailable("that price is not a quote for this request")
        layout = self._channel.layout("AJ")
        terms: Values = {
            tags.OrderQty: self._quantity,
            tags.TimeInForce: "4",
            tags.QuoteRespID: id_for(layout, tags.QuoteRespID, self._channel.clock()),
        }
        if tags.OrderQty2 in self._given:
            terms[tags.OrderQty2] = self._given[tags.OrderQty2]
        order_entry.tracker.quotes[level._message.get(tags.QuoteID)] = level._message
        given = order_entry.builder.resolve(fields, named)
        conventions, request = order_entry.conventions, self._feed.request
        rule = conventions.hit
        if conventions.legs and request is not None and legs_of(request):
            legs = order_legs(order_entry.instruments, request, level._message, level._side)
            rule, terms[tags.NoLegs] = conventions.block, legs
        order = await deal(order_entry, rule, level, terms, id, given, self._check_unhit)
        self._hit = order
        order._on_finish = self._end_if_dealing
        return order

    async def cancel(self, *, fields: Mapping[Any, Any] | None = None, **named: Any) -> None:
        """Pass on the quotes and end the request now. Fields go on the message that does so.

        Raises InvalidMessage or StoreError. If this is cancelled, the venue may not be told.
        """
        given = self._order_entry.builder.resolve(fields, named)
        self._end_if_dealing()
        await self._feed.stop(self._of_last_quote() | given)

    async def _close(self) -> None:
        self._end_if_dealing()
        self._feed.add_to_ending(self._of_last_quote())
        await super()._close()

    def _apply(self, message: Message) -> bool:
        if message.type == "S":
            self._last_quote = message
        return super()._apply(message)

    def _of_last_quote(self) -> Values:
        quote, copies = self._last_quote, self._order_entry.conventions.on_leaving
        return {tag: quote[of] for tag, of in copies.items() if quote is not None and of in quote}

    def _check_unhit(self) -> None:
        if self._dealing():
            raise PriceUnavailable("a quote for this request has been hit already")

    def _dealing(self) -> bool:
        return self._hit is not None and (not self._hit.finished or self._hit.filled > 0)

    def _end_if_dealing(self) -> None:
        if self._dealing() and not self._ended:
            self._feed.finish()

    def _invalidate(self) -> None:
        super()._invalidate()
        self._last_quote = None
        self._end_if_dealing()  # rather than ask for quotes again
