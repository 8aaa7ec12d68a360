"""Two firms quote and report at random, through lost links and restarts."""

import asyncio
import contextlib
from random import Random

import pytest

import fixengine as fix
from fixengine import trading
from fixengine.sim import simulate
from tests.peer import virtual
from tests.trading.dealing.support import member
from tests.trading.support import unread

LIMIT, SYMBOL = 12, "IDX40"


async def act(random, venue, taker, maker, rfq, requests):
    side, size = random.choice(["buy", "sell"]), random.randint(1, 5)
    price, firm = 71000 + random.randint(0, 1), random.choice([taker, maker])
    quotes, reports = maker.open_quotes(), firm.open_trade_reports()
    match random.choice(["quote"] * 2 + ["report", "answer"] * 2 + ["withdraw", "hit", "drop"]):
        case "quote" if requests:
            await requests[-1].quote(side, price, size, lifetime=random.choice([None, 2]), Yield=0)
        case "withdraw" if quotes:
            await random.choice(quotes).withdraw()
        case "hit":
            await rfq.hit(rfq.bid if side == "sell" else rfq.offer)
        case "report":
            other = "F001" if firm is maker else "F002"
            await firm.report_trade(SYMBOL, side, size, price=price, counterparty=other)
        case "answer" if reports:
            report = random.choice(reports)
            if random.random() < 0.3:
                await report.delete()
            else:
                await (report.edit(quantity=size) if report.own else report.accept())
        case "drop":
            venue.drop_link(client="CLIENT2")


async def attempt(action):
    with contextlib.suppress(fix.FixError):  # it was refused, came too late or lost its link
        await action


@pytest.mark.parametrize("seed", [3, 16])
@virtual
async def test_the_limit_holds_and_nothing_is_left_over(seed, tmp_path):
    random = Random(seed)
    asyncio.get_running_loop().network.latency = 0.01
    async with (
        simulate("mits", interval=None, house=False, own_ids=bool(seed % 2)) as venue,
        member(venue, "CLIENT1") as taker,
    ):
        connect = member(venue, "CLIENT2", store=tmp_path, risk=trading.Risk(max_position=LIMIT))
        for _ in range(4):
            async with connect as maker:
                for _ in range(3):
                    async with taker.rfq(SYMBOL, 5, Price=1, Yield=0) as rfq:
                        await maker.synced()
                        requests, doing = await unread(maker.quote_requests()), []
                        for _ in range(12):
                            action = act(random, venue, taker, maker, rfq, requests)
                            doing.append(asyncio.create_task(attempt(action)))
                            await asyncio.sleep(random.choice([0, 0.005, 0.015, 0.1, 1]))
                            assert abs(venue.positions("CLIENT2").get(SYMBOL, 0)) <= LIMIT
                        await asyncio.gather(*doing)
        async with connect as maker:
            await maker.synced()
            await asyncio.sleep(30)
            terms = [
                sorted((each.quantity, each.price) for each in firm.open_trade_reports())
                for firm in (maker, taker)
            ]
            assert terms[0] == terms[1]
            for report in maker.open_trade_reports():
                await report.delete()
            assert (maker.open_quotes(), maker.open_trade_reports()) == ([], [])
            for firm, client in (taker, "CLIENT1"), (maker, "CLIENT2"):
                assert firm.blotter.positions() == venue.positions(client)
            held = maker.blotter.position(SYMBOL).quantity
            for side, room, price in ("buy", LIMIT - held, 70000), ("sell", LIMIT + held, 72000):
                if room:
                    await maker.place(SYMBOL, side, room, price=price)
            assert venue.trades("CLIENT2")
