"""Average cost, profit, fees, cash, adjustments and comparisons."""

import dataclasses
import decimal
import random
from datetime import date
from decimal import Decimal

import pytest

import fixengine as fix
from fixengine import trading
from fixengine.trading import archive, keeper
from fixengine.trading.orders import quick
from fixengine.trading.trades import positions
from tests.peer import virtual
from tests.trading.support import scripted, settle, unread
from tests.trading.trades.support import assert_equals_replay, crash, trade


def figures(position):
    return position.quantity, position.average_price, position.realized


@virtual
async def test_a_position_goes_by_average_cost():
    async with scripted() as s:
        assert figures(s.trader.blotter.position("X")) == (0, None, 0)
        for name, quantity, price, expected in [
            ("A", 10, 5, (10, 5, 0)),
            ("B", 30, 7, (40, Decimal("6.5"), 0)),
            ("C", -10, 8, (30, Decimal("6.5"), 15)),
            ("D", -50, 6, (-20, 6, 0)),
            ("E", 20, "5.5", (0, None, 10)),
        ]:
            await s.report(trade(name, quantity, price))
            with decimal.localcontext(prec=1):
                position = s.trader.blotter.position("X")
                unrealized = position.unrealized(9.5)
            assert figures(position) == expected
            assert unrealized == expected[0] * (Decimal("9.5") - (expected[1] or 0))


@virtual
async def test_accounts_are_kept_apart_and_together():
    async with scripted() as s:
        await s.report(trade("A", 10, 5, "1=P"))
        await s.report(trade("B", -4, 6, "1=Q"))
        found = [figures(s.trader.blotter.position("X", name)) for name in ("P", "Q", "R", None)]
        assert found == [(10, 5, 0), (-4, 6, 0), (0, None, 0), (6, 5, 4)]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("short_way", [True, False])
@virtual
async def test_late_trades_corrections_and_crashes_leave_what_a_plain_replay_gives(
    seed, short_way, tmp_path, monkeypatch
):
    small = [(archive, "PAGE_ROWS", 7), (archive, "_FEW_ROWS", 3), (keeper, "EVERY", 25)]
    small += [(positions, "_RUN", 4), (positions, "_SPARE", 2), (keeper, "_BYTES_A_MESSAGE", 10**6)]
    for module, name, value in (*small, (quick, "ENABLED", short_way)):
        monkeypatch.setattr(module, name, value)
    chance, true, late, delivered = random.Random(seed), {}, [], {}
    async with scripted(connect={"store": tmp_path}) as s:
        for step in range(200):
            time, price = (
                f"60=20260105-08:00:00.{step:03}",
                Decimal(chance.randrange(300, 900)) / 100,
            )
            if true and step > 40 and chance.random() < 0.3:
                name = chance.choice(list(true))
                side, kind = 1 if true[name][0] > 0 else -1, chance.choice("GGH")
                true[name] = side * chance.randrange(1, 30), price
                text = trade(name, *true[name], f"150={kind}|17=C{step}|19={name}|{time}")
                if kind == "H":
                    del true[name]
            else:
                true[f"T{step}"] = chance.choice([-1, 1]) * chance.randrange(1, 30), price
                text = trade(f"T{step}", *true[f"T{step}"], time)
            if step > 40 and chance.random() < 0.2:
                late.append(text)
            else:
                await s.report(text)
            if step % 50 == 49:
                while late:
                    await s.report(late.pop(chance.randrange(len(late))), header="97=Y|")
                assert_equals_replay(s.trader.blotter.position("X"), true.values())
            if chance.random() < 0.04:
                await (crash(s) if chance.random() < 0.7 else s.restart())
            elif chance.random() < 0.05:
                delivered |= {fill.key: fill.change for fill in await unread(s.trader.fills())}
        trader = await crash(s)
        delivered |= {fill.key: fill.change for fill in await unread(trader.fills())}
        assert_equals_replay(trader.blotter.position("X"), true.values())
        assert sum(delivered.values()) == trader.blotter.position("X").quantity
        assert {each.id for each in trader.blotter} == set(true)


@pytest.mark.parametrize(
    ("charges", "fees", "others"),
    [
        ("12=3", 3, {}),
        ("12=0.1|13=1", 1, {}),
        ("12=0.01|13=2", "0.2", {}),
        ("12=3|13=3|479=EUR", 6, {}),
        ("12=3|13=3|479=USD|136=2|137=1|139=4|137=0.5|138=USD|891=1", 9, {}),
        ("12=-1|136=1|137=4|138=CHF", -1, {"CHF": 4}),
    ],
)
@virtual
async def test_fees_are_in_the_terms_currency_and_go_with_a_bust(charges, fees, others):
    async with scripted() as s:
        report = f"35=8|37=V|55=EUR/USD|54=1|39=2|32=10|31=2|14=10|151=0|6=2|{charges}"
        await s.say(f"{report}|150=F|17=T", f"{report}|150=F|17=T", f"{report}|150=I|17=0")
        position = s.trader.blotter.position("EUR/USD")
        assert (position.fees, position.other_fees, position.realized) == (Decimal(fees), others, 0)
        await s.say(f"{report}|150=H|17=B|19=T")
        position = s.trader.blotter.position("EUR/USD")
        assert (position.fees, position.other_fees) == (0, {})


@pytest.mark.parametrize("trade_first", [True, False])
@pytest.mark.parametrize(
    ("restated", "fees"),
    [("58=x", 43), ("12=1", 41), ("12=0", 40), ("136=1|137=20", 23), ("12=1|136=1|137=0", 1)],
)
@virtual
async def test_a_correction_keeps_the_kind_of_fee_that_it_leaves_out(
    tmp_path, restated, fees, trade_first
):
    async with scripted(connect={"store": tmp_path}) as s:
        report = "35=8|37=V|55=EUR/USD|54=1|39=2|32=10|31=2|14=10|151=0|6=2"
        trade = f"{report}|150=F|17=T|12=3|136=2|137=10|137=30"
        await s.say(*[trade, f"{report}|150=G|17=C|19=T|{restated}"][:: 1 if trade_first else -1])
        assert s.trader.blotter.position("EUR/USD").fees == fees
        await s.restart()
        assert s.trader.blotter.position("EUR/USD").fees == fees
        await s.say(f"{report}|150=H|17=B|19=T")
        assert s.trader.blotter.position("EUR/USD").fees == 0


@virtual
async def test_cash_is_kept_by_currency_and_value_date():
    async with scripted("commerzbank-dropcopy") as s:
        spot, forward = date(2026, 1, 7), date(2026, 4, 7)
        await s.report(trade("A", 10, "1.25", "55=EUR/USD|15=EUR|64=20260107|1=P"))
        await s.report(trade("B", -6, "1.5", "55=EUR/USD|15=USD|64=20260407|1=Q"))
        far = {("EUR", forward): -4, ("USD", forward): 6}
        assert s.trader.blotter.cash("Q") == far
        assert s.trader.blotter.cash() == {
            ("EUR", spot): 10,
            ("USD", spot): Decimal("-12.5"),
            **far,
        }
        assert figures(s.trader.blotter.position("EURUSD")) == (6, Decimal("1.25"), 1)


@virtual
async def test_a_fill_that_was_allocated_counts_for_each_account():
    async with scripted("commerzbank-fx", connect={"session": "orders"}) as s:
        shares = "78=2|79=P|467=1|80=30|79=Q|467=2|80=20|6354=2"
        await s.say(f"35=8|37=V|17=T|150=F|39=2|55=EUR/USD|54=1|32=10|31=2|14=10|{shares}")
        found = [s.trader.blotter.positions(name)["EUR/USD"] for name in ("P", "Q", None)]
        assert found == [30, -20, 10]


@virtual
async def test_an_adjustment_is_in_the_position_for_good_and_is_no_fill(tmp_path):
    async with scripted(connect={"store": tmp_path}, account="P") as s:
        for _ in range(2):
            await s.trader.adjust("X", 5, 4, reason="opening balance")
        await s.report(trade("A", -4, 6, "1=P|60=20250101-00:00:00"))
        await s.trader.adjust("X", "-1", reason="given up", account="Q")
        for restart in (crash, type(s).restart, crash):
            blotter = (await restart(s)).blotter
            assert figures(blotter.position("X")) == (5, 4, 8)
            assert (blotter.positions("P"), blotter.positions("Q")) == ({"X": 6}, {"X": -1})
        assert len(list(blotter)) == len(await unread(s.trader.fills())) == 1


@virtual
async def test_a_balance_with_no_price_is_valued_at_the_first_trade():
    async with scripted() as s:
        await s.trader.adjust("X", 10, reason="opening balance")
        assert figures(s.trader.blotter.position("X")) == (10, None, 0)
        await s.report(trade("A", -4, 6))
        assert figures(s.trader.blotter.position("X")) == (6, 6, 0)


@pytest.mark.parametrize(
    "wrong",
    [{"symbol": ""}, {"symbol": 5}, {"reason": ""}, {"reason": None}, {"account": 5}]
    + [{"quantity": each} for each in ("1,000", float("nan"), True, None, 10**200, 0.1 + 0.2)]
    + [{"price": "inf"}],
)
@virtual
async def test_a_bad_adjustment_is_refused_by_name(wrong):
    async with scripted() as s:
        with pytest.raises(fix.SettingsError, match=next(iter(wrong))):
            await s.trader.adjust(**{"symbol": "X", "quantity": 1, "reason": "why"} | wrong)
        assert s.trader.blotter.positions() == {}


@pytest.mark.parametrize("wrong", [1001, ["A"], 10**5000], ids=["number", "list", "huge"])
@virtual
async def test_a_symbol_or_an_account_that_is_not_text_is_not_shown_as_flat(wrong):
    async with scripted() as s:
        blotter = s.trader.blotter
        for ask in blotter.position, blotter.cash, lambda wrong: blotter.position("X", wrong):
            with pytest.raises(fix.SettingsError, match="is text"):
                ask(wrong)


@virtual
async def test_compare_finds_what_one_blotter_lacks_or_has_differently():
    async with scripted() as s:
        for name, quantity in zip("ABCDE", (1, 2, 2, 3, 4), strict=True):
            await s.report(trade(name, quantity))
        await settle()
        blotter = s.trader.blotter
        a, b, c, d, e = blotter
        renamed = [dataclasses.replace(t, id=f"copy {t.id}", order_id=None) for t in blotter]
        assert trading.compare(blotter, blotter) == trading.compare(blotter, renamed[::-1]) == []
        assert [each.quantity for each in trading.compare(blotter, renamed[2:])] == [1, 2]
        changed, extra = (
            dataclasses.replace(d, price=Decimal(6)),
            dataclasses.replace(e, id="Z", order_id="Z"),
        )
        found = [
            (each.ours, each.theirs) for each in trading.compare(blotter, [a, b, c, changed, extra])
        ]
        assert found == [(d, changed), (e, None), (None, extra)]
        with pytest.raises(fix.SettingsError, match="two blotters, not a Trader"):
            trading.compare(blotter, s.trader)
