"""One view of orders, books, quotes and trades, whichever venue's messages it is built from."""

from fixengine.trading.connect import connect
from fixengine.trading.dealing.quoting import Quote, QuoteRequest
from fixengine.trading.dealing.reporting import TradeReport
from fixengine.trading.enquiries.holdings import Balance, OpenPosition
from fixengine.trading.enquiries.market import MarketStatus, News, Phase
from fixengine.trading.enquiries.securities import Security
from fixengine.trading.errors import NotSupported
from fixengine.trading.orders.gate import Halted
from fixengine.trading.orders.links import Linked
from fixengine.trading.orders.order import DuplicateOrder, Order
from fixengine.trading.orders.risk import Risk, RiskRefused
from fixengine.trading.orders.transitions import Status
from fixengine.trading.prices.book import Book, Level, PriceUnavailable
from fixengine.trading.prices.consolidated import consolidate
from fixengine.trading.prices.rfq import RFQ
from fixengine.trading.products import Block, Forward, Leg, Swap
from fixengine.trading.trader import TimeInForce, Trader
from fixengine.trading.trades.blotter import Blotter
from fixengine.trading.trades.comparison import Difference, compare
from fixengine.trading.trades.positions import Position
from fixengine.trading.trades.trade import Fill, Trade
from fixengine.trading.values import Amount, Side

__all__ = [
    "RFQ",
    "Amount",
    "Balance",
    "Block",
    "Blotter",
    "Book",
    "Difference",
    "DuplicateOrder",
    "Fill",
    "Forward",
    "Halted",
    "Leg",
    "Level",
    "Linked",
    "MarketStatus",
    "News",
    "NotSupported",
    "OpenPosition",
    "Order",
    "Phase",
    "Position",
    "PriceUnavailable",
    "Quote",
    "QuoteRequest",
    "Risk",
    "RiskRefused",
    "Security",
    "Side",
    "Status",
    "Swap",
    "TimeInForce",
    "Trade",
    "TradeReport",
    "Trader",
    "compare",
    "connect",
    "consolidate",
]
