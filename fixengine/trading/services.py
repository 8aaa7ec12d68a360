"""The part of a `Trader` that is about neither orders nor books.

Each call raises NotSupported, having sent nothing, where the venue has no way to do it.
"""

from __future__ import annotations

from collections.abc import AsyncIterator, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from fixengine.errors import NotConnected, SettingsError
from fixengine.trading.dealing.quoting import Quote, QuoteRequest
from fixengine.trading.dealing.reporting import TradeReport
from fixengine.trading.dispatcher import Dispatcher
from fixengine.trading.enquiries import holdings, market
from fixengine.trading.enquiries.holdings import Balance, OpenPosition
from fixengine.trading.enquiries.market import MarketStatus, News
from fixengine.trading.enquiries.securities import Security
from fixengine.trading.errors import NotSupported
from fixengine.trading.instruments import Values
from fixengine.trading.orders.allocations import Allocations
from fixengine.trading.orders.entry import OrderEntry
from fixengine.trading.orders.order import Order
from fixengine.trading.trades.trade import Trade
from fixengine.trading.values import Amount, Side, checked_quantity, checked_side, shown

Fields = Mapping[Any, Any] | None


class Services:
    _order_entry: OrderEntry
    _dispatcher: Dispatcher

    # Asking. Each raises as `Session.request` does, and cancelling one changes nothing.

    async def securities(self, *, fields: Fields = None, **named: Any) -> list[Security]:
        """The venue's instruments. From now on, through restarts too, each `symbol` can be traded,
        and orders are held to its tick and lot sizes.

        Raises NotSupported, or as `Session.request` does. Cancelling changes nothing.
        """
        return await self._dispatcher.securities.fetch(self._given(fields, named))

    async def market_status(self, *, fields: Fields = None, **named: Any) -> MarketStatus:
        """Whether the market is open, and in which phase. Raises as `securities` does."""
        return await market.market_status(self._order_entry, self._given(fields, named))

    async def venue_positions(
        self, account: str | None = None, *, fields: Fields = None, **named: Any
    ) -> dict[str, Decimal]:
        """The venue's own figures, as `blotter.positions()` has ours.

        Raises as `securities` does, or FixError if a quantity cannot be read.
        """
        given = self._given(fields, named)
        return await holdings.positions(self._order_entry, self._dispatcher.blotter, account, given)

    async def open_positions(
        self, account: str | None = None, *, fields: Fields = None, **named: Any
    ) -> list[OpenPosition]:
        """Each position that the venue keeps under an id. Raises as `venue_positions` does."""
        given, blotter = self._given(fields, named), self._dispatcher.blotter
        return await holdings.open_positions(self._order_entry, blotter, account, given)

    async def balances(
        self, account: str | None = None, *, fields: Fields = None, **named: Any
    ) -> dict[str, Balance]:
        """Cash, margin and equity, by currency. Raises as `venue_positions` does."""
        given = self._given(fields, named)
        return await holdings.balances(self._order_entry, self._dispatcher.blotter, account, given)

    async def venue_trades(
        self, day: date | None = None, *, fields: Fields = None, **named: Any
    ) -> list[Trade]:
        """The venue's list of a day's trades. Raises as `securities` does.

        Where captures count as trades, any of today's that the blotter lacked comes as a fill.
        """
        return await holdings.trades(self._order_entry, day, self._given(fields, named))

    async def venue_orders(self, *, fields: Fields = None, **named: Any) -> list[Order]:
        """The account's open orders, as the venue lists them. Those that were not known are
        followed from now on, and can be amended and cancelled.

        Raises as `securities` does. If this is cancelled, the answers are still applied.
        """
        orders = await self._order_entry.stopping.list_orders(self._given(fields, named))
        return [order for order in orders if not order.finished]

    # Listening. Each item is yielded once, and cancelling a read loses nothing.

    def news(self) -> AsyncIterator[News]:
        """Yield the venue's announcements, until the sessions end. Raises NotSupported."""
        channels = self._open_order_entry().channels
        if not any(channel.receives("B") for channel in channels):
            raise NotSupported(f"{channels[0].dictionary.name} sends no news")
        return self._dispatcher.news

    def quote_requests(self) -> AsyncIterator[QuoteRequest]:
        """Yield others' requests for our price, until the sessions end. Raises NotSupported."""
        self._open_order_entry()
        self._dispatcher.desk.quoting.check_supported()
        return self._dispatcher.desk.quoting.stream

    def trade_reports(self) -> AsyncIterator[TradeReport]:
        """Yield the trades that others report as made with us. Raises NotSupported."""
        self._open_order_entry()
        self._dispatcher.desk.reporting.channel()
        return self._dispatcher.desk.reporting.stream

    def open_quotes(self) -> list[Quote]:
        """Our quotes that have not finished, those from before a restart too."""
        return list(self._dispatcher.desk.commitments.of(Quote))

    def open_trade_reports(self) -> list[TradeReport]:
        """The reports that have not finished, whichever firm made them."""
        return list(self._dispatcher.desk.commitments.of(TradeReport))

    # Trading

    async def report_trade(
        self,
        symbol: str,
        side: Side,
        quantity: Amount,
        *,
        price: Amount,
        counterparty: str,
        fields: Fields = None,
        **named: Any,
    ) -> TradeReport:
        """Report a trade that was agreed off the book, and return once the venue has the report.

        Raises NotSupported, or as `place` does, having sent nothing; and then RequestRejected or
        OutcomeUnknown. If this is cancelled, it may have been reported.
        """
        given, size = self._given(fields, named), checked_quantity(quantity)
        reporting = self._dispatcher.desk.reporting
        return await reporting.report(symbol, checked_side(side), size, price, counterparty, given)

    async def exercise(
        self,
        symbol: str,
        quantity: Amount,
        *,
        abandon: bool = False,
        fields: Fields = None,
        **named: Any,
    ) -> list[Trade]:
        """Exercise or abandon a long option, and return the trades that came of it.

        Raises as `report_trade` does. If this is cancelled, it may have been done.
        """
        if not isinstance(abandon, bool):
            raise SettingsError(f"abandon must be True or False, not {shown(abandon)}")
        given, size = self._given(fields, named), checked_quantity(quantity)
        return await self._dispatcher.desk.exercising.exercise(symbol, size, abandon, given)

    async def allocate(
        self,
        traded: Order | Trade,
        allocations: Allocations,
        *,
        price: Amount | None = None,
        fields: Fields = None,
        **named: Any,
    ) -> None:
        """Share a finished order, or a trade, among accounts, and wait until that is done.

        Raises NotSupported, InvalidMessage, NotConnected, RequestRejected or OutcomeUnknown. If it
        takes several instructions and raises or is cancelled, some may have been carried out.
        """
        given = self._given(fields, named)
        await self._dispatcher.desk.allocating.allocate(traded, allocations, price, given)

    def _given(self, fields: Fields, named: Mapping[str, Any]) -> Values:
        return self._open_order_entry().builder.resolve(fields, named)

    def _open_order_entry(self) -> OrderEntry:
        self._order_entry.gate.check_open()
        channels = self._order_entry.channels
        if len(self._order_entry.closed) == len(channels):
            for channel in channels:
                if channel.failure is not None:
                    raise channel.failure
            raise NotConnected("this Trader's sessions have ended")
        return self._order_entry
