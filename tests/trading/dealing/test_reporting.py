import asyncio

import pytest

import fixengine as fix
from fixengine import trading
from fixengine.sim import simulate
from tests.peer import virtual
from tests.trading.dealing.support import firms, member
from tests.trading.support import answered, scripted, settle, trades_at, trades_in, unread


def report(trader, quantity=10, symbol="IDX40", counterparty="F002", side="buy"):
    price = 98 if symbol == "GOV30" else 1500 if "-" in symbol else 71000
    return trader.report_trade(symbol, side, quantity, price=price, counterparty=counterparty)


@pytest.mark.parametrize("symbol", ["IDX40", "IDX40-PUT", "IDX40-CALENDAR", "GOV30"])
@virtual
async def test_a_trade_is_reported_and_accepted(symbol):
    async with firms() as (venue, ours, theirs):
        made = await report(ours, symbol=symbol)
        told = await anext(theirs.trade_reports())
        assert (made.status, made.own, made.counterparty) == ("open", True, "F002")
        assert (told.symbol, told.side, told.quantity) == (symbol, "sell", 10)
        assert (told.own, told.counterparty, ours.blotter.positions()) == (False, "F001", {})
        await told.accept()
        await made.done()
        await settle()
        assert (made.status, told.status, made.filled) == ("filled", "filled", 10)
        assert [fill.change for fill in await unread(ours.fills())] == [10]
        assert [(f.change, f.account) for f in await unread(theirs.fills())] == [
            (-10, venue.account("CLIENT2"))
        ]
        assert ours.open_orders() == theirs.open_orders() == []
        assert await unread(ours.trade_reports()) == []
        with pytest.raises(fix.FixError, match="cannot be changed"):
            await made.delete()


@virtual
async def test_a_trade_with_a_client_matches_at_once_on_both_accounts():
    async with firms() as (venue, ours, _):
        made = await report(ours, counterparty="A00002")
        await made.done()
        await settle()
        assert trades_in(ours.blotter) == trades_at(venue)
        held = [ours.blotter.position("IDX40", each).quantity for each in ("A00001", "A00002")]
        assert (made.status, held) == ("filled", [10, -10])


@virtual
async def test_an_edited_report_must_be_seen_before_it_is_accepted():
    async with firms() as (venue, ours, theirs):
        made, reports = await report(ours), theirs.trade_reports()
        old = await anext(reports)
        await made.edit(quantity=20, price=71500)
        new = await anext(reports)
        assert (made.quantity, new.quantity, new.price, old.status) == (20, 20, 71500, "canceled")
        with pytest.raises(fix.FixError, match="cannot be changed"):
            await old.accept()
        await new.accept()
        await made.done()
        assert trades_in(ours.blotter) == trades_at(venue) == [("IDX40", "buy", 20, 71500)]


@virtual
async def test_an_acceptance_that_crosses_an_edit_is_refused():
    async with firms() as (venue, ours, theirs):
        made = await report(ours)
        told = await anext(theirs.trade_reports())
        _, error = await asyncio.gather(made.edit(price=1), told.accept(), return_exceptions=True)
        assert isinstance(error, fix.RequestRejected)
        assert venue.trades() == []


@pytest.mark.parametrize("who", [0, 1])
@virtual
async def test_either_firm_deletes_a_report(who):
    async with firms() as (venue, ours, theirs):
        both = await report(ours), await anext(theirs.trade_reports())
        await (ours, theirs)[who].halt("a halt does not stop it")
        await both[who].delete()
        await both[1 - who].done()
        assert ([each.status for each in both], venue.trades()) == (["canceled"] * 2, [])


@virtual
async def test_reports_with_the_same_terms_are_told_apart():
    async with firms() as (_, ours, theirs):
        made = await asyncio.gather(*[report(ours) for _ in range(3)])
        told = await unread(theirs.trade_reports())
        await told[1].accept()
        await told[2].delete()
        await settle()
        for reports in made, told:
            assert [each.status for each in reports] == ["open", "filled", "canceled"]


@virtual
async def test_a_refused_report_raises():
    async with firms() as (_, ours, _):
        with pytest.raises(fix.RequestRejected, match="not another member"):
            await report(ours, counterparty="NONE")
        with pytest.raises(fix.InvalidMessage, match="a counterparty is text"):
            await report(ours, counterparty=None)
        made = await report(ours)
        with pytest.raises(fix.FixError, match="accepted by the firm that did not make it"):
            await made.accept()


@virtual
async def test_reports_and_acceptances_pass_the_limits_and_the_kill_switch():
    async with firms(risk=trading.Risk(max_position=15)) as (_, other, trader):
        made = await report(trader, counterparty="F001")
        await report(other, side="sell")
        told = await anext(trader.trade_reports())
        for attempt in (
            report(trader, 6, counterparty="F001"),
            made.edit(quantity=16),
            told.accept(),
        ):
            with pytest.raises(trading.RiskRefused, match="max_position"):
                await attempt
        await made.edit(quantity=5)
        await trader.halt("enough")
        for attempt in report(trader, 1, counterparty="F001"), told.accept():
            with pytest.raises(trading.Halted):
                await attempt
        await trader.resume()
        await told.accept()
        with pytest.raises(trading.RiskRefused):
            await trader.place("IDX40", "buy", 1, price=70000)


@virtual
async def test_open_reports_outlive_a_restart(tmp_path):
    async with simulate("mits", interval=None, house=False) as venue:
        ours, theirs = (member(venue, name, store=tmp_path) for name in venue.clients)
        async with ours as one, theirs:
            await report(one, 1), await report(one, 2)
            await settle()
        async with ours as one, theirs as other:
            first, second = one.open_trade_reports()
            await first.delete()
            await settle()
            [told] = await unread(other.trade_reports())
            await told.accept()
            await second.done()
            assert one.blotter.positions() == venue.positions() == {"IDX40": 2}


@virtual
async def test_plain_fix_reports_are_named_by_their_sender(tmp_path):
    (profile := tmp_path / "v.yaml").write_text(
        "schema: 1\nextends: fix44\ntrading: {trades: {capture: true}}"
    )
    ack, terms = (
        "35=AR|571={571}|150=0|939=0|55=X",
        "570=N|55=X|31=5|75=20260105|60=20260105-09:00:00",
    )
    async with scripted(profile) as script:
        trader = script.trader
        call = trader.report_trade("X", "buy", 10, price=5, counterparty="B")
        made = await answered(script, call, "35=AE|487=0|856=0|55=X|32=10|31=5|448=B|452=17", ack)
        await answered(script, made.edit(quantity=7), f"35=AE|487=2|572={made.id}|32=7|31=5", ack)
        await script.say(
            f"35=AE|571=V1|572={made.id}|150=F|17=E1|573=0|32=7|{terms}|552=1|54=1|37=O"
        )
        assert (made.status, trader.blotter.positions()) == ("filled", {"X": 7})

        await script.say(f"35=AE|571=V2|487=0|856=1|573=1|32=3|{terms}|552=1|54=2|37=P")
        told = await anext(trader.trade_reports())
        assert trader.blotter.positions() == {"X": 7}
        trade = f"35=AE|571=V3|572=V2|150=F|17=E2|573=0|32=3|{terms}|552=1|54=2|37=P"
        await answered(script, told.accept(), "35=AE|856=2|572=V2|32=3|54=2", ack, trade)
        assert trader.blotter.positions() == {"X": 4}


TERMS = "55=I|48=I|22=8|167=FUT|541=20990319"


def capture(text, name=""):
    parties = "453=3|448=F001|452=1|448=TRD001|452=12|448=F002|452=17"
    return f"35=AE|{text}|{TERMS}|31=5|32=10|552=1|54=1|{name}1=A00001|{parties}"


async def reported(script):
    """The task that makes a report, and what the venue has had of it."""
    making = script.trader.report_trade("I", "buy", 10, price=5, counterparty="F002")
    task = asyncio.create_task(making)
    ping = await script.peer.expect("35=1")
    script.peer.send(f"35=0|112={ping[112]}")
    return task, await script.peer.expect("35=AE")


def exchange():
    parties = [{"PartyID": "F001", "PartyRole": 1}, {"PartyID": "TRD001", "PartyRole": 12}]
    future = {"SecurityID": "I", "SecurityType": "FUT", "MaturityDate": "20990319"}
    options = {"account": "A00001", "fields": {"NoPartyIDs": parties}, "instruments": {"I": future}}
    return scripted("mits", "FIXT.1.1", {"password": "p"}, **options)


@virtual
async def test_a_venue_may_give_our_id_only_on_the_execution_report():
    async with exchange() as script:
        task, sent = await reported(script)
        await script.say(capture("17=THEIRS|150=0|573=1"), f"35=AR|571=9|939=0|{TERMS}")
        await script.say(capture("17=OURS|150=0|573=1"))
        made, [told] = await task, await unread(script.trader.trade_reports())
        assert (made.id, told.id) == ("OURS", "THEIRS")
        await script.say(capture("17=T1|150=F|573=0"))
        assert (made.status, told.status) == ("open", "open")
        await script.fill(10, 10, text=f"17=T1|11={sent[11]}|1=A00001|{TERMS}")
        assert (made.status, told.status) == ("filled", "open")
        assert script.trader.blotter.positions() == {"I": 10}


@virtual
async def test_a_report_that_a_colleagues_refusal_seemed_to_end_is_open_once_it_is_echoed():
    async with exchange() as script:
        task, sent = await reported(script)
        await script.say(f"35=AR|939=1|{TERMS}|58=not yours")
        with pytest.raises(fix.RequestRejected):
            await task
        await script.say(capture("17=OURS|150=0|573=1", f"11={sent[11]}|"))
        [report] = script.trader.open_trade_reports()
        assert (report.own, report.id, report.status) == (True, "OURS", "open")


@virtual
async def test_an_edit_that_only_lowers_the_quantity_is_never_refused():
    async with firms() as (_, ours, _):
        made = await report(ours)
        await ours.halt("stop")
        for terms in {"quantity": 11}, {"quantity": 5, "price": 71001}:
            with pytest.raises(trading.Halted):
                await made.edit(**terms)
        await made.edit(quantity=5)
        assert made.quantity == 5
