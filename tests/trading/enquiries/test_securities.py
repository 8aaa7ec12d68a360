import asyncio
from datetime import date
from decimal import Decimal

import pytest

import fixengine as fix
from fixengine import trading
from fixengine.sim import simulate
from tests.peer import virtual
from tests.trading.support import answered, scripted, simulated

PARTIES = [{"PartyID": "F001", "PartyRole": 1}, {"PartyID": "TRD001", "PartyRole": 12}]
MEMBER = {"account": "A00001", "fields": {"NoPartyIDs": PARTIES, "OrderCapacity": "A"}}


def exchange():
    return scripted("mits", "FIXT.1.1", {"password": "secret", "heartbeat": 0}, **MEMBER)


def definition(terms):
    return f"35=d|320=9|55=S|22=8|{terms}"


@pytest.mark.parametrize("own_ids", [False, True])
@virtual
async def test_every_listed_instrument_can_be_traded_and_is_known_after_a_restart(
    own_ids, tmp_path
):
    async with simulate("mits", interval=None, own_ids=own_ids) as venue:
        options = venue.trader_options() | {"instruments": None, "store": tmp_path}
        async with trading.connect("mits", **options) as trader:
            listed = await trader.securities()
            assert [each.tick_size for each in listed] == [
                i.tick for i in venue.instruments.values()
            ]
            for size, each in enumerate(listed, 1):
                async with trader.book(each.symbol) as book:
                    await (await trader.take(await book.best("buy"), size)).done()
            held = {each.symbol: size for size, each in enumerate(listed, 1)}
            assert venue.positions() == dict(zip(venue.instruments, held.values(), strict=True))
            assert trader.blotter.positions() == held
        async with trading.connect("mits", **options) as trader:
            assert trader.blotter.positions() == held
            for symbol, size in held.items():
                await (await trader.place(symbol, "sell", size)).done()
            assert trader.blotter.positions() == venue.positions() == {}
            assert [each.symbol for each in await trader.securities()] == list(held)
    assert [each.symbol for each in (listed[3], listed[5])] == [
        "IDX40 20260319 71000 1",
        "IDX40 20260319 71000 1 MLEG",
    ]
    call = listed[3]
    assert (call.type, call.put_or_call, call.strike) == ("OPT", "call", 71000)
    assert call.maturity == date(2026, 3, 19)


@virtual
async def test_the_bots_own_names_stand():
    async with simulated("mits") as (venue, trader):
        assert [each.symbol for each in await trader.securities()] == list(venue.instruments)


@virtual
async def test_pairs_are_listed_once_with_their_tenors_and_ticks():
    async with simulated("commerzbank-fx") as (venue, trader):
        listed = {each.symbol: each for each in await trader.securities()}
        assert {name: each.tick_size for name, each in listed.items()} == {
            name: each.tick for name, each in venue.instruments.items()
        }
        assert {"SP", "1M"} <= set(listed["EUR/USD"].tenors)
        with pytest.raises(fix.InvalidMessage, match="tick size of EUR/USD"):
            await trader.place("EUR/USD", "buy", 1000, price="1.000001")
        await (await trader.place("EUR/USD", "buy", 1000, price="1.00001")).accepted()


@virtual
async def test_sizes_are_checked_before_an_order_or_an_amendment_is_sent():
    async with scripted("fix50sp2", "FIXT.1.1") as script:
        trader = script.trader
        entry = "55=X|969=0.25|562=10|1140=1000|561=5"
        await answered(
            script, trader.securities(), "35=x|559=4", f"35=y|320={{320}}|893=Y|146=1|{entry}"
        )
        for terms, words in [
            ({"quantity": 5}, "below the least quantity of X, 10"),
            ({"quantity": 1005}, "above the greatest"),
            ({"quantity": 12}, "lot size of X, 5"),
            ({"price": "5.1"}, "price 5.1 is not a multiple of the tick size of X, 0.25"),
            ({"stop": "5.1"}, "stop 5.1"),
        ]:
            with pytest.raises(fix.InvalidMessage, match=words):
                await trader.place("X", "buy", **{"quantity": 10, "price": 5, **terms})
        order = await script.working()
        for change in {"quantity": 12}, {"price": "5.3"}:
            with pytest.raises(fix.InvalidMessage, match="not a multiple"):
                await order.amend(**change)
        await script.peer.expect_silence()


@pytest.mark.parametrize(
    ("profile", "request_", "replies"),
    [
        ("fix42", "35=c|321=3", ["35=d|320={320}|322=1|393=2|146=2|311=A|311=B"]),
        ("fix42", "35=c|321=3", [f"35=d|320={{320}}|322=1|393=2|55={s}" for s in "AB"]),
        ("fix43", "35=x", ["35=y|320={320}|322=1|560=0|146=2|55=A|55=B"]),
        ("fix44", "35=x", [f"35=y|320={{320}}|322=1|560=0|393=2|146=1|55={s}" for s in "AB"]),
    ],
)
@virtual
async def test_plain_fix_lists_instruments_in_each_versions_way(profile, request_, replies):
    async with scripted(profile, f"FIX.4.{profile[-1]}") as script:
        listed = await answered(script, script.trader.securities(), request_, *replies)
        assert [each.symbol for each in listed] == ["A", "B"]


@virtual
async def test_contracts_that_share_a_symbol_are_told_apart():
    async with scripted() as script:
        trader, entries = script.trader, "55=ES|167=FUT|200=202603|55=ES|167=FUT|200=202606"
        reply = f"35=y|320={{320}}|322=1|560=0|893=Y|146=2|{entries}"
        listed = await answered(script, trader.securities(), "35=x", reply)
        assert [each.symbol for each in listed] == ["ES 202603", "ES 202606"]
        await trader.place("ES 202606", "buy", 10, price=5, id="A")
        await script.peer.expect("35=D|55=ES|200=202606")
        await script.fill(10, 10, text="55=ES|167=FUT|200=202606")
        await script.fill(1, 1, text="11=other|37=V2|55=ES")
        assert trader.blotter.positions() == {"ES 202606": 10, "ES": 1}

        later = reply.replace("202603", "202609")
        listed = await answered(script, trader.securities(), "35=x", later)
        assert [each.symbol for each in listed] == ["ES 202609", "ES 202606"]


@pytest.mark.parametrize("entry", ["55=ES|167=FUT|200=202603", "55=[N/A]|48=US1|22=4"])
@virtual
async def test_a_lone_contract_is_ordered_by_all_that_names_it(entry):
    async with scripted() as script:
        reply = f"35=y|320={{320}}|322=1|560=0|893=Y|146=1|{entry}"
        [listed] = await answered(script, script.trader.securities(), "35=x", reply)
        await script.trader.place(listed.symbol, "buy", 10, price=5, id="A")
        await script.peer.expect(f"35=D|{entry}")
        await script.fill(10, 10, text=entry)
        assert script.trader.blotter.positions() == {listed.symbol: 10}


@virtual
async def test_a_refused_list_raises():
    async with scripted() as script:
        with pytest.raises(fix.RequestRejected):
            await answered(script, script.trader.securities(), "35=x", "35=y|320={320}|322=1|560=3")


@pytest.mark.parametrize("isin", ["454=1|455=ZZ01|456=4", "455=ZZ01|456=4|454=1"])
@virtual
async def test_a_bond_is_sent_as_the_venue_wants_it_with_each_days_settlement_date(isin):
    async with exchange() as script:
        trader, bond = script.trader, f"48=GOV|167=COPR|969=0.005|{isin}"
        [listed] = await answered(
            script, trader.securities(), "35=c|321=8", definition(f"541=20260108|{bond}")
        )
        assert (listed.symbol, listed.isin, listed.tick_size) == ("GOV", "ZZ01", Decimal("0.005"))
        await script.peer.expect("35=c", timeout=86400)
        script.peer.send(definition(f"541=20260109|{bond}"))
        await asyncio.sleep(3)
        await trader.place("GOV", "buy", 1, price=98)
        await script.peer.expect("35=D|48=GOV|167=CORP|541=20260109")


@virtual
async def test_an_instrument_that_is_listed_during_the_day_can_be_traded():
    async with exchange() as script:
        trader = script.trader
        await answered(script, trader.securities(), "35=c", definition("48=A|167=FUT|541=20260319"))
        with pytest.raises(fix.SettingsError, match="securities"):
            await trader.place("B 20260319", "buy", 1, price=5)
        await script.say(definition("48=B|167=FUT|541=20260319"))
        await trader.place("B 20260319", "buy", 1, price=5)
        await script.peer.expect("35=D|48=B|167=FUT|541=20260319")
