import contextlib

import pytest

from fixengine.sim import simulate
from tests.peer import virtual
from tests.sim.support import client_of, column
from tests.sim.venues.commerzbank.support import SELL, fx_venue

DROP_COPY = "commerzbank-dropcopy"


@contextlib.asynccontextmanager
async def copy_of(fx):
    async with simulate(DROP_COPY, source=fx.venue) as venue, client_of(venue) as copy:
        yield copy


@virtual
async def test_it_copies_trades_from_before_logon_during_the_session_and_while_away():
    async with fx_venue() as fx:
        _, before = await fx.take(await fx.subscribe())
        async with copy_of(fx) as copy:
            _, during = await fx.hit(await fx.rfq({"SettlDate": "1M", "Currency": "USD"}), SELL)
            copy.venue.drop_link(seconds=5)
            _, away = await fx.take(await fx.subscribe("1W", "3M"), OrderQty2=5)
            copies, fills = await copy.take(60), [before, during, away]
            tags = (37, 11, 17, 1, 54, 15, 32, 31, 195, 64, 193, 6808, 640, 641, 20009)
            assert column(copies, *tags) == column(fills, *tags)
            assert [c.LastSpotRate for c in copies] == [fill.LastSpotRate for fill in fills]
            assert column(copies, 40, 75) == [(kind, "20260105") for kind in "DDG"]


@virtual
async def test_a_client_sees_only_its_own_trades():
    async with (
        fx_venue() as fx,
        copy_of(fx) as copy,
        client_of(copy.venue, client="CLIENT2") as other,
    ):
        await fx.take(await fx.subscribe())
        assert (len(await copy.take()), await other.take()) == (1, [])


@virtual
async def test_a_correction_or_cancel_names_one_fill_by_its_order_id():
    async with fx_venue() as fx, copy_of(fx) as copy:
        await fx.limit("A", "1.09")
        await fx.move("1.08", "1.0801", size=400)
        await fx.move("1.08", "1.0801")
        first, second = fx.venue.trades()
        fx.venue.correct_trade(second, price="1.089", quantity=500)
        fx.venue.cancel_trade(first)
        reports = await copy.take()
        assert column(reports, 37, 150, 39, 32, 31) == [
            ("O1", "F", "2", "400", "1.09"),
            ("O1.2", "F", "2", "600", "1.09"),
            ("O1.2", "G", "2", "500", "1.089"),
            ("O1", "H", "4", "400", "1.09"),
        ]
        assert len(set(column(reports, 17))) == 4


@pytest.mark.parametrize("leg", [0, 1])
@virtual
async def test_a_swap_is_corrected_and_cancelled_as_one(leg):
    async with fx_venue() as fx, copy_of(fx) as copy:
        await fx.take(await fx.subscribe("SP", "1M"))
        corrected = fx.venue.correct_trade(fx.venue.trades()[leg], price="1.2")
        fx.venue.cancel_trade(corrected)
        reports = await copy.take()
        assert column(reports, 150) == ["F", "G", "H"]
        assert [reports[1][tag] == "1.2" for tag in (31, 640)] == [leg == 0, leg == 1]
        assert fx.venue.trades() == []


@virtual
async def test_a_swap_is_cancelled_once_for_each_of_two_drop_copies():
    async with fx_venue() as fx, copy_of(fx) as first, copy_of(fx) as second:
        await fx.take(await fx.subscribe("SP", "1M"))
        fx.venue.cancel_trade(fx.venue.trades()[0])
        assert column(await first.take(), 150) == column(await second.take(), 150) == ["F", "H"]
        assert fx.venue.trades() == []


@virtual
async def test_alone_it_has_trades_waiting_and_makes_more_from_its_seed():
    async def reports(seed):
        async with simulate(DROP_COPY, seed=seed) as venue, client_of(venue) as copy:
            waiting, later = await copy.take(), await copy.take(3)
            assert column(waiting, 54, 40, 43) == [(s, t, "Y") for t in "DDG" for s in "12"]
            assert len(later) == 3
            return column(waiting + later, 55, 32, 31)

    assert await reports(1) == await reports(1) != await reports(2)
