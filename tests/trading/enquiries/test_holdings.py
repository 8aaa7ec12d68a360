import asyncio
import contextlib
from datetime import date
from decimal import Decimal
from random import Random

import pytest

import fixengine as fix
from fixengine import trading
from fixengine.sim import simulate
from tests.peer import virtual
from tests.trading.support import (
    answered,
    first_instrument,
    name_of,
    scripted,
    settle,
    simulated,
    trades_at,
    trades_in,
)

DERIVATIVES = ("FUT", "OPT", "MLEG")


async def act(random, venue, trader, item):
    name, side = name_of(item), random.choice(["buy", "sell"])
    size, working = random.randint(1, 40), trader.open_orders()
    price = venue.price(item.symbol)[0] + random.randint(-6, 6) * item.tick
    match random.choice(["market", "limit", "limit", "amend", "cancel", "move", "drop", "other"]):
        case "market":
            await trader.place(name, side, size)
        case "limit":
            await trader.place(name, side, size, price=price)
        case "amend" if working:
            order = random.choice(working)
            await order.amend(quantity=order.quantity + 1)
        case "cancel" if working:
            await random.choice(working).cancel()
        case "drop":
            venue.drop_link()
            venue.step(10)
            await asyncio.sleep(1)
            await trader.synced()
        case "other" if item.fields.get("SecurityType") == "OPT":
            await trader.exercise(name, 1, abandon=side == "sell")
        case "other" if not item.base:
            await trader.report_trade(name, side, size, price=price, counterparty="HOUS")
        case _:
            venue.step(5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("profile", ["cfh", "mits"])
@virtual
async def test_after_random_trading_the_venues_positions_are_the_blotters(profile, seed):
    random, compared = Random(seed), 0
    async with simulated(profile, simulator={"seed": seed}) as (venue, trader):
        items = venue.instruments.values()
        traded = [i for i in items if i.base or i.fields["SecurityType"] in DERIVATIVES]
        for _ in range(4):
            for _ in range(25):
                # An order may fill first, and there may be no option to exercise.
                with contextlib.suppress(fix.RequestRejected):
                    await act(random, venue, trader, random.choice(traded))
                await settle()
            held = await trader.venue_positions()
            assert held == trader.blotter.positions()
            compared += len(held)
        assert trades_in(trader.blotter) == trades_at(venue)
    assert compared > 10


@virtual
async def test_positions_are_asked_for_by_account():
    async with simulated("mits") as (_, trader):
        await (await trader.place("IDX40", "buy", 3)).done()
        await (await trader.place("IDX40", "sell", 5, Account="A00002")).done()
        assert await trader.venue_positions("A00002") == {"IDX40": -5}
        assert await trader.venue_positions() == {"IDX40": -2}
    async with simulated("cfh") as (_, trader):
        with pytest.raises(fix.RequestRejected, match="not yours"):
            await trader.venue_positions("666")


@virtual
async def test_a_tracks_positions_are_asked_for_by_field():
    async with simulated("cfh") as (_, trader):
        for track, side, size in (1, "buy", 300), (2, "sell", 100):
            await (await trader.place("EUR/USD", side, size, Track=track)).done()
        assert await trader.venue_positions() == {"EUR/USD": 200}
        assert await trader.venue_positions(Track=-1) == {"EUR/USD": 200}
        assert await trader.venue_positions(Track=2, Symbol="EURUSD") == {"EUR/USD": -100}


@virtual
async def test_balances_follow_the_trading():
    async with simulated("cfh") as (venue, trader):
        venue.set_price("EURUSD", "1.1", "1.1002")
        await (await trader.place("EUR/USD", "buy", 1_000_000)).done()
        venue.set_price("EURUSD", "1.1102", "1.1104")
        balance = (await trader.balances())["USD"]
        assert (balance.cash, balance.equity, balance.margin) == (10_000_000, 10_010_100, 22_206)
        assert (balance.available, balance.account) == (9_987_894, venue.account())
        with pytest.raises(fix.RequestRejected, match="not yours"):
            await trader.balances("666")


@pytest.mark.parametrize(
    ("entries", "net"),
    [
        ("702=2|703=SOD|704=10|703=TQ|704=5|705=7", 8),
        ("702=3|703=SOD|704=10|703=TQ|705=2|703=FIN|704=8", 8),
        ("702=1|703=TOT|705=-3", -3),
        ("702=2|703=FIN|704=5|703=FIN|705=7", -2),
    ],
)
@virtual
async def test_plain_fix_positions_are_read_in_each_of_their_forms(entries, net):
    async with scripted(account="A") as script:
        ack = "35=AO|721=1|710={710}|727=1|728=0|729=0|1=A|581=1"
        report = f"35=AP|721=2|710={{710}}|728=0|715=20260105|1=A|581=1|55=X|{entries}"
        call = script.trader.venue_positions()
        assert await answered(script, call, "35=AN|724=0|1=A|715=20260105", ack, report) == {
            "X": net
        }


@pytest.mark.parametrize(
    ("first", "second", "net"),
    [
        ("200=202603|702=1|703=FIN|704=5", "200=202606|702=1|703=FIN|704=7", 12),
        ("702=1|703=FIN|704=5", "702=1|703=FIN|705=7", -2),
        ("702=1|703=SOD|704=5", "702=1|703=TQ|704=7", 12),
        ("702=1|703=FIN|704=5", "702=1|703=FIN|704=7", 7),
        ("702=1|703=FIN|704=5", "325=Y|702=1|703=FIN|705=7", -7),
    ],
)
@virtual
async def test_a_later_report_replaces_only_what_it_tells_again(first, second, net):
    async with scripted(account="A") as script:
        head = "35=AP|721=2|710={710}|727=2|728=0|715=20260105|1=A|581=1|55=X"
        reports = f"{head}|{first}", f"{head}|{second}"
        call = script.trader.venue_positions()
        assert await answered(script, call, "35=AN", *reports) == {"X": net}


@virtual
async def test_a_position_that_cannot_be_read_is_never_zero():
    async with scripted(account="A") as script:
        report = "35=AP|721=2|710={710}|727=1|728=0|715=20260105|1=A|55=X|702=1|703=FIN|704=1,5"
        with pytest.raises(fix.FixError, match="704 of a PositionReport is no number"):
            await answered(script, script.trader.venue_positions(), "35=AN", report)


@virtual
async def test_plain_fix_balances_come_from_collateral_reports():
    async with scripted(account="A") as script:
        reports = [
            f"35=BA|908=1|909={{909}}|910=3|911=2|1=A|15={terms}"
            for terms in ("USD|901=5.5|900=7|899=2", "EUR|901=1")
        ]
        found = await answered(script, script.trader.balances(), "35=BB|1=A", *reports)
        assert {name: (b.cash, b.equity, b.available, b.margin) for name, b in found.items()} == {
            "USD": (Decimal("5.5"), 7, 2, None),
            "EUR": (1, None, None, None),
        }


@virtual
async def test_the_days_trades_are_listed_and_count_once():
    async with simulated("mits") as (venue, trader):
        await (await trader.place("IDX40", "buy", 3)).done()
        await trader.report_trade("GOV30", "sell", 2, price=99, counterparty="HOUS")
        assert trades_in(await trader.venue_trades()) == trades_at(venue) != []
        assert trades_in(await trader.venue_trades(date(2026, 1, 5))) == trades_at(venue)
        assert await trader.venue_trades(date(2026, 1, 2)) == []
        assert trades_in(trader.blotter) == trades_at(venue)
        with pytest.raises(fix.SettingsError, match="day must be a date"):
            await trader.venue_trades("today")


@pytest.mark.parametrize("how", ["venue_orders", "synced"])
@pytest.mark.parametrize("profile", ["cfh", "mits"])
@virtual
async def test_the_venues_open_orders_are_adopted_after_a_lost_store(profile, how):
    async with simulate(profile, interval=None) as venue:
        name, item = first_instrument(venue)
        options = venue.trader_options() | {"store": ":memory:", "reset_on_logon": True}
        price = item.price - 100 * item.tick
        async with trading.connect(profile, **options) as trader:
            for size in 10, 20:
                await (await trader.place(name, "buy", size, price=price)).accepted()
        async with trading.connect(profile, **options) as trader:
            await getattr(trader, how)()
            small, large = sorted(trader.open_orders(), key=lambda order: order.quantity)
            assert (small.symbol, small.side, small.price, large.quantity) == (
                name,
                "buy",
                price,
                20,
            )
            await small.cancel()
            await large.amend(quantity=30)
            assert await trader.venue_orders() == [large]
            venue.set_price(item.symbol, price - item.tick, price)
            await large.done()
            assert trader.blotter.positions() == await trader.venue_positions() == {name: 30}


ASKING = ["securities", "market_status", "venue_positions", "balances", "venue_trades"]


@virtual
async def test_what_a_venue_has_no_way_to_do_is_refused_unsent():
    async with simulated("pricemarkets") as (_, trader):
        [session] = trader.sessions.values()
        before = session.stats().next_out
        for call in [
            *(getattr(trader, name) for name in (*ASKING, "venue_orders")),
            *(trader.news, trader.quote_requests, trader.trade_reports),
            lambda: trader.exercise("EUR/USD", 1),
            lambda: trader.report_trade("EUR/USD", "buy", 1, price=1, counterparty="B"),
        ]:
            with pytest.raises(trading.NotSupported, match="pricemarkets"):
                await call()
        assert session.stats().next_out == before
