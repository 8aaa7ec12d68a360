"""No amount is shown with an exponent."""

import re
from decimal import Decimal

from fixengine import trading
from tests.peer import virtual
from tests.trading.prices.support import bid, streamed
from tests.trading.support import scripted, unread

TINY = "0.00000001"


@virtual
async def test_orders_trades_and_logs(caplog):
    async with scripted() as s:
        order = await s.trader.place("X", "buy", 10, price=5, id="A")
        await s.report("150=0|39=0|38=10.00000000|14=0.00000000")
        assert repr(order) == "<Order A buy 10 X: open, 0 filled>"
        await s.report(f"150=F|39=1|32={TINY}|31={TINY}|14=0.00000002|12={TINY}|479=BNB|151=")
        blotter = s.trader.blotter
        records = [*await unread(s.trader.fills()), *blotter, *trading.compare(blotter, [])]
        for text in [*map(repr, records), repr(blotter.position("X")), caplog.text]:
            assert TINY in text and not re.search(r"\dE[-+]", text)


@virtual
async def test_prices_and_limits():
    async with streamed() as (stream, book):
        await stream.snapshot(bid(TINY))
        for each in book, book.bid, trading.Risk(price_band=Decimal(TINY)):
            assert TINY in repr(each)
