"""Coinbase's gateways as its pages describe them, sharing no code with the engine or the simulator.

A Gateway keeps the session rules by itself. Of orders and prices it says what a test tells it.
"""

import asyncio
import base64
import contextlib
import hmac
import re
import uuid
from decimal import Decimal

from fixengine import trading
from tests.peer import Peer, now, stamp

KEY, PASSPHRASE = "0f1e2d3c4b5a69788796a5b4c3d2e1f0", "horse battery"
SECRET = base64.b64encode(bytes(range(64)))
UUID4 = re.compile(r"[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}")
LOGIN = {
    "sender": KEY,
    "target": "Coinbase",
    "username": KEY,
    "password": PASSPHRASE,
    "signing_key": SECRET,
}


def signature(logon, secret=SECRET):
    signed = "\x01".join(logon[tag] for tag in (52, 35, 34, 49, 56, 554)).encode()
    return base64.b64encode(hmac.digest(base64.b64decode(secret), signed, "sha256")).decode()


class Gateway:
    def __init__(self):
        self.history = []  # what was sent under each number from 1; None for session messages
        self.logons, self.resends, self.arrivals, self.faults = [], [], [], []
        self.is_open = True
        self.peer = None
        self._requests = asyncio.Queue()

    async def listen(self, stack):
        server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        stack.callback(server.close)
        return {"host": "127.0.0.1", "port": server.sockets[0].getsockname()[1]}

    def send(self, body):
        """With no connection, a message is still numbered and kept."""
        self.history.append(None if body[3] in "0135A" and body[4] == "|" else body)
        if self.peer is not None:
            self.peer.send(body, len(self.history))

    async def say(self, *bodies):
        for body in bodies:
            self.send(body)
        await asyncio.sleep(0.05)

    async def expect(self, msg_type, timeout=5):
        request = await asyncio.wait_for(self._requests.get(), timeout)
        assert request[35] == msg_type, request
        return request

    def unread(self):
        return [self._requests.get_nowait() for _ in range(self._requests.qsize())]

    async def go_down(self):
        self.is_open = False
        self.peer.close()
        self.peer = None
        await asyncio.sleep(0.05)

    async def come_up(self):
        self.is_open = True
        while self.peer is None:
            await asyncio.sleep(0.05)
        await asyncio.sleep(0.5)

    async def _serve(self, reader, writer):
        peer = Peer(reader, writer, "Coinbase", KEY, "FIXT.1.1")
        with contextlib.closing(peer), contextlib.suppress(ConnectionError, EOFError):
            logon = await peer.receive()
            if self.is_open and self._log_on(peer, logon):
                await self._converse(peer)
        if self.peer is peer:
            self.peer = None

    def _log_on(self, peer, logon):
        self.logons.append(logon)
        self._check(logon[34] == "1" and logon[553] == logon[49] and logon[1137] == "9", logon)
        self._check(re.fullmatch(r"\d{8}-\d\d:\d\d:\d\d\.\d{3}", logon[52]), logon)
        self._check(int(logon[95]) == len(logon[96]) and int(logon[108]) <= 30, logon)
        if logon[96] != signature(logon) or logon[554] != PASSPHRASE:
            peer.send("35=3|45=1|372=A|373=8|58=bad signature")
            peer.send("35=5|58=bad signature")
            return False
        resumes = logon[141] == "N" and self.history
        self.history = self.history if resumes else [None]
        peer.send(f"35=A|98=0|108={logon[108]}|141={logon[141]}|1137=9", 1)
        if resumes:
            self.history += [None] * (2 - len(self.history))
            peer.send(f"35=4|123=Y|36={len(self.history) + 1}", 2)
        self.peer = peer
        return True

    async def _converse(self, peer):
        number = 1
        while True:
            message, number = await peer.receive(), number + 1
            self._check(message[34] == str(number), message)
            match message[35]:
                case "0" | "1":
                    self.send(f"35=0|112={message[112]}" if 112 in message else "35=0|")
                case "2":
                    self._resend(peer, int(message[7]), int(message[16]))
                case "5":
                    return self.send("35=5|")
                case _:
                    self._check(11 not in message or UUID4.fullmatch(message[11]), message)
                    self.arrivals.append(now())
                    self._requests.put_nowait(message)

    def _resend(self, peer, first, last):
        self.resends.append((first, last))
        self._check(1 <= first <= last < first + 1000, (first, last))
        for number, body in enumerate(self.history[first - 1 : last], first):
            peer.send(body or f"35=4|123=Y|36={number + 1}", number, again=True)

    def _check(self, holds, evidence):
        if not holds:
            self.faults.append(evidence)


class Resting:
    """An order at the venue, which words its reports as the page's table does."""

    def __init__(self, request):
        self.id, self.venue_id = request[11], str(uuid.uuid4())
        self.terms = {tag: request[tag] for tag in (55, 54, 40, 44, 59, 7928) if tag in request}
        self.quantity, self.filled = Decimal(request[38]), Decimal(0)

    def report(self, exec_type, status, extra="", id=None):
        left = 0 if status in "248C" else self.quantity - self.filled
        terms = "|".join(f"{tag}={value}" for tag, value in self.terms.items())
        return (
            f"35=8|11={id or self.id}|37={self.venue_id}|17={uuid.uuid4()}|150={exec_type}|"
            f"39={status}|{terms}|38={self.quantity}|14={self.filled}|151={left}|"
            f"60={stamp()}.000001|{extra}"
        )

    def fill(self, quantity, price=100, fee="137=0.004|138=USD|139=4|891=2"):
        self.filled += Decimal(quantity)
        trade = f"32={quantity}|31={price}|1003={uuid.uuid4().int % 10**9}|1057=N|136=1|{fee}"
        return self.report("F", "2" if self.filled == self.quantity else "1", trade)

    def status(self):
        state = "2" if self.filled == self.quantity else "1" if self.filled else "0"
        return self.report("I", state, "136=1|137=7|138=USD|139=4|891=0")


class Exchange:
    def __init__(self):
        self.orders, self.prices, self.copies = Gateway(), Gateway(), Gateway()
        self._gateways = {
            "order-entry": self.orders,
            "market-data": self.prices,
            "drop-copy": self.copies,
        }

    async def __aenter__(self):
        self._stack = contextlib.AsyncExitStack()
        self.addresses = {
            name: await gateway.listen(self._stack) for name, gateway in self._gateways.items()
        }
        return self

    async def __aexit__(self, *_):
        await self._stack.aclose()
        assert [fault for each in self._gateways.values() for fault in each.faults] == []

    def connect(self, sessions=("order-entry", "market-data"), **options):
        return trading.connect(
            "coinbase-exchange",
            sessions={name: self.addresses[name] for name in sessions},
            **{"store": ":memory:", "max_reconnect_delay": 1} | LOGIN | options,
        )

    async def rest(self, trader, quantity="1", symbol="BTC-USD", **terms):
        order = await trader.place(symbol, "buy", quantity, price=100, **terms)
        resting = Resting(await self.orders.expect("D"))
        await self.orders.say(resting.report("0", "0"))
        return order, resting


@contextlib.asynccontextmanager
async def connected(**options):
    async with Exchange() as exchange, exchange.connect(**options) as trader:
        yield exchange, trader
