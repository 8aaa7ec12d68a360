"""Each message that Commerzbank's documents print for a client, made by a Trader's call."""

import asyncio
import contextlib
import re
from collections import Counter
from datetime import UTC, datetime

import pytest

from fixengine import trading
from fixengine.trading import Forward, Swap
from tests.peer import Venue, stamp, virtual
from tests.support import shared
from tests.trading.support import settle

SESSIONS = ("market-data", "orders", "quotes")
CLIENT_TYPES = ("A", "5", "g", "x", "c", "V", "D", "R", "AJ", "J")
OF_THE_SESSION = {8, 9, 10, 34, 49, 52, 56, 60}
IDS = {70, 131, 196, 262, 320, 335, 467, 693}  # the client's own, so only their number counts
IN_ORDER = (79, 80, 6381, 6354, 20003)
EMIR = {
    "ExecutionVenue": "ExecutionVenue",
    "ExecutionVenueType": 1,
    "ReportingParty": "ReportingParty",
    "ClearingExemption": True,
    "ClearingVenue": "ClearingVenue",
    "ClearingIndicator": True,
    "CounterpartyLEI": "CounterpartyLEI",
}
UTI = {"UTIPrefix": "1234567890", "UTI": "***UTI***"}
RESTING = {"time_in_force": "gtc", "MinQty": 1_000_000}
CALLS = {}


def printed(profile):
    lines = shared("venues", "examples", f"{profile}.fix").read_bytes().splitlines()
    return dict(enumerate(map(pairs, lines), 1))


def pairs(frame):
    fields = (field.split("=", 1) for field in re.split("[|\x01]", frame.decode()) if field)
    return [(int(tag), value) for tag, value in fields]


def business(fields):
    """SP is what a value date is taken to be, and 0 is the only SettlType."""
    implied = ((64, "SP"), (541, "SP"), (63, "0"), (264, "0"))
    return Counter(
        f"{tag}={'' if tag in IDS else value}"
        for tag, value in fields
        if tag not in OF_THE_SESSION and (tag, value) not in implied
    )


def example(*numbers, account=None, adds="", lacks=""):
    """`adds` and `lacks` are all that our messages have and lack beside the printed ones."""

    def register(call):
        CALLS[numbers] = call, account, adds.split(), lacks.split()
        return call

    return register


class Bank:
    def __init__(self, peers):
        self.peers, self.sent, self.trader = peers, [], None

    async def read(self, session, msg_type):
        got = await self.peers[session].expect(f"35={msg_type}")
        self.sent.append(pairs(self.peers[session].last))
        return got

    async def take(self, product, side, price, quote_id, quantity, more="", spot="", **terms):
        symbol = getattr(product, "symbol", product)
        async with self.trader.book(product) as book:
            request = await self.read("market-data", "V")
            self.peers["market-data"].send(
                f"35=W|262={request[262]}|55={symbol}|{more}268=1|269={int(side == 'buy')}|"
                f"270={price}|15={symbol[:3]}|271=5000000|272=20990105|276=A|299={quote_id}{spot}"
            )
            await self.trader.take(await book.best(side), quantity, **terms)
            await self.read("orders", "D")

    async def ask(self, *arguments, **terms):
        async with self.trader.rfq(*arguments, **terms):
            await self.read("quotes", "R")

    @contextlib.asynccontextmanager
    async def quoted(self, quote, product, quantity, **terms):
        async with self.trader.rfq(product, quantity, **terms) as rfq:
            request = await self.read("quotes", "R")
            self.peers["quotes"].send(
                f"35=S|131={request[131]}|55=EUR/USD|15={request[15]}|40={request[40]}|"
                f"62={stamp(60)}|60={stamp()}|{quote}"
            )
            await settle()
            yield rfq

    async def hit(self, quote, product, quantity, id, more=None, **terms):
        async with self.quoted(quote, product, quantity, **terms) as rfq:
            await rfq.hit(rfq.offer, id=id, fields=more)
            await self.read("quotes", "AJ")

    async def allocate(self, id, symbol, side, quantity, price, report, allocations, legs=1):
        order = await self.trader.place(
            symbol, side, quantity, price=price, id=id, OnBehalfOfCompID="FIXTEST1"
        )
        sent = await self.read("orders", "D")
        self.peers["orders"].send(
            f"35=8|11={id}|17=E|150=F|39=2|55={symbol}|54={sent[54]}|38={quantity}|40=2|59=0|"
            f"15={symbol[:3]}|32={quantity}|31={price}|151=0|14={quantity}|6={price}|{report}"
        )
        await order.done()
        allocating = asyncio.create_task(self.trader.allocate(order, allocations))
        for instruction in [await self.read("orders", "J") for _ in range(legs)]:
            self.peers["orders"].send(f"35=P|70={instruction[70]}|87=0")
        await allocating


@contextlib.asynccontextmanager
async def connected(account):
    async with contextlib.AsyncExitStack() as stack:
        sessions, peers = [], {}
        for name in SESSIONS:
            venue = await stack.enter_async_context(Venue())
            reset = "141=Y|" if name == "market-data" else ""
            session, peers[name] = await venue.session(
                "commerzbank-fx", extra=reset, session=name, schedule=None
            )
            sessions.append(session)
        bank = Bank(peers)
        async with trading.Trader(*sessions, account=account) as bank.trader:
            yield bank


@example(1, adds="336=20260105")  # which the table requires
async def market_status(bank, trader):
    asking = asyncio.create_task(trader.market_status())
    request = await bank.read("orders", "g")
    bank.peers["orders"].send(f"35=h|335={request[335]}|336={request[336]}|340=2")
    assert (await asking).open


@example(3, 5)
async def securities(bank, trader):
    asking, peer = asyncio.create_task(trader.securities()), bank.peers["orders"]
    request = await bank.read("orders", "x")
    peer.send(f"35=y|320={request[320]}|322=1|560=0|146=1|55=GBP/USD|541=SP")
    request = await bank.read("orders", "c")
    peer.send(f"35=d|320={request[320]}|322=2|323=1|55=GBP/USD|541=SP|5514=5")
    await asking


@example(7, 8, 9, adds="15=GBP")  # the default
async def books(bank, trader):
    week = Forward("GBP/USD", "1W")
    async with (
        trader.book("GBP/USD"),
        trader.book(week),
        trader.book(week, sizes=[5_000_000, 10_000_000, 15_000_000]),
    ):
        for _ in range(3):
            await bank.read("market-data", "V")


@example(13, account="CLIENTACC")
async def take_spot(bank, trader):
    await bank.take("GBP/USD", "buy", "1.57858", "696090.1.S", 1_000_000, id="AAU5P37750")


# The table requires TimeInForce, and the bank means to require CFICode.
@example(14, account="CLIENTACC", adds="59=4 461=FFCPNO")
async def buy_forward(bank, trader):
    price = "1.359126", "0.1106.0.S", 2_000_000, "189=0.22|191=0.26|", "|5235=1.3591"
    await bank.take(Forward("EUR/USD", "1W"), "buy", *price, id="ID16094850852")


@example(15, account="CLIENTACC", adds="59=4 461=FFCPNO")
async def sell_forward(bank, trader):
    price = "1.359022", "0.1285.0.B", 2_000_000, "189=0.22|191=0.26|", "|5235=1.359"
    await bank.take(Forward("EUR/USD", "1W"), "sell", *price, id="ID16095420441")


@example(16, account="CLIENTACC", adds="126=20150716-22:00:00.000", lacks="126=20150716-22:00:00")
async def good_till_date(bank, trader):
    expiry = datetime(2015, 7, 16, 22, tzinfo=UTC)
    await trader.place(
        "EUR/USD", "buy", 200_000, price="1.3", ExpireTime=expiry, id="ID16102832971"
    )
    await bank.read("orders", "D")


# The example has the field's name for its value.
@example(17, account="CLIENTACC", adds="20012=1", lacks="20012=ExecutionVenueType")
async def take_with_uti(bank, trader):
    terms = {**EMIR, **UTI, "TradeRepository": "TradeRepository", "id": "ID16160947490"}
    await bank.take("EUR/USD", "buy", "1.3607", "0.891.0.S", 1000, **terms)


@example(18, 19, account="CLIENTACC")
async def oco(bank, trader):
    ids = "76743059", "76743060"
    await trader.place_oco(
        "EUR/GBP", "buy", 9000, price="0.85205", stop="0.86053", ids=ids, **RESTING
    )
    await bank.read("orders", "D"), await bank.read("orders", "D")


@example(20, 21, account="CLIENTACC")
async def if_done(bank, trader):
    parent = await trader.place("EUR/GBP", "buy", 9000, price="0.85155", id="76743063", **RESTING)
    await trader.place(
        "EUR/GBP", "sell", 9000, price="0.85581", if_done=parent, id="76743064", **RESTING
    )
    await bank.read("orders", "D"), await bank.read("orders", "D")


@example(22, 23, account="CLIENTACC")
async def loop(bank, trader):
    ids = "76743066", "76743067"
    await trader.place_loop(
        "EUR/GBP", 9000, buy="0.85117", sell="0.85971", first="sell", ids=ids, **RESTING
    )
    await bank.read("orders", "D"), await bank.read("orders", "D")


@example(24, account="CLIENTACC", adds="59=4")
async def take_allocated(bank, trader):
    shares = {"CLIENT_ACC1": 2_000_000, "CLIENT_ACC2": -1_000_000}
    terms = {"allocations": shares, "id": "03160612719", "CFICode": "RCSXXX"}
    await bank.take("EUR/USD", "buy", "1.1370", "0.211.0.S", 1_000_000, **terms)


# The example is wrong on purpose, and a Trader spells a pair as the venue does.
@example(28, account="FIXUK", adds="55=EUR/USD", lacks="55=EURUSD")
async def misspelt_pair(bank, trader):
    await bank.ask("EURUSD", 2_000_000, side="buy")


@example(29, account="FIXUK")
async def ask_spot(bank, trader):
    await bank.ask("EUR/USD", 2_500_000, side="buy")


@example(30, account="FIXUK")
async def ask_in_terms(bank, trader):
    await bank.ask("EUR/USD", 2_500_000, side="sell", currency="USD")


@example(31, account="FIXUK", adds="461=FFCPNO")
async def ask_forward(bank, trader):
    await bank.ask(Forward("EUR/USD", "1W"), 1_000_000)


@example(32, account="FIXUK", adds="461=FFCPNW")
async def ask_swap(bank, trader):
    await bank.ask(Swap("EUR/USD", "1W", "1M"), 1_000_000)


@example(33, account="FIXLDN")
async def ask_with_emir(bank, trader):
    await bank.ask("EUR/USD", 2000, side="buy", TradeRepository="TransactionRepo", **EMIR)


@example(34, account="FIXUK")
async def ask_allocated(bank, trader):
    shares = {"FIXUK": 500_000, "FIXJP": 2_000_000}
    await bank.ask("EUR/USD", 2_500_000, side="buy", allocations=shares)


@example(35, account="FIXUK")
async def ask_netted(bank, trader):
    shares = {"FIXUK": -500_000, "FIXJP": 2_000_000}
    await bank.ask("EUR/USD", 1_500_000, side="buy", allocations=shares)


@example(36, adds="461=FFCPNW")
async def ask_allocated_swap(bank, trader):
    shares = {"FIXUK": (200_000, 990_000), "FIXJP": (800_000, 10_000)}
    await bank.ask(Swap("EUR/USD", "1W", "1M"), 1_000_000, side="buy", allocations=shares)


UNEVEN = Swap("EUR/USD", "1W", "1M", far_quantity=50_000)
NETTED = {"FIXUK": (-200_000, 100_000), "FIXJP": (1_200_000, -50_000)}


@example(37, adds="461=FFCPNW")
async def ask_uneven_swap(bank, trader):
    await bank.ask(UNEVEN, 1_000_000, side="buy", allocations=NETTED)


@example(38, adds="461=FFCPNW")
async def ask_two_way_swap(bank, trader):
    await bank.ask(UNEVEN, 1_000_000, allocations=NETTED)


# The table of a pass has QuoteReqID, and neither Account nor Side.
@example(41, account="FIXUK", adds="131=")
async def pass_on_a_quote(bank, trader):
    quote = "117=39940485.0.Q|64=20120308|132=1.3|134=1000"
    async with bank.quoted(quote, "EUR/USD", 1000, side="sell") as rfq:
        await rfq.cancel(Account="FIXUK", Side=2)
        await bank.read("quotes", "AJ")


# The table of a hit has OrdType, and requires the value date and the all-in price.
@example(42, account="FIXUK", adds="40=D 64=20120308 133=1.3192")
async def hit_spot(bank, trader):
    quote = "117=39940473.1.Q|64=20120308|133=1.3192|135=100000|190=1.3192"
    await bank.hit(quote, "EUR/USD", 100_000, "ID06091603962", side="buy", currency="USD")


@example(43, account="FIXUK", adds="40=D 64=20120316 133=1.3149 461=FFCPNO")
async def hit_forward(bank, trader):
    quote = "117=39940530.0.Q|64=20120316|132=1.31|133=1.3149|188=1.3|190=1.3146|189=1|191=3.00"
    await bank.hit(quote, Forward("EUR/USD", "1W"), 1_000_000, "ID07092700186", currency="USD")


@example(44, account="FIXLDN", adds="40=D")
async def hit_with_uti(bank, trader):
    quote = "117=1.13689.Q|64=20140120|133=1.3607|135=2000|190=1.3607"
    await bank.hit(quote, "EUR/USD", 2000, "ID16160336782", UTI, side="buy")


# The table gives a buyer the far leg's bid fields, where this example has an offer's.
@example(
    45,
    account="FIXUK",
    adds="40=D 64=20120316 193=20120410 133=1.315046 6050=1.314972 642=2.24 461=FFCPNW",
    lacks="643=2.24",
)
async def hit_swap(bank, trader):
    quote = "117=39940531.1.Q|64=20120316|193=20120410|133=1.315046|190=1.314748|191=2.98"
    quote += "|6050=1.314972|642=2.24"
    await bank.hit(quote, Swap("EUR/USD", "1W", "1M"), 1_000_000, "ID07100000417", currency="USD")


SPOT_DEAL = "AAU5P37750", "EUR/USD", "sell", 2_000_000, "1.2645", "37=28336228|64=20160114"


@example(50, account="FIXUK")
async def allocate_spot(bank, trader):
    await bank.allocate(*SPOT_DEAL, {"ACCT1": 2_000_000})


@example(53, account="FIXUK")
async def allocate_netted(bank, trader):
    await bank.allocate(*SPOT_DEAL, {"ACCT1": 3_000_000, "ACCT2": -1_000_000})


@example(55, account="FIXUK")
async def allocate_forward(bank, trader):
    deal = "AAU1P37751", "USD/GBP", "buy", 1_000_000, "1.1351", "37=22333248|64=20160130"
    await bank.allocate(*deal, {"ACCT1": 1_000_000})


@example(57, 58, account="FIXUK")
async def allocate_swap(bank, trader):
    report = "37=5953893|64=20160112|193=20160130|6808=1000000|6160=1.1362"
    deal = "ABU1P3732", "GBP/USD", "buy", 1_000_000, "1.1356", report
    await bank.allocate(*deal, {"ACCT1": 1_000_000}, legs=2)
    near, far = map(dict, bank.sent[-2:])
    assert (near[196] == far[196], near[70] == far[70]) == (True, False)


@pytest.mark.parametrize("numbers", CALLS, ids=lambda numbers: CALLS[numbers][0].__name__)
@virtual
async def test_a_printed_message_is_made_by_a_call(numbers):
    call, account, adds, lacks = CALLS[numbers]
    examples = printed("commerzbank-fx")
    async with connected(account) as bank:
        await call(bank, bank.trader)
    for number, ours in zip(numbers, bank.sent[-len(numbers) :], strict=True):
        theirs = examples[number]
        assert business(ours) - business(theirs) == Counter(adds)
        assert business(theirs) - business(ours) == Counter(lacks)
        assert [f for f in ours if f[0] in IN_ORDER] == [f for f in theirs if f[0] in IN_ORDER]


@pytest.mark.parametrize(
    ("profile", "session", "numbers"),
    [("commerzbank-fx", "orders", (63, 64)), ("commerzbank-dropcopy", None, (5, 6))],
)
@virtual
async def test_a_trader_logs_on_as_printed_and_says_why_it_logs_out(profile, session, numbers):
    logon, logout = (business(printed(profile)[number]) for number in numbers)
    async with Venue() as venue:
        link = {"host": "127.0.0.1", "port": venue.port, "sender": "C", "target": "V"}
        link |= {"heartbeat": 30, "schedule": None, "store": ":memory:"}

        async def visit():
            async with trading.connect(
                profile, **{"sessions": {session: link}} if session else link
            ):
                pass

        visiting = asyncio.create_task(visit())
        peer = await venue.logon()
        assert business(peer.logon.items()) == logon
        sent = await peer.expect("35=5")
        assert sent.pop(58)  # which both documents ask for, and neither example has
        assert business(sent.items()) == logout
        peer.send("35=5")
        await visiting


def test_no_printed_message_of_a_client_is_left_out():
    covered = {
        "commerzbank-fx": {63, 64, *(number for numbers in CALLS for number in numbers)},
        "commerzbank-dropcopy": {5, 6},
    }
    for profile, numbers in covered.items():
        examples = printed(profile).items()
        assert {n for n, fields in examples if dict(fields)[35] in CLIENT_TYPES} == numbers
