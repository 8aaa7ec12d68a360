"""One view of orders, books, quotes and trades, whichever venue's messages it is built from."""

from fixengine.trading.connect import connect
from fixengine.trading.orders.order import DuplicateOrder, Order
from fixengine.trading.prices.book import Book, Level, PriceUnavailable
from fixengine.trading.prices.rfq import RFQ
from fixengine.trading.trader import Trader
from fixengine.trading.trades.blotter import Blotter, Fill, Trade

__all__ = [
    "RFQ",
    "Blotter",
    "Book",
    "DuplicateOrder",
    "Fill",
    "Level",
    "Order",
    "PriceUnavailable",
    "Trade",
    "Trader",
    "connect",
]
