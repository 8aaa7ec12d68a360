"""Venues that no code was written for."""

import asyncio
import base64
import hmac
import re
import uuid
from decimal import Decimal
from pathlib import Path

import pytest

import fixengine as fix
from fixengine import trading
from fixengine.sim import simulate
from tests.peer import virtual
from tests.sim.support import client_of, column, new_id, rehearse

FOLDER = Path(__file__).with_name("profiles")
PROFILES = {path.stem: fix.load_profile(path) for path in sorted(FOLDER.glob("*.yaml"))}
COINS, FUTURES = PROFILES["coins"], PROFILES["futures"]
SOL, NOW = "SOL/USDC", "20260105-09:00:00"


async def order(client, **fields):
    return await client.order(SOL, **{"OrderQty": 1, "TransactTime": NOW, **fields})


async def resting(client, **fields):
    [report] = await order(client, **{"OrdType": 2, "Price": 100, "OrderQty": 2, **fields})
    return report


def trader_of(venue, **options):
    return trading.connect(venue.profile, store=":memory:", **venue.trader_options() | options)


@pytest.mark.parametrize("name", PROFILES)
@virtual
async def test_each_is_certified(name):
    results = await rehearse(PROFILES[name])
    assert {scenario: failure for scenario, failure in results.items() if failure} == {}
    assert ("partial-fill" in results) == (name in ("coins", "futures"))


@virtual
async def test_a_bot_that_does_nothing_is_not_certified():
    results = await rehearse(COINS, "buy", "sell", "cancel", "partial-fill", idle=True)
    assert len(results) == 4 and all(results.values())


# Sessions


@virtual
async def test_names_keep_to_the_profile():
    async with simulate(FUTURES) as venue, client_of(venue, "orders") as client:
        options = venue.connect_options("orders")
        assert re.fullmatch(r"([A-Z]{3}\d\d){2}", options["sender"] + options["target"])
        fields = venue.trader_options()["fields"]
        reports = await client.order(
            "ZB-MAR", OrderQty=1, TransactTime=NOW, Account=venue.account(), **fields
        )
        assert column(reports, 150, 48, 50) == [("0", "9001", "G"), ("F", "9001", "G")]
        assert reports[0][37] == reports[1][37] and reports[0][17] != reports[1][17]
    with pytest.raises(fix.SettingsError, match="'CLIENT1' is no client's CompID"):
        async with simulate(FUTURES, clients="CLIENT1"):
            pass


@virtual
async def test_sessions_with_one_comp_id_have_a_port_each():
    async with simulate(COINS, port=7000) as venue:
        options = [venue.connect_options(name) for name in COINS.sessions]
        assert [each["sender"] for each in options] == ["CLIENT1", "CLIENT1", "CLIENT1-DC"]
        assert [(o["target"], o["port"]) for o in options] == [
            ("COINS", 7000 + n) for n in range(3)
        ]


@pytest.mark.parametrize(
    ("wrong", "words"),
    [({"signing_key": b"b3RoZXI="}, "signature is wrong"), ({"username": "X"}, "wrong username")],
)
@virtual
async def test_a_logon_is_checked(wrong, words):
    async with simulate(COINS) as venue:
        with pytest.raises(fix.LogonRefused, match=words):
            async with client_of(venue, "trade", **wrong):
                pass


@virtual
async def test_a_key_may_be_given_and_a_nonce_serves_once():
    def sign(logon):
        digest = hmac.digest(b"secret", b"CLIENT1\x017", "sha512")
        return {"Nonce": "7", "Password": base64.b64encode(digest).decode()}

    async with simulate(COINS, signing_key=base64.b64encode(b"secret")) as venue:
        async with client_of(venue, "trade", signing_key=None, sign=sign) as client:
            assert client.session.ready
        with pytest.raises(fix.LogonRefused, match="nonce"):
            async with client_of(venue, "trade", signing_key=None, sign=sign):
                pass
    for profile, words in [(COINS, "base64"), ("fix44", "no use")]:
        with pytest.raises(fix.SettingsError, match=words):
            async with simulate(profile, signing_key=b"?!"):
                pass


@pytest.mark.parametrize(("limits", "refused"), [({}, 0), ({"rate_limits": None}, 2)])
@virtual
async def test_orders_over_a_rate_limit_are_refused(limits, refused):
    async with simulate(FUTURES) as venue, trader_of(venue, **limits) as trader:
        orders = [await trader.place("ZB-MAR", "buy", 1, price=100) for _ in range(7)]
        await asyncio.sleep(0.5)
        assert [o.status for o in orders] == ["open"] * (7 - refused) + ["rejected"] * refused
        assert all("5 in 1 s" in o.text for o in orders[7 - refused :])
        await asyncio.sleep(1)
        await (await trader.place("ZB-MAR", "buy", 1, price=100)).accepted()


@virtual
async def test_a_breach_may_end_the_session():
    async with (
        simulate(COINS, interval=None) as venue,
        client_of(venue, "trade", rate_limits=None, reconnect=False) as client,
    ):
        for _ in range(21):
            assert client.session.ready
            await order(client, OrderQty="0.001")
        assert not client.session.ready and len(venue.trades()) == 20


@pytest.mark.parametrize("heeded", [True, False])
@virtual
async def test_maintenance_is_announced_and_then_enforced(heeded, tmp_path):
    deaf = tmp_path / "deaf.yaml"
    deaf.write_text(
        f"schema: 1\nextends: {FOLDER}/coins.yaml\nsessions: {{all: {{reconnect_on: []}}}}"
    )
    async with simulate(COINS) as venue:
        events, options = [], venue.connect_options("trade")
        async with fix.connect(
            COINS if heeded else deaf, on_event=lambda _, e: events.append(e.kind), **options
        ):
            venue.start_maintenance(seconds=10)
            await asyncio.sleep(9)
            assert events.count("disconnect") == heeded
            await asyncio.sleep(5)
            assert events.count("disconnect") == 1
    async with simulate("fix44") as venue:
        with pytest.raises(fix.SettingsError, match="reconnect_on"):
            venue.start_maintenance()


@pytest.mark.parametrize(("asked", "status"), [("Y", "4"), ("N", "0")])
@virtual
async def test_orders_may_end_with_the_connection(asked, status):
    async with simulate(COINS, interval=None) as venue:
        async with client_of(venue, "trade", CancelOnDisconnect=asked) as client:
            placed = await resting(client)
        async with client_of(venue, "trade") as client:
            [report] = await client.ask("H", ClOrdID=placed[11], Symbol=SOL, Side=1)
            assert report[39] == status


# Orders


@virtual
async def test_reports_are_in_the_venues_dialect():
    async with (
        simulate(COINS, interval=None) as venue,
        client_of(venue, "trade") as client,
        client_of(venue, "copy") as copy,
    ):
        venue.set_price(SOL, 149, 150, size="0.4")
        reports = await order(client)
        assert column(reports, 150, 59, 5030, 14) == [
            ("0", "3", "0", "0"),
            ("F", "3", "60.0", "0.4"),
            ("C", "3", "60.0", "0.4"),
        ]
        assert uuid.UUID(reports[0][37]).version == 4 and reports[0][198] == reports[0][37]
        assert reports[1].rows(136, 137, 138) == [("0.0008", "SOL")]

        await resting(client, Side=2, Price=200)
        venue.set_price(SOL, 200, 201)
        [fill] = await client.take()
        assert fill.rows(136, 137, 138) == [("0.4", "USDC")]
        assert column(await copy.take(), 17) == [reports[1][17], fill[17]]


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"Price": "100.001"}, "ticks of 0.01"),
        ({"OrderQty": "0.0005"}, "lots of 0.001"),
        ({"Symbol": "EUR/USD"}, "unknown symbol"),
        ({"Price": 200, "ExecInst": "6"}, "only add liquidity"),
    ],
)
@virtual
async def test_an_order_is_held_to_its_instrument(terms, words):
    async with simulate(COINS, interval=None) as venue, client_of(venue, "trade") as client:
        report = await resting(client, **terms)
        assert report[39] == "8" and words in report[58]


@virtual
async def test_cash_buys_whole_lots_down_the_book():
    async with simulate(COINS, interval=None) as venue, client_of(venue, "trade") as client:
        venue.set_price(SOL, 99, 100)
        reports = await order(client, OrderQty=None, CashOrderQty=400)
        assert [(r.LastQty, r.LastPx) for r in reports[1:]] == [
            (Decimal("2.5"), 100),
            (Decimal("1.499"), Decimal("100.02")),
        ]


@virtual
async def test_a_venues_own_amendment_only_lowers():
    async with simulate(COINS, interval=None) as venue, client_of(venue, "trade") as client:
        placed = await resting(client)
        same = {"ClOrdID": placed[11], "OrigClOrdID": placed[11]}
        assert column(await client.ask("Shrink", OrderQty=3, **same), 35, 38, 5034) == [
            ("U2", "3", "42")
        ]
        assert column(await client.ask("Shrink", OrderQty=1, **same), 150, 37, 151) == [
            ("5", placed[37], "1")
        ]


@virtual
async def test_cancel_and_new_stops_if_the_cancel_fails():
    async with simulate(COINS, interval=None) as venue, client_of(venue, "trade") as client:

        async def swap(old, new, **fields):
            terms = {"Symbol": SOL, "Side": 1, "OrderQty": 3, "OrdType": 2, "Price": 101}
            ids = {"ClOrdID": new, "CancelID": f"x{new}", "OrigClOrdID": old}
            return await client.ask("Swap", **terms, **ids, **fields)

        placed = await resting(client)
        canceled, new = await swap(placed[11], "b", OnlyIfNew="Y")
        assert column([canceled, new], 150, 11, 41, 38) == [
            ("4", "xb", placed[11], "2"),
            ("0", "b", None, "3"),
        ]
        assert new[37] != canceled[37] == placed[37]
        venue.set_price(SOL, 100, 101, size=1)
        await client.take()
        assert column(await swap("b", "c", OnlyIfNew="Y"), 35, 11) == [("9", "xc")]
        assert column(await swap("none", "d"), 35, 372, 379) == [("j", "F", "xd")]


@virtual
async def test_a_batch_is_refused_whole_only_if_all_of_it_is():
    async with simulate(COINS, interval=None) as venue, client_of(venue, "trade") as client:

        async def batch(*symbols):
            terms = {54: 1, 38: 1, 40: 2, 44: 100}
            entries = [{11: new_id(), 55: symbol, **terms} for symbol in symbols]
            return await client.ask("Batch", BatchID="b", NoOrders=entries)

        assert column(await batch(SOL, "?"), 150, 55) == [("0", SOL), ("8", "?")]
        assert column(await batch("?", "!"), 35, 5032) == [("U5", "b")]


@virtual
async def test_mass_status_and_mass_cancel_cover_what_they_name():
    async with simulate(COINS, interval=None) as venue, client_of(venue, "trade") as client:
        ids = [(await resting(client))[11] for _ in range(2)]
        doge = await resting(client, Symbol="DOGE/USDC", Price="0.1", OrderQty=10)
        cancel = {"MassCancelRequestType": 1, "TransactTime": NOW}
        replies = await client.ask("q", ClOrdID="m", Symbol=SOL, **cancel)
        assert column(replies, 11, 531, 39) == [("m", "1", None), *((i, None, "4") for i in ids)]
        assert column(await client.ask("q", ClOrdID="n", Symbol="?", **cancel), 531) == ["0"]
        listed = await client.ask("AF", MassStatusReqID="s", MassStatusReqType=7)
        assert column(listed, 11, 584, 911, 912) == [(doge[11], "s", "1", "Y")]


@virtual
async def test_a_field_is_known_by_its_name_and_a_figure_is_rounded_to_fit(tmp_path):
    (path := tmp_path / "v.yaml").write_text(
        """
        schema: 1
        extends: fix44
        fields:
          Pips: {tag: 1003, type: int}
          TradeID: {tag: 7003, type: String}
          AvgPx: {pattern: '[0-9]+(\\.[0-9]{1,2})?'}
        messages: {ExecutionReport: {patch: {Pips: optional, TradeID: optional}}}
        sim: {instruments: {A: {price: 100.00, quantity: 1}}}
        """
    )
    async with simulate(path, interval=None) as venue, client_of(venue) as client:
        venue.set_price("A", 99, 100)
        reports = await client.order("A", OrderQty=3, TransactTime=NOW)
        assert column(reports[1:], 1003, 7003, 6) == [(None, "1", "100"), (None, "2", "100.01")]


@pytest.mark.parametrize(
    ("field", "told"),
    [
        ("Own: {tag: 1003, type: int}", None),
        ("Own: {tag: 1003}", "1"),
        ("Own: {tag: 1003, type: int, names: [TradeID]}", "1"),
    ],
)
@virtual
async def test_a_tag_that_is_defined_afresh_loses_its_standard_meaning(field, told, tmp_path):
    (path := tmp_path / "v.yaml").write_text(
        f"schema: 1\nextends: fix50sp2\nfields: {{{field}}}\n"
        "messages: {ExecutionReport: {patch: {Own: optional}}}\n"
        "sim: {instruments: {A: {price: 100.00}}}"
    )
    async with simulate(path, interval=None) as venue, client_of(venue) as client:
        assert (await client.order("A", TransactTime=NOW))[-1].get(1003) == told


@virtual
async def test_positions_may_each_have_an_id(tmp_path):
    (path := tmp_path / "v.yaml").write_text(
        """
        schema: 1
        extends: fix44
        messages:
          NewOrderSingle: {patch: {PosMaintRptID: optional}}
          ExecutionReport: {patch: {PosMaintRptID: optional}}
        trading: {positions: {each: PosMaintRptID}}
        sim: {instruments: {A: {price: 100.00}}}
        """
    )
    async with simulate(path, interval=None) as venue, client_of(venue) as client:

        async def trade(price, **fields):
            venue.set_price("A", price, price)
            return (await client.order("A", TransactTime=NOW, **fields))[-1]

        long, short = (await trade(100, OrderQty=3))[721], (await trade(90, Side=2))[721]
        await trade(120, OrderQty=1, PosMaintRptID=long)
        await trade(130, OrderQty=2, Side=2, PosMaintRptID=long)
        assert (await trade(100, PosMaintRptID="none"))[39] == "8"
        asking = {"Account": "1001", "ClearingBusinessDate": NOW[:8], "TransactTime": NOW}
        _, *reports = await client.session.request("AN", **asking)
        assert [(r[721], r[730], *r.rows(702, 704, 705)) for r in reports] == [
            (long, "105", ("2", "0")),
            (short, "90", ("0", "1000")),
        ]


# Lists


@virtual
async def test_a_trader_gets_the_venues_own_records():
    async with simulate(COINS, interval=None) as venue, trader_of(venue) as trader:
        listed = [(s.symbol, s.description) for s in await trader.securities()]
        assert listed == [(SOL, "Solana"), ("DOGE/USDC", None)]
        assert await trader.venue_positions() == {} and await trader.venue_trades() == []
        for side, quantity in ("buy", "1.5"), ("sell", "2"):
            await (await trader.place(SOL, side, quantity)).done()
        assert (
            await trader.venue_positions() == {SOL: Decimal("-0.5")} == trader.blotter.positions()
        )
        assert [t.quantity for t in await trader.venue_trades()] == [Decimal("1.5"), 2]


@virtual
async def test_a_drop_copy_of_captures_tells_of_corrections():
    async with simulate(FUTURES, interval=None) as venue:
        options = venue.trader_options()
        del options["sessions"]["copies"]
        async with (
            trading.connect(FUTURES, store=":memory:", **options) as trader,
            client_of(venue, "copies") as copy,
        ):
            await (await trader.place("ZB-JUN", "sell", 3)).done()
            [trade] = venue.trades()
            venue.cancel_trade(venue.correct_trade(trade, quantity=2))
            assert column(await copy.take(), 48, 487, 32, 572) == [
                ("9002", "0", "3", None),
                ("9002", "2", "2", trade.exec_id),
                ("9002", "1", "2", trade.exec_id),
            ]


# The section's own faults


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ("instruments: {A: {price: 10, tick: 3}}", r"A\.price: must be a whole number of ticks"),
        ("instruments: {A: {price: 100, lot: 0}}", r"A\.lot: must be from"),
        ("instruments: {A: {price: 100, lot: 2, quantity: 3}}", "whole number of lots"),
        ("instruments: {A: {price: 100, base: X}}", "both base and terms"),
        ("instruments: {A: {price: 100}, B: {price: 100, fields: {55: A}}}", "same fields as A"),
        ("fee: {rate: 2}", "fraction"),
        ("requests: {Logon: new}", "application message"),
        ("requests: {F: {does: cancel, cancel_id: ClOrdID}}", "only cancel-and-new"),
        ("drop_copy: [copy]", "unknown session"),
        ("replies: [{message: 8, omit: [Headline]}]", "not a field of ExecutionReport"),
        ("replies: [{message: 8, omit: [AvgPx]}]", "is required"),
        ("replies: [{message: 8, set: {Side: buy}}]", "not allowed"),
        ("replies: [{message: Heartbeat, omit: [TestReqID]}]", "belongs to the session"),
        ("replies: [{message: 9, instead: Logout}]", "application message, or Reject"),
    ],
)
def test_a_fault_is_found_on_loading(tmp_path, section, words):
    (path := tmp_path / "v.yaml").write_text(f"schema: 1\nextends: fix44\nsim: {{{section}}}")
    with pytest.raises(fix.ProfileError, match=rf"v\.yaml:3: sim.*{words}"):
        fix.load_profile(path)
