import contextlib
from collections import Counter
from decimal import Decimal

from tests.trading.support import simulated

MILLION = 1_000_000


@contextlib.asynccontextmanager
async def bank(store=":memory:", **options):
    """When the block ends, the blotter must have the bank's trades, date by date."""
    async with simulated("commerzbank-fx", store, **options) as (venue, trader):
        yield venue, trader
        assert dated(trader.blotter) == dated(venue.trades())


def dated(trades):
    return Counter((t.symbol, t.side, t.quantity, t.price, t.value_date) for t in trades)


def held(trader, *accounts, symbol="EUR/USD"):
    return [trader.blotter.positions(account).get(symbol, 0) for account in accounts]


def away(venue, pips, symbol="EUR/USD"):
    """A price so far above the offer, or below the bid."""
    bid, offer = venue.price(symbol)
    return (offer if pips > 0 else bid) + pips * Decimal("0.0001")


def move_to(venue, price, symbol="EUR/USD", **size):
    venue.set_price(symbol, price - Decimal("0.00001"), price + Decimal("0.00001"), **size)


async def dealt(trader, product, side, quantity=None, two_way=False, **terms):
    asked = {} if two_way or quantity is None else {"side": side}
    async with trader.rfq(product, quantity, **asked, **terms) as rfq:
        order = await rfq.hit(await rfq.best(side))
        await order.done()
    assert order.status == "filled", order.text
    return order


async def taken(trader, product, side, quantity, book=None, **terms):
    async with trader.book(product, **book or {}) as prices:
        order = await trader.take(await prices.best(side), quantity, **terms)
        await order.done()
    assert order.filled, order.text
    return order
