"""The simulator that the ctrader profile describes: what it sends, and a bot's day on it."""

import re
import runpy
from decimal import Decimal

import pytest
import yaml

import fixengine as fix
from fixengine import trading
from fixengine.sim import simulate
from tests.peer import virtual
from tests.support import ROOT
from tests.trading.support import settle, simulated, trades_in

EURUSD = [{"Symbol": 1}]


def body(message):
    return {tag for tag, _ in message.wire_fields()} - {8, 9, 10, 34, 35, 49, 50, 52, 56, 57}


@virtual
async def test_spot_prices_have_no_size_and_depth_only_adds_and_deletes():
    async with (
        simulate("ctrader", interval=None) as venue,
        fix.connect("ctrader", **venue.connect_options("quote")) as session,
    ):
        async with session.subscribe("V", MarketDepth=1, NoRelatedSym=EURUSD) as spots:
            assert body(await anext(spots)) == {262, 55, 268, 269, 270}
        async with session.subscribe("V", NoRelatedSym=EURUSD) as depths:
            assert body(await anext(depths)) == {262, 55, 268, 269, 270, 271, 278}
            venue.set_price("EURUSD", "1.2", "1.3")
            increment = await anext(depths)
        assert 262 not in increment
        assert {entry[279] for entry in increment.NoMDEntries} == {"0", "2"}


@virtual
async def test_reports_and_refusals_have_the_fields_of_the_printed_ones():
    async with (
        simulate("ctrader", interval=None) as venue,
        fix.connect("ctrader", **venue.connect_options("trade")) as session,
    ):
        (nothing,) = await session.request("OrderMassStatusRequest")
        assert nothing.type == "j"
        await session.request("D", ClOrdID="A", Symbol=1, Side=1, OrderQty=10000, OrdType=1)
        async for fill in session:
            if fill.get(150) == "F":
                break
        assert body(fill) == {6, 11, 14, 32, 37, 38, 39, 40, 54, 55, 59, 60, 150, 151, 721}
        with pytest.raises(fix.RequestRejected, match="ORDER_NOT_FOUND") as caught:
            await session.request("OrderCancelRequest", OrigClOrdID="A", ClOrdID="B")
        assert body(caught.value.message) == {58, 379, 380}
        with pytest.raises(fix.RequestRejected, match="ORDER_NOT_FOUND"):
            await session.request("OrderStatusRequest", ClOrdID="never")


@virtual
async def test_a_hedged_accounts_day():
    async with simulated("ctrader") as (venue, trader):
        venue.set_price("EURUSD", "1.1", "1.10002")
        async with trader.book("EURUSD") as euro, trader.book("USDJPY", depth=1) as yen:
            long = await trader.take(await euro.best("buy"), 1_500_000)
            await long.done()  # what is not on offer at that price expires
            assert (long.status, long.filled) == ("expired", 1_000_000)
            assert (await yen.best("sell")).price == venue.price("USDJPY")[0]
        venue.set_price("EURUSD", "1.1", "1.10002")
        short = await trader.place("EURUSD", "sell", 1_200_000)
        await short.done()
        held = {each.id: each.quantity for each in await trader.open_positions()}
        assert held == {long.position_id: 1_000_000, short.position_id: -1_200_000}
        assert await trader.venue_positions() == trader.blotter.positions() == {"EURUSD": -200_000}

        for position in await trader.open_positions():
            await (await trader.close_position(position.id)).done()
        assert await trader.open_positions() == []
        assert trader.blotter.positions() == {}
        theirs = sorted((t.symbol, t.side, t.quantity, t.price) for t in venue.trades())
        for ours, made in zip(trades_in(trader.blotter), theirs, strict=True):
            assert ours[:3] == made[:3]
            assert abs(ours[3] - made[3]) < Decimal("1e-6")  # AvgPx is rounded


@virtual
async def test_a_stop_is_moved_and_set_off_and_the_rest_are_cancelled():
    async with simulated("ctrader") as (venue, trader):
        venue.set_price("EURUSD", "1.1", "1.10002")
        stop = await trader.place("EURUSD", "buy", 1000, stop="1.3")
        limit = await trader.place("EURUSD", "buy", 1000, price="1")
        await stop.amend(stop="1.2")
        venue.set_price("EURUSD", "1.25", "1.25002")
        await stop.done()
        assert await trader.cancel_all(others=True) == [limit]
        assert (stop.status, limit.status) == ("filled", "canceled")
        assert await trader.venue_orders() == []


@virtual
async def test_prices_need_no_trade_session():
    async with (
        simulate("ctrader", interval=None) as venue,
        trading.connect("ctrader", **venue.connect_options("quote")) as trader,
        trader.book("GBPUSD") as book,
    ):
        await settle()
        assert (book.bid.price, book.offer.price) == venue.price("GBPUSD")


@virtual
async def test_the_taker_trades_with_the_settings_on_the_venues_page(tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs/reference/venues/ctrader.md").read_text()
    settings = yaml.safe_load(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1])
    main = runpy.run_path(str(ROOT / "docs/examples/taker.py"))["main"]
    async with simulate("ctrader") as venue:
        for session in settings["sessions"].values():
            options = venue.connect_options(session["session"])
            session |= {name: options[name] for name in ("host", "port", "sender", "username")}
        monkeypatch.setenv("CTRADER_PASSWORD", options["password"])
        settings["defaults"]["tls"] = False
        (path := tmp_path / "fix.yaml").write_text(yaml.safe_dump(settings))
        assert await main(str(path), "EURUSD", "buy", "3000") == 0
        assert await main(str(path), "EUR/USD", "sell", "1000") == 0
        assert venue.positions() == {"EURUSD": 2000}
    assert capsys.readouterr().out.endswith("position: 2000\n")
