"""A scripted counterparty that shares no code with the engine, and virtual-time tests."""

import asyncio
import contextlib
import functools
import time
from datetime import UTC, datetime

import fixengine as fix
from fixengine.testing.loop import run
from tests.support import frame

ORDER = {"Symbol": "X", "Side": 1, "OrdType": 1, "TransactTime": "20260105-09:00:00"}


def virtual(test=None, **loop_options):
    """Run an async test on a virtual clock and network, for at most a month of its time."""
    if test is None:
        return functools.partial(virtual, **loop_options)

    async def bounded(*args, **kwargs):
        errors = []
        asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
        async with asyncio.timeout(31 * 86400):
            await test(*args, **kwargs)
        assert errors == []

    @functools.wraps(test)
    def wrapper(*args, **kwargs):
        run(bounded(*args, **kwargs), **loop_options)

    return wrapper


def now():
    return asyncio.get_running_loop().time()


def stamp(offset=0):
    wall = getattr(asyncio.get_running_loop(), "wall_time", time.time)()
    return datetime.fromtimestamp(wall + offset, UTC).strftime("%Y%m%d-%H:%M:%S")


def fill(exec_id):
    return f"35=8|37=O|17={exec_id}|150=F|39=2|55=X|54=1|151=0|14=1|6=1"


def order(cl_ord_id="A"):
    return f"35=D|11={cl_ord_id}|55=X|54=1|60=20260105-09:00:00|40=1"


def fields_of(text):
    return {
        int(tag): value
        for tag, _, value in (f.partition("=") for f in text.split("|"))
        if tag.isdigit()
    }


class Peer:
    def __init__(self, reader, writer, sender, target, begin_string="FIX.4.4"):
        self.reader, self.writer = reader, writer
        self.sender, self.target, self.begin_string = sender, target, begin_string
        self.next_out = 1

    def frame(self, body, number=None, *, again=False, header=""):
        if number is None:
            number, self.next_out = self.next_out, self.next_out + 1
        msg_type, _, rest = body.partition("|")
        header += f"43=Y|122={stamp()}|" if again else ""
        header += "" if "52=" in header else f"52={stamp()}|"
        head = f"{msg_type}|49={self.sender}|56={self.target}|34={number}|{header}"
        return frame(head + rest, self.begin_string)

    def send(self, body, number=None, **options):
        self.writer.write(self.frame(body, number, **options))

    async def receive(self):
        head = await self.reader.readuntil(b"\x01") + await self.reader.readuntil(b"\x01")
        self.last = head + await self.reader.readexactly(int(head.split(b"=")[-1][:-1]) + 7)
        return fields_of(self.last.decode("latin-1").replace("\x01", "|"))

    async def expect(self, text, timeout=5):
        async with asyncio.timeout(timeout):
            got = await self.receive()
        wanted = fields_of(text)
        assert {tag: got.get(tag) for tag in wanted} == wanted, self.last
        return got

    async def expect_close(self, timeout=5):
        async with asyncio.timeout(timeout):
            with contextlib.suppress(ConnectionError):
                assert await self.reader.read() == b""
        self.close()

    async def expect_silence(self, seconds=1):
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                raise AssertionError(await self.reader.read(1000))

    def close(self):
        self.writer.close()


class Venue:
    """Listens for the engine's initiator."""

    def __init__(self, begin_string="FIX.4.4"):
        self._arrivals = asyncio.Queue()
        self._begin_string = begin_string

    async def __aenter__(self):
        def arrive(reader, writer):
            self._arrivals.put_nowait(Peer(reader, writer, "V", "C", self._begin_string))

        self._server = await asyncio.start_server(arrive, "127.0.0.1", 0)
        self.port = self._server.sockets[0].getsockname()[1]
        self._stack = contextlib.AsyncExitStack()
        return self

    async def __aexit__(self, *_):
        await self._stack.aclose()
        self._server.close()

    def connect(self, profile="fix44", **options):
        """Start connecting; the task gives the session, which closes with the venue."""
        options = {"host": "127.0.0.1", "port": self.port, "store": ":memory:", **options}
        opening = fix.connect(profile, sender="C", target="V", **options)
        return asyncio.ensure_future(self._stack.enter_async_context(opening))

    async def hang_up_sessions(self):
        await self._stack.aclose()

    async def accept(self, timeout=120):
        return await asyncio.wait_for(self._arrivals.get(), timeout)

    async def logon(self, number=1, extra="", expect="35=A"):
        peer = await self.accept()
        peer.logon = await peer.expect(expect)
        peer.next_out = number
        peer.send(f"35=A|98=0|108={peer.logon[108]}|{extra}")
        return peer

    async def session(self, profile="fix44", number=1, extra="", **options):
        opening = self.connect(profile, **options)
        peer = await self.logon(number, extra)
        return await opening, peer


async def dial(port, sender="C", target="V", begin_string="FIX.4.4"):
    return Peer(*await asyncio.open_connection("127.0.0.1", port), sender, target, begin_string)


async def log_on(port, extra="", number=1, heartbeat=30, **ids):
    peer = await dial(port, **ids)
    peer.next_out = number
    peer.send(f"35=A|98=0|108={heartbeat}|{extra}")
    peer.logon = await peer.expect("35=A")
    return peer


async def take(messages, count):
    async with asyncio.timeout(60):
        return [await anext(messages) for _ in range(count)]


async def event(session, kind, nth=1):
    async with asyncio.timeout(120):
        async for found in session.events():
            nth -= found.kind == kind
            if not nth:
                return found
    raise AssertionError(f"no {kind} event")


async def drain(session):
    """A handler that reads and does nothing."""
    async for _ in session:
        pass
