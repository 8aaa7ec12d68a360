import asyncio

import pytest

import fixengine as fix
from tests.peer import virtual
from tests.trading.support import answered, scripted, simulated, unread

PHASES = [
    *(("overnight", 0, 10), ("open-auction", 10, 20), ("open", 20, 60)),
    *(("intraday-auction", 30, 40), ("administration", 60, 70), ("exercise", 0, 70)),
]


@virtual
async def test_the_market_is_open_when_the_venue_takes_orders():
    async with simulated("mits", simulator={"phases": PHASES}) as (_, trader):
        seen = []
        await asyncio.sleep(5)
        for _ in range(8):
            status = await trader.market_status()
            order = await trader.place("IDX40", "buy", 1, price=70000)
            await asyncio.sleep(10)
            assert status.open == (order.status != "rejected")
            seen.append(status.phase)
        assert seen == [
            *("overnight", "open-auction", "open", "intraday-auction", "open", "open"),
            *("administration", "closed"),
        ]
        assert [phase.name for phase in status.phases] == [name for name, *_ in PHASES]
        news = await unread(trader.news())
        assert [each.headline for each in news] == ["Trading phase"] * 6
        assert (news[-1].text, news[-1].time.second) == ("closed", 10)


@virtual
async def test_a_bank_says_whether_it_is_open():
    async with simulated("commerzbank-fx") as (_, trader):
        assert (await trader.market_status()).open


@pytest.mark.parametrize(
    ("code", "is_open", "phase"), [(1, False, "halted"), (2, True, "open"), (4, False, "pre-open")]
)
@virtual
async def test_plain_fix_gives_a_status(code, is_open, phase):
    async with scripted() as script:
        reply = f"35=h|335={{335}}|336=DAY|340={code}|58=why"
        status = await answered(script, script.trader.market_status(), "35=g|263=0", reply)
        assert (status.open, status.phase, status.text) == (is_open, phase, "why")
        with pytest.raises(fix.RequestRejected):
            await answered(
                script, script.trader.market_status(), "35=g", "35=h|335={335}|336=D|340=6"
            )


@virtual
async def test_news_is_yielded_once_and_ends_with_the_trader(tmp_path):
    async with scripted(connect={"store": tmp_path}) as script:
        news = script.trader.news()
        await script.say("35=B|148=Halt|33=2|58=one|58=two")
        [item] = await unread(news)
        assert (item.headline, item.text) == ("Halt", "one\ntwo")
        trader = await script.restart()
        assert [each async for each in news] == []
        assert await unread(trader.news()) == []
