from decimal import Decimal

from fixengine import trading
from tests.peer import virtual
from tests.test_manual import run_page
from tests.trading.fx.support import bank


@virtual
async def test_the_guide_runs():
    async with bank() as (venue, trader):
        fund, trust = f"{venue.account()}-FUND", f"{venue.account()}-TRUST"
        await run_page("docs/guides/fx.md", trader=trader, trading=trading, fund=fund, trust=trust)
        assert trader.blotter.positions(fund) == {"GBP/USD": Decimal(1_500_000), "EUR/USD": 200_000}
        assert (trader.blotter.positions(trust), trader.open_orders()) == (
            {"GBP/USD": -500_000},
            [],
        )
