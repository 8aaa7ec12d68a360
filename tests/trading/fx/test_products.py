"""Forwards, swaps and blocks, at the simulated bank and on plain FIX."""

import asyncio
from datetime import date, datetime
from decimal import Decimal

import pytest

import fixengine as fix
from fixengine import trading
from fixengine.trading import Block, Forward, Leg, Swap
from tests.peer import stamp, virtual
from tests.trading.fx.support import MILLION, away, bank, dealt, held, move_to, taken
from tests.trading.support import scripted, settle

SPOT, WEEK, MONTH = date(2026, 1, 7), date(2026, 1, 14), date(2026, 2, 9)
BROKEN = date(2026, 3, 18)
NDF = Forward("USD/INR", BROKEN, fixing_date=date(2026, 3, 16))
OTHER = {"buy": "sell", "sell": "buy"}


def legs(trader):
    return [(t.side, t.quantity, t.value_date) for t in trader.blotter]


@pytest.mark.parametrize("deal", [taken, dealt])
@pytest.mark.parametrize("side", ["buy", "sell"])
@pytest.mark.parametrize(
    ("forward", "day"),
    [
        (Forward("EUR/USD", "1M"), MONTH),
        (Forward("EUR/USD", "TOM"), date(2026, 1, 6)),
        (Forward("EUR/USD", "SP"), SPOT),
        (Forward("EURUSD", BROKEN), BROKEN),
        (NDF, BROKEN),
    ],
)
@virtual
async def test_a_forward_is_dealt(forward, day, side, deal):
    async with bank() as (_, trader):
        order = await deal(trader, forward, side, MILLION)
        assert legs(trader) == [(side, MILLION, day)]
        assert order.message.FixingDate == forward.fixing_date


@pytest.mark.parametrize("deal", [taken, dealt])
@pytest.mark.parametrize("side", ["buy", "sell"])
@pytest.mark.parametrize(("near", "day"), [("SP", SPOT), ("1W", WEEK), (WEEK, WEEK)])
@pytest.mark.parametrize("far", [None, 700_000])
@virtual
async def test_a_swap_is_dealt(far, near, day, side, deal):
    async with bank() as (_, trader):
        sized = {"book": {"sizes": 500_000}} if deal is taken else {}
        swap = Swap("EUR/USD", near, "1M", far_quantity=far)
        order = await deal(trader, swap, side, 500_000, **sized)
        assert legs(trader) == [(side, 500_000, day), (OTHER[side], far or 500_000, MONTH)]
        assert order.message.OrdType == "G"


@pytest.mark.parametrize(
    "product", ["EUR/USD", Forward("EUR/USD", "1M"), Swap("EUR/USD", "SP", "1M")]
)
@virtual
async def test_a_deal_may_be_in_the_second_currency(product):
    async with bank() as (_, trader):
        await taken(trader, product, "buy", 100_000, book={"currency": "USD"})
        await dealt(trader, product, "sell", 100_000, two_way=True, currency="USD")
        assert {(t.currency, t.quantity) for t in trader.blotter} == {("USD", 100_000)}


@virtual
async def test_a_swap_written_in_fields_keeps_its_dates_and_sizes():
    dates = [{"Symbol": "EUR/USD", "SettlDate": tenor} for tenor in ("1W", "1M")]
    fields = {"NoRelatedSym": dates, "OrderQty": 500_000, "OrderQty2": 700_000}
    async with bank() as (_, trader):
        with pytest.raises(fix.InvalidMessage, match="swap of 500000 against 700000"):
            await taken(trader, "EUR/USD", "buy", 100_000, book=fields)
        await taken(trader, "EUR/USD", "buy", 500_000, book=fields)
        assert legs(trader) == [("buy", 500_000, WEEK), ("sell", 700_000, MONTH)]


@virtual
async def test_a_book_prices_the_sizes_asked_for():
    async with bank() as (_, trader), trader.book("EUR/USD", sizes=[1000, 2000]) as book:
        await book.best("buy")
        assert [level.size for level in book.offers] == [1000, 2000]


@pytest.mark.parametrize("forward", [Forward("EUR/USD", "1M"), Forward("EUR/USD", BROKEN), NDF])
@virtual
async def test_a_forward_order_rests_and_is_amended(forward):
    async with bank() as (venue, trader):
        await trader.securities()
        price = venue.price(forward.symbol)[0] - Decimal("0.1")
        order = await trader.ensure("k", forward, "buy", 1000, price=price, time_in_force="gtc")
        await order.amend(quantity=2000)
        move_to(venue, price - Decimal("0.01"), forward.symbol)
        await order.done()
        assert legs(trader) == [("buy", 2000, MONTH if forward.value_date == "1M" else BROKEN)]


@virtual
async def test_a_resting_order_outlasts_the_roll_of_its_value_date():
    async with bank() as (venue, trader):
        order = await trader.place("EUR/USD", "buy", 1, price=away(venue, -99), time_in_force="gtc")
        await asyncio.sleep(86_400)
        assert (order.status, order.message.SettlDate) == ("open", date(2026, 1, 8))
        await order.amend(quantity=2)
        await order.cancel()


@virtual
async def test_a_strategy_is_named_in_every_later_request():
    async with bank() as (venue, trader):
        order = await trader.place(
            "EUR/USD", "buy", 5, price=away(venue, -9), TargetStrategy="TWAP"
        )
        await order.amend(quantity=6)
        await trader.reconcile()
        assert (order.status, order.message.ExecType) == ("open", "I")
        await order.cancel()


@pytest.mark.parametrize("other", [Forward("EUR/USD", "1M"), Swap("EUR/USD", "SP", "1M")])
@virtual
async def test_a_market_order_names_only_a_spot_subscription(other):
    async with bank() as (_, trader), trader.book(other) as dated:
        await dated.best("buy")
        with pytest.raises(trading.PriceUnavailable, match="same value date"):
            await trader.place("EUR/USD", "buy", 1000)
        async with trader.book("EUR/USD") as spot:
            await spot.best("buy")
            await (await trader.place("EUR/USD", "buy", 1000)).done()
        assert legs(trader) == [("buy", 1000, SPOT)]


@pytest.mark.parametrize(
    ("sides", "side"),
    [(("buy", "sell"), "buy"), (("sell", "buy"), "sell"), ((None, None), "sell")],
)
@virtual
async def test_a_block_is_dealt(sides, side):
    async with bank() as (venue, trader):
        own, other = venue.account(), f"{venue.account()}-A"
        block = Block("EUR/USD", [Leg(sides[0], 3000), Leg(sides[1], 1000, "1M", account=other)])
        assert block.side == sides[0]
        order = await dealt(trader, block, side)
        second = sides[1] or side
        assert legs(trader) == [(side, 3000, SPOT), (second, 1000, MONTH)]
        assert [abs(each) for each in held(trader, own, other)] == [3000, 1000]
        assert order.filled == order.quantity == 4000


@virtual
async def test_a_block_may_be_non_deliverable_or_net_to_nothing():
    async with bank() as (_, trader):
        fixing = {"fixing_date": WEEK, "fixing_reference": "USD NDF FIX TIME"}
        block = Block("USD/INR", [Leg("sell", 5, MONTH, **fixing), Leg("buy", 5, BROKEN, **fixing)])
        await dealt(trader, block, block.side, currency="INR")
        assert legs(trader) == [("sell", 5, MONTH), ("buy", 5, BROKEN)]


@pytest.mark.parametrize(
    ("product", "quantity", "risk"),
    [
        (Forward("EUR/USD", "1M"), 1001, {"max_quantity": 1000}),
        (Swap("EUR/USD", "SP", "1M", far_quantity=1001), 1, {"max_quantity": 1000}),
        (Block("EUR/USD", [Leg("buy", 600), Leg("buy", 401)]), None, {"max_position": 1000}),
        (Block("EUR/USD", [Leg("buy", 600), Leg("buy", 400)]), None, {"max_notional": 1000}),
    ],
)
@virtual
async def test_the_limits_and_a_halt_hold_every_product(product, quantity, risk):
    async with bank(risk=trading.Risk(**risk)) as (venue, trader):
        with pytest.raises(trading.RiskRefused, match=next(iter(risk))):
            await dealt(trader, product, "buy", quantity)
        await trader.halt("stop")
        with pytest.raises(trading.Halted):
            await dealt(trader, product, "buy", quantity)
        assert venue.trades() == []


@virtual
async def test_a_larger_far_leg_counts_against_the_other_side():
    async with bank(risk=trading.Risk(max_position=1000)) as (_, trader):
        await dealt(trader, "EUR/USD", "sell", 900)
        with pytest.raises(trading.RiskRefused, match="short"):
            await dealt(trader, Swap("EUR/USD", "SP", "1M", far_quantity=300), "buy", 100)


def bank_quotes(**options):
    return scripted("commerzbank-fx", connect={"session": "quotes"}, account="A", **options)


async def quote(s, text):
    request = await s.peer.expect("35=R")
    await s.say(f"35=S|131={request[131]}|117=Q1|55=EUR/USD|64=20260107|15=EUR|{text}")


def leg(name, side, size, price="684=1.1"):
    return f"|600=EUR/USD|624={side}|556=EUR|687={size}|654={name}|588=20260107|{price}|1=A"


TWO_LEGS = Block("EUR/USD", [Leg("buy", 30), Leg("sell", 10)])
BOTH = "555=2" + leg(2, 2, 10, "681=1.09") + leg(1, 1, 30)


@pytest.mark.parametrize(
    ("text", "side", "words"),
    [
        ("555=1" + leg(1, 1, 30), "buy", "has 1 legs"),
        ("555=2" + leg(1, 1, 30) + leg(2, 2, 10), "buy", "no price to sell leg 2"),
        ("555=2" + leg(1, 1, 31) + leg(2, 2, 10, "681=1"), "buy", "another quantity for leg 1"),
        (BOTH, "sell", "net the other way"),
    ],
)
@virtual
async def test_a_quote_that_is_not_for_the_block_is_not_hit(text, side, words):
    async with bank_quotes() as s, s.trader.rfq(TWO_LEGS) as rfq:
        await quote(s, f"62={stamp(9)}|188=1.09|190=1.1|60={stamp()}|{text}")
        with pytest.raises(trading.PriceUnavailable, match=words):
            await rfq.hit(await rfq.best(side))


@virtual
async def test_an_unanswered_block_counts_as_working_until_its_quote_is_refused():
    async with bank_quotes() as s, s.trader.rfq(TWO_LEGS) as rfq:
        await quote(s, f"62={stamp(9)}|190=1.1|60={stamp()}|{BOTH}")
        order = await rfq.hit(rfq.offer)
        await s.peer.expect("35=AB|117=Q1|5235=1.1|54=1")
        assert b"654=1\x01566=1.1\x01" in s.peer.last
        assert order.remaining == 40
        await s.say("35=AI|117=Q1|55=EUR/USD|297=5|58=too late")
        assert (order.status, order.text) == ("rejected", "too late")


@pytest.mark.parametrize(
    ("lifetime", "seconds"),
    [
        (lambda: f"62={stamp(60)}|1629=1500", 1.5),
        (lambda: f"62={stamp(20)[9:]}", 20),
        (lambda: f"62={stamp(-3600)[9:]}|1629=5000", 5),
    ],
)
@virtual
async def test_a_quote_lasts_as_long_as_the_bank_says(lifetime, seconds):
    async with bank_quotes() as s, s.trader.rfq("EUR/USD", 10) as rfq:
        await quote(s, f"133=1.1|135=10|60={stamp()}|{lifetime()}")
        await asyncio.sleep(seconds - 1)
        level = await rfq.best("buy")
        await asyncio.sleep(1.5)
        with pytest.raises(trading.PriceUnavailable, match="expired"):
            await rfq.hit(level)


@virtual
async def test_a_pass_names_the_last_quote():
    async with bank_quotes() as s:
        async with s.trader.rfq("EUR/USD", 10):
            await quote(s, f"133=1.1|135=10|60={stamp()}|62={stamp(9)}")
        await s.peer.expect("35=AJ|694=6|117=Q1")


@virtual
async def test_a_stopped_subscription_is_renewed_only_once_the_session_is_open():
    connect = {"session": "market-data"}
    async with scripted("commerzbank-fx", connect=connect) as s, s.trader.book("EUR/USD"):
        name = (await s.peer.expect("35=V"))[262]
        await s.say(f"35=W|262={name}|55=EUR/USD|268=0", f"35=Y|262={name}|58=closed")
        for status in 3, 3, 2:
            request = await s.peer.expect("35=g", timeout=10)
            await s.say(f"35=h|335={request[335]}|336={request[336]}|340={status}")
        name = (await s.peer.expect("35=V|263=1"))[262]
        await s.say(f"35=W|262={name}|55=EUR/USD|268=0", f"35=Y|262={name}|58=closed")
        await s.peer.expect("35=g", timeout=10)
        await s.peer.expect("35=V|263=1", timeout=15)  # the venue would not say


# Plain FIX


def plain(profile, **options):
    return scripted(profile, "FIXT.1.1" if "5" in profile else f"FIX.4.{profile[-1]}", **options)


@pytest.mark.parametrize(
    ("profile", "product", "wire"),
    [
        ("fix42", Forward("X", BROKEN), "63=6|64=20260318"),
        ("fix44", Forward("X", "TOM"), "63=2"),
        ("fix44", Swap("X", "SP", BROKEN, far_quantity=7), "40=G|63=0|193=20260318|192=7"),
        ("fix50sp2", Forward("X", "3M"), "63=M3|167=FXFWD"),
        ("fix50sp2", NDF, "64=20260318|541=20260316|167=FXNDF"),
    ],
)
@virtual
async def test_plain_fix_states_a_product_in_the_standards_fields(profile, product, wire):
    async with plain(profile) as s:
        await s.trader.place(product, "buy", 10)
        await s.peer.expect(f"35=D|{wire}")
        async with s.trader.rfq(product, 10):
            await s.peer.expect("35=R|" + wire.replace("63=6|", ""))


@pytest.mark.parametrize(
    ("profile", "call", "words"),
    [
        ("fix44", lambda t: t.place(Forward("X", "3M"), "buy", 1), "the tenor 3M"),
        ("fix44", lambda t: t.place(NDF, "buy", 1), "non-deliverable"),
        ("fix44", lambda t: t.place(Swap("X", "TOM", "SP"), "buy", 1), "the tenor SP"),
        ("fix44", lambda t: t.book(Forward("X", BROKEN)), "a value date"),
        ("fix44", lambda t: t.book("X", sizes=[1, 2]), "those sizes"),
        ("fix44", lambda t: t.rfq(TWO_LEGS), "no block orders"),
    ],
)
@virtual
async def test_a_term_with_no_place_is_refused_and_never_left_out(profile, call, words):
    async with plain(profile) as s:
        with pytest.raises(trading.NotSupported, match=words):
            await call(s.trader)
        await s.peer.expect_silence()


@virtual
async def test_a_swap_on_plain_fix_books_its_far_leg_fill_by_fill():
    async with plain("fix44") as s:
        await s.trader.place(Swap("X", WEEK, BROKEN, far_quantity=20), "buy", 10, id="A")
        await s.fill(4, 4, "1.2", "64=20260114|194=1.1|641=0.25")
        assert [(t.side, t.quantity, t.price, t.value_date) for t in s.trader.blotter] == [
            ("buy", 4, Decimal("1.2"), WEEK),
            ("sell", 8, Decimal("1.35"), BROKEN),
        ]


@virtual
async def test_a_block_needs_only_a_profile_that_says_how_legs_are_reported(tmp_path):
    path = tmp_path / "venue.yaml"
    path.write_text("schema: 1\nextends: fix44\ntrading: {trades: {legs: true}}")
    block = Block("X", [Leg("buy", 30, WEEK), Leg("sell", 10, BROKEN)])
    async with scripted(str(path)) as s, s.trader.rfq(block) as rfq:
        request = await s.peer.expect("35=R|555=2|38=20")
        await s.say(f"35=S|131={request[131]}|117=Q|55=X|555=2|600=X|684=2|600=X|681=3|190=1")
        await rfq.hit(rfq.offer, id="A")
        await s.peer.expect("35=AB|117=Q|40=D|54=1|624=2|687=10|566=3|588=20260318")
        told = "555=2|600=X|624=1|687=30|637=2|600=X|624=2|687=10|637=3"
        await s.say(f"35=8|37=V|11=A|17=E|150=F|39=2|55=X|54=1|32=20|31=1|151=0|14=20|6=1|{told}")
        await settle()
        assert [(t.side, t.quantity) for t in s.trader.blotter] == [("buy", 30), ("sell", 10)]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Forward("X", "2026-03-18"), "value_date must be a date"),
        (lambda: Forward("X", datetime(2026, 3, 18)), "value_date must be a date"),
        (lambda: Forward(None, "1M"), "a symbol is text"),
        (lambda: Forward("X", WEEK, fixing_date=BROKEN), "after the value date"),
        (lambda: Forward("X", WEEK, fixing_reference="R"), "needs a fixing_date"),
        (lambda: Swap("X", BROKEN, WEEK), "must come after"),
        (lambda: Swap("X", "SP", "1M", far_quantity=0), "above 0"),
        (lambda: Leg("long", 1), "side must be"),
        (lambda: Block("X", []), "a list of Leg"),
        (lambda: Block("X", [Leg("buy", 1), Leg(None, 1)]), "every leg"),
    ],
)
def test_a_product_that_makes_no_sense_is_refused(make, words):
    with pytest.raises(fix.FixError, match=words):
        make()
