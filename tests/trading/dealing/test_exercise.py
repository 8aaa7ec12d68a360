import pytest

import fixengine as fix
from fixengine import trading
from tests.peer import virtual
from tests.trading.support import answered, scripted, simulated, trades_at, trades_in


@pytest.mark.parametrize(
    ("option", "abandon", "futures"),
    [("IDX40-CALL", False, 4), ("IDX40-PUT", False, -4), ("IDX40-CALL", True, 0)],
)
@virtual
async def test_an_option_is_exercised_or_abandoned(option, abandon, futures):
    async with simulated("mits") as (venue, trader):
        await (await trader.place(option, "buy", 10)).done()
        trades = await trader.exercise(option, 4, abandon=abandon)
        assert [(t.symbol, t.quantity) for t in trades] == [(option, 4), ("IDX40", 4)][
            : 2 - abandon
        ]
        assert trader.blotter.positions() == {option: 6} | ({"IDX40": futures} if futures else {})
        assert trades_in(trader.blotter) == trades_at(venue)
        with pytest.raises(fix.RequestRejected, match="does not hold that many"):
            await trader.exercise(option, 7)


@virtual
async def test_an_exercise_passes_the_limits_and_the_kill_switch():
    risk = trading.Risk(symbols={"IDX40": trading.Risk(max_position=5)})
    async with simulated("mits", risk=risk) as (_, trader):
        await (await trader.place("IDX40-CALL", "buy", 10)).done()
        await trader.exercise("IDX40-CALL", 5)
        with pytest.raises(trading.RiskRefused, match="max_position"):
            await trader.exercise("IDX40-CALL", 1)
        await trader.halt("enough")
        with pytest.raises(trading.Halted):
            await trader.exercise("IDX40-CALL", 1, abandon=True)


@virtual
async def test_plain_fix_answers_with_a_report():
    async with scripted(account="A") as script:
        trader, report = script.trader, "35=AM|721=1|709=1|710={710}|712=1|713=x|715=20260105"
        request = "35=AL|709=1|712=1|1=A|55=X|703=EX|704=3"
        assert await answered(script, trader.exercise("X", 3), request, f"{report}|722=0") == []
        with pytest.raises(fix.RequestRejected, match="too late"):
            await answered(script, trader.exercise("X", 3), request, f"{report}|722=2|58=too late")
        with pytest.raises(fix.OutcomeUnknown):
            await answered(script, trader.exercise("X", 3), request)
