from datetime import date

import pytest

from tests.peer import virtual
from tests.sim.support import column
from tests.sim.venues.mits.support import (
    BOND,
    BUY,
    CALL,
    FUTURE,
    PUT,
    SELL,
    exchange,
    legs,
    only,
    refusal,
)

MONDAY, DAY = date(2026, 1, 5), 86400


async def maintain(trader, option, quantity, kind=1):
    fields = {"PosTransType": kind, "Text": "X", "PosReqID": "P", "Account": trader.account}
    fields |= {"NoPartyIDs": trader.parties, "NoPositions": [{"LongQty": quantity}]}
    return await trader.ask("AL", **trader.named(option), **fields)


async def allocate(trader, exec_id, quantity, to=None):
    share = {467: exec_id, 79: to or trader.account, 80: quantity, 366: 71001}
    fields = {"Text": "X", "BookingRefID": "B", "Account": trader.firm, "NoAllocs": [share]}
    return await trader.ask("J", **trader.named(FUTURE), **fields, NoPartyIDs=trader.parties)


@virtual
async def test_an_internal_trade_matches_at_once_on_both_accounts():
    async with exchange() as (venue, trader, other):
        replies = await trader.report(BUY, 7, 71000, trader.account)
        assert column(replies, 35, 150) == [("AE", "F"), ("8", "F")] * 2
        assert legs(replies) == [
            (FUTURE, BUY, "7", "71000", trader.firm),
            (FUTURE, SELL, "7", "71000", trader.account),
        ]
        assert column(replies, 17) == [t.exec_id for t in venue.trades() for _ in range(2)]
        assert (venue.positions(), await other.take()) == ({}, [])


@virtual
async def test_a_market_trade_waits_for_the_other_firm_to_accept_its_latest_terms():
    async with exchange() as (venue, buyer, seller):
        ack, own = await buyer.report(BUY, 7, 71000, seller.firm)
        (theirs,) = await seller.take()
        assert (ack[939], column([own, theirs], 150, 573)) == ("0", [("0", "1")] * 2)
        assert legs([theirs]) == [(FUTURE, SELL, "7", "71000", seller.firm)]

        edited = await buyer.report(BUY, 8, 71000, seller.firm, ExecID=own[17])
        edited += await seller.take()
        assert column(edited, 150, 17, 32) == [("5", own[17], "8"), ("5", theirs[17], "8")]
        for side, quantity in (SELL, 7), (BUY, 8):
            outdated = await seller.report(side, quantity, 71000, buyer.firm, ExecID=theirs[17])
            assert "terms" in refusal(outdated, "AR")
        forced = await buyer.report(SELL, 8, 71000, seller.firm, ExecID=theirs[17])
        assert "your firm's" in refusal(forced, "AR")
        assert venue.trades() == []

        sold = await seller.report(SELL, 8, 71000, buyer.firm, account="DESK1", ExecID=theirs[17])
        assert legs(sold) == [(FUTURE, SELL, "8", "71000", "DESK1")]
        assert column(sold + await buyer.take(), 35, 150) == [("AE", "F"), ("8", "F")] * 2
        again = await seller.report(SELL, 8, 71000, buyer.firm, ExecID=theirs[17])
        assert "unmatched" in refusal(again, "AR")
        assert (venue.positions(), venue.positions("CLIENT2")) == ({FUTURE: 8}, {FUTURE: -8})


@virtual
async def test_a_deleted_report_cannot_be_matched():
    async with exchange() as (_, buyer, seller):
        _, own = await buyer.report(BUY, 7, 71000, seller.firm)
        deleted = await buyer.report(BUY, 7, 71000, seller.firm, ExecID=own[17], TradeReportType=3)
        theirs, gone = await seller.take()
        assert column([*deleted, gone], 150, 17) == [("4", own[17]), ("4", theirs[17])]
        late = await seller.report(SELL, 7, 71000, buyer.firm, ExecID=theirs[17])
        assert column(late, 35, 939) == [("AR", "1")]


@virtual
async def test_the_house_accepts_every_report():
    async with exchange(1, house=True) as (venue, trader):
        replies = await trader.report(SELL, 7, 99, "HOUS", BOND, Yield="8.5")
        assert column(replies, 35, 150) == [("AR", None), ("AE", "0"), ("AE", "F"), ("8", "F")]
        assert (replies[2][236], venue.positions()) == ("8.5", {BOND: -7})


@pytest.mark.parametrize(
    ("contra", "fields", "words"),
    [
        ("NOPE", {}, "contra firm"),
        ("A00061", {}, "contra firm"),
        ("A00001", {"account": "A00001"}, "itself"),
        ("F002", {"account": "A00061"}, "account"),
        ("F002", {"LastQty": -1}, "quantity"),
        ("F002", {"SecurityID": "NOPE"}, "not listed"),
        ("F002", {"ExecID": "E404"}, "unmatched"),
    ],
)
@virtual
async def test_a_bad_report_is_refused_by_its_acknowledgement(contra, fields, words):
    async with exchange() as (_, trader, other):
        assert words in refusal(await trader.report(BUY, 7, 71000, contra, **fields), "AR")
        assert await other.take() == []


@virtual
async def test_trades_are_listed_by_day_and_positions_only_for_open_derivatives():
    async with exchange(house=True, heartbeat=3600) as (_, trader, other):
        await other.order(BUY, 1)
        monday = only("AE", await trader.order(BUY, 5) + await trader.order(BUY, 1, None, BOND))
        await trader.take(DAY)
        tuesday = only("AE", await trader.order(SELL, 7))
        assert column(await trader.ask("AD", TradeRequestID="T"), 17) == column(tuesday, 17)
        earlier = await trader.ask("AD", TradeRequestID="T", NoDates=[{"TradeDate": MONDAY}])
        assert [m.to_dict() for m in earlier] == [m.to_dict() for m in monday]

        (position,) = await trader.ask("AN", PosReqID="P")
        assert (position[55], position[1]) == (FUTURE, trader.account)
        assert column(position.group(702), 703, 704, 705) == [
            ("SOD", "5", None),
            ("TQ", None, "7"),
            ("EX", None, None),
            ("FIN", None, "2"),
        ]
        await trader.order(BUY, 2)
        assert await trader.ask("AN", PosReqID="P") == []


@pytest.mark.parametrize(("option", "side", "futures"), [(CALL, BUY, 5), (PUT, SELL, -5)])
@virtual
async def test_an_exercise_assigns_each_writer_and_opens_the_future(option, side, futures):
    async with exchange(house=True) as (venue, holder, writer):
        await writer.rest(SELL, 2, 1500, option)
        await holder.order(BUY, 6, None, option)
        await writer.take()
        assert "does not hold" in refusal(await maintain(holder, option, 7))
        assert "does not hold" in refusal(await maintain(writer, option, 1))
        assert [leg[:4] for leg in legs(await maintain(holder, option, 5))] == [
            (option, SELL, "2", "0"),
            (FUTURE, side, "2", "71000"),
            (option, SELL, "3", "0"),
            (FUTURE, side, "3", "71000"),
        ]
        assert column(await writer.take(), 55, 32) == [(option, "2"), (FUTURE, "2")]
        assert venue.positions("CLIENT2") == {FUTURE: -futures * 2 // 5}
        abandoned = await maintain(holder, option, 1, kind=2)
        assert legs(abandoned) == [(option, SELL, "1", "0", holder.account)]
        assert venue.positions() == {FUTURE: futures}


@virtual
async def test_an_option_is_exercised_only_in_its_phase():
    phases = [("open", 0, 10), ("exercise", 10, 20)]
    async with exchange(1, house=True, phases=phases) as (_, holder):
        await holder.order(BUY, 1, None, CALL)
        assert "phase" in refusal(await maintain(holder, CALL, 1))
        await holder.take(10)
        assert column(await maintain(holder, CALL, 1), 55) == [CALL, FUTURE]


@virtual
async def test_a_trade_on_the_firms_account_is_allocated_once():
    async with exchange(house=True) as (venue, trader, other):
        *_, trade = await trader.order(BUY, 5, Account=trader.firm)
        assert "no such trade" in refusal(await allocate(other, trade[17], 1))
        assert "clients'" in refusal(await allocate(trader, trade[17], 1, to=other.account))
        moved = await allocate(trader, trade[17], 3)
        assert legs(moved) == [
            (FUTURE, SELL, "3", "71001", trader.firm),
            (FUTURE, BUY, "3", "71001", trader.account),
        ]
        assert "is left" in refusal(await allocate(trader, trade[17], 3))
        *_, clients = await trader.order(BUY, 5)
        for leg in *moved, clients:
            assert "own account" in refusal(await allocate(trader, leg[17], 1))
        held = {m[1]: m.group(702)[-1][704] for m in await trader.ask("AN", PosReqID="P")}
        assert held == {trader.firm: "2", trader.account: "8"}
        assert venue.positions() == {FUTURE: 10}
