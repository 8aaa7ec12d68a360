"""A trade goes to its own instrument and side, however the report names them."""

import pytest

from tests.peer import stamp, virtual
from tests.trading.support import scripted

ISIN = {"X": {"SecurityID": "US1", "SecurityIDSource": "4"}}
FUTURES = {
    "H": {"Symbol": "ES", "MaturityMonthYear": "209903"},
    "M": {"Symbol": "ES", "MaturityMonthYear": "209906"},
    "spread": {"Symbol": "ES", "SecurityType": "MLEG"},
}


@pytest.fixture
def fx(tmp_path):
    trading = "{instrument: {pair: slash}, side: dealt, trades: {capture: true}}"
    (path := tmp_path / "venue.yaml").write_text(f"schema: 1\nextends: fix44\ntrading: {trading}")
    return path


def capture(symbol, *sides):
    terms = f"571=R|570=N|17=T|55={symbol}|32=10|31=2|75={stamp()[:8]}|60={stamp()}"
    return "|".join([f"35=AE|{terms}|552={len(sides)}", *sides])


@pytest.mark.parametrize(
    ("new", "fill"), [("48=77|22=8", "48=77|22=8"), ("48=US1|22=4", "55=[N/A]|48=US1|22=4")]
)
@virtual
async def test_a_report_may_name_the_instrument_another_way(new, fill):
    async with scripted(instruments=ISIN) as s:
        order = await s.trader.place("X", "buy", 10, price=5, id="A")
        await s.report(f"150=0|39=0|{new}")
        await s.fill(10, 10, text=fill)
        assert (order.status, s.trader.blotter.positions()) == ("filled", {"X": 10})


@virtual
async def test_the_legs_of_a_calendar_spread_go_to_their_own_contracts():
    async with scripted(instruments=FUTURES) as s:
        await s.trader.place("spread", "buy", 10, price=5, id="A")
        await s.report("150=0|39=0|55=ES|167=MLEG")
        await s.fill(10, 10, 105, "55=ES|167=FUT|200=209903|442=2")
        await s.fill(10, 10, 100, "55=ES|167=FUT|200=209906|442=2|54=2")
        assert s.trader.blotter.positions() == {"H": 10, "M": -10}


@virtual
async def test_a_bust_finds_its_leg_among_those_with_one_exec_id():
    async with scripted() as s:
        await s.working()
        for symbol in "PQ":
            await s.fill(10, 10, 5, f"17=T|55={symbol}|442=2")
        await s.report("150=H|39=0|19=T|55=P|442=2|32=10|31=5")
        assert s.trader.blotter.positions() == {"Q": 10}


@virtual
async def test_an_order_id_may_repeat_between_contracts_of_one_symbol():
    async with scripted(instruments=FUTURES) as s:
        for month in "209903", "209906":
            await s.report(f"150=0|39=0|11=|55=ES|200={month}")
        await s.fill(10, 10, 5, "11=|17=T|55=ES|200=209903")
        await s.fill(4, 4, 5, "11=|17=T|55=ES|200=209906")
        assert s.trader.blotter.positions() == {"H": 10, "M": 4}
        assert [(each.symbol, each.filled) for each in s.trader.open_orders()] == [("M", 4)]


@pytest.mark.parametrize("text", ["55=|54=2", "55=|54=", "55=[N/A]|54=2"])
@virtual
async def test_a_fill_with_no_symbol_is_in_its_orders_currency(fx, text):
    async with scripted(fx) as s:
        await s.trader.place("EUR/USD", "buy", 10, price=2, currency="USD", id="A")
        await s.report("150=0|39=0|55=EUR/USD|54=2|15=USD")
        await s.fill(10, 10, 2, text)
        assert s.trader.blotter.positions() == {"EUR/USD": 5}


@virtual
async def test_a_capture_may_have_its_currency_in_its_side(fx):
    async with scripted(fx) as s:
        await s.say(capture("EUR/USD", "54=2|37=V|15=USD"))
        assert s.trader.blotter.positions() == {"EUR/USD": 5}


@pytest.mark.parametrize("reported", [False, True])
@pytest.mark.parametrize("theirs", ["37=NONE", "37=V9|11=A"])
@pytest.mark.parametrize("ours", ["37=V1|11=A", "37=V1"])
@virtual
async def test_our_side_of_a_capture_may_come_second(fx, ours, theirs, reported):
    async with scripted(fx) as s:
        await s.working()
        if reported:
            await s.fill(10, 10, 2, "17=T")
        await s.say(capture("X", f"54=2|{theirs}", f"54=1|{ours}"))
        assert s.trader.blotter.positions() == {"X": 10}


@virtual
async def test_a_capture_may_be_cancelled_by_its_report_id_alone(fx):
    async with scripted(fx) as s:
        first = capture("X", "54=1|37=V1")
        await s.say(
            first, first.replace("571=R|570=N|17=T", "571=S|570=N|17=U").replace("31=2", "31=3")
        )
        cancel = first.replace("571=R|570=N|17=T", "571=C|570=N|487=1|572=R")
        await s.say(cancel, cancel)
        assert [each.id for each in s.trader.blotter] == ["U"]


@pytest.mark.parametrize("early", [False, True])
@pytest.mark.parametrize("names", ["1003=T", "1003=U|1126=T"])
@virtual
async def test_a_capture_is_cancelled_by_its_trade_id(tmp_path, names, early):
    profile = tmp_path / "venue.yaml"
    profile.write_text("schema: 1\nextends: fix50sp2\ntrading: {trades: {capture: true}}")
    async with scripted(profile, "FIXT.1.1") as s:
        first = capture("X", "54=1|37=V1")
        cancel = first.replace("571=R|570=N|17=T", f"571=C|487=1|572=R|{names}")
        await s.say(*[first.replace("17=T", "1003=T"), cancel][:: -1 if early else 1])
        assert s.trader.blotter.positions() == {}


@virtual
async def test_a_multileg_order_as_defined_may_be_told_as_a_buy():
    async with scripted() as s:
        terms = {"Symbol": "X", "OrderQty": 10, "OrdType": "1", "TransactTime": stamp()}
        await s.session.send("AB", ClOrdID="A", Side="B", NoLegs=[{"LegSymbol": "P"}], **terms)
        await s.report("150=0|39=0")
        assert [(each.own, each.status) for each in s.trader.open_orders()] == [(True, "open")]
