"""A scripted Binance that knows only the venue's document, and shares no code with the engine.

Its reports have the fields of the printed examples, in their order and to their precision.
"""

import asyncio
import contextlib
import itertools
from datetime import UTC, datetime
from decimal import Decimal

from fixengine import trading
from tests.peer import Venue
from tests.trading.support import settle

# The venue publishes this key so that its example can be reproduced.
EXAMPLE_KEY = (
    b"-----BEGIN PRIVATE KEY-----\n"
    b"MC4CAQAwBQYDK2VwBCIEIIJEYWtGBrhACmb9Dvy+qa8WEf0lQOl1s4CLIAB9m89u\n"
    b"-----END PRIVATE KEY-----\n"
)
CREDENTIALS = {"username": "key", "signing_key": EXAMPLE_KEY}
SENDERS = {"order-entry": "OE", "market-data": "MD", "drop-copy": "DC"}
UNKNOWN_ORDER = "58=Unknown order sent.|25016=-2011"
TIMEOUT = "58=Timeout waiting for response from backend server.|25016=-1007"


def eight(number):
    return f"{Decimal(number):.8f}"


def now():
    wall = asyncio.get_running_loop().wall_time()
    return datetime.fromtimestamp(wall, UTC).strftime("%Y%m%d-%H:%M:%S.%f")


def body(fields):
    return {tag: value for tag, value in fields.items() if tag not in (8, 9, 10, 34, 49, 52, 56)}


class Resting:
    """One order at the venue. Each method returns the report of what it did."""

    def __init__(self, gateway, request):
        self._ids, self.request = gateway.exec_ids, request
        self.name, self.number = request[11], next(gateway.order_ids)
        self.quantity, self.filled = Decimal(request[38]), Decimal(0)

    def new(self):
        return self._report("0", "0", {636: "Y"})

    def fill(self, quantity, price=None, fee=None):
        self.filled += Decimal(quantity)
        fields = {31: eight(price or self.request[44]), 32: eight(quantity), 1003: 7, 1057: "N"}
        fees = "|136=1|137={}|138={}|139=4".format(*fee.split()) if fee else ""
        return self._report("F", "2" if self.filled == self.quantity else "1", fields) + fees

    def reduce(self, request):
        former, self.name, self.quantity = self.name, request[11], Decimal(request[38])
        return self._report("5", "1" if self.filled else "0", {41: former})

    def cancel(self, cancel_id):
        return self._report("4", "4", {11: cancel_id, 41: self.name})

    def expire(self):
        return self._report("C", "C", {})

    def _report(self, kind, state, more):
        fields = {t: self.request[t] for t in (18, 40, 54, 55, 1102) if t in self.request}
        fields |= {44: eight(self.request[44])} if 44 in self.request else {}
        fields |= {11: self.name, 14: eight(self.filled), 17: next(self._ids), 32: eight(0)}
        fields |= {37: self.number, 38: eight(self.quantity), 39: state, 60: now(), 150: kind}
        fields |= {59: self.request.get(59, "1"), 151: eight(self.quantity - self.filled), 25001: 1}
        return "35=8|" + "|".join(f"{t}={value}" for t, value in sorted((fields | more).items()))


def rejected(request, why="58=Account has insufficient balance.|25016=-2010"):
    terms = "|".join(f"{tag}={request[tag]}" for tag in (11, 38, 40, 54, 55))
    return f"35=8|{terms}|14=0|32=0|39=8|150=8|{why}"


def cancel_refused(request, why=UNKNOWN_ORDER):
    named = "".join(f"{tag}={request[tag]}|" for tag in (37, 41) if tag in request)
    return f"35=9|11={request.get(25034, request[11])}|{named}55={request[55]}|434=1|{why}"


class Gateway:
    """`trader` is logged on to `peers`, which say only what a test makes them say."""

    def __init__(self, venues, options):
        self.venues, self._options = venues, options
        self.exec_ids, self.order_ids = itertools.count(144), itertools.count(76)
        self.peers = {}

    async def start(self):
        sessions = {n: {"port": v.port, "sender": SENDERS[n]} for n, v in self.venues.items()}
        options = {"host": "127.0.0.1", "target": "SPOT", "store": ":memory:", **CREDENTIALS}
        self._opening = trading.connect(
            "binance-spot", sessions=sessions, **options | self._options
        )
        self.trader, *_ = await asyncio.gather(
            self._opening.__aenter__(), *map(self.log_on, self.venues)
        )

    async def stop(self):
        for peer in self.peers.values():
            peer.close()
        await self._opening.__aexit__(None, None, None)

    async def accept(self, name="order-entry"):
        peer = self.peers[name] = await self.venues[name].accept()
        peer.sender, peer.target = "SPOT", SENDERS[name]
        peer.logon = await peer.expect("35=A|34=1|141=Y")
        return peer

    async def log_on(self, name="order-entry"):
        peer = await self.accept(name)
        peer.send(f"35=A|98=0|108={peer.logon[108]}|25037=4392a152-3481-4499-921a-6d42c50702e2")
        await settle()

    async def reconnect(self, name="order-entry"):
        self.peers[name].close()
        await self.log_on(name)

    async def say(self, *bodies, on="order-entry"):
        for each in bodies:
            self.peers[on].send(each, header=f"52={now()}|")
        await settle()

    async def expect(self, text, on="order-entry"):
        return await self.peers[on].expect(text)

    def order(self, request):
        return Resting(self, request)

    async def working(self, symbol="LTCBNB", side="buy", quantity=5, price=10, **terms):
        order = await self.trader.place(symbol, side, quantity, price=price, **terms)
        resting = self.order(await self.expect("35=D"))
        await self.say(resting.new())
        return order, resting

    async def asks(self, call, text):
        """Start a call. Returns its task, and the request that it sent."""
        return asyncio.ensure_future(call), await self.expect(text)

    async def replaced(self, order, resting, **terms):
        task, request = await self.asks(order.amend(**terms), "35=XCN")
        successor = self.order(request)
        await self.say(resting.cancel(request[25034]), successor.new())
        await task
        return successor


@contextlib.asynccontextmanager
async def binance(*sessions, **options):
    async with contextlib.AsyncExitStack() as stack:
        names = sessions or ["order-entry"]
        gateway = Gateway({n: await stack.enter_async_context(Venue()) for n in names}, options)
        await gateway.start()
        try:
            yield gateway
        finally:
            await gateway.stop()
