"""One view of orders, books, quotes and trades, whichever venue's messages it is built from."""

from fixengine.trading.blotter import Blotter, Fill, Trade
from fixengine.trading.book import Book, Level, PriceUnavailable
from fixengine.trading.connect import connect
from fixengine.trading.order import DuplicateOrder, Order
from fixengine.trading.rfq import RFQ
from fixengine.trading.trader import Trader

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
