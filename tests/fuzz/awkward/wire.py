"""The venue's end of a FIX session: just enough of one, with numbers and resends."""

from __future__ import annotations

import asyncio
import math
import time

_BEGIN_STRINGS = {"4.2": "FIX.4.2", "4.4": "FIX.4.4", "5.0": "FIXT.1.1"}
_ADMIN = frozenset("012345A")


def stamp(wall: float) -> str:
    seconds, milliseconds = divmod(round(wall * 1000), 1000)
    return f"{time.strftime('%Y%m%d-%H:%M:%S', time.gmtime(seconds))}.{milliseconds:03}"


def text(fields: dict) -> str:
    """A value of None is left out, and a list is a repeating group."""
    return "".join(
        f"{tag}={len(value)}|{''.join(map(text, value))}"
        if type(value) is list
        else f"{tag}={value}|"
        for tag, value in fields.items()
        if value is not None
    )


class Wire:
    """Outlasts its connections. The three `on_` attributes are for its owner to set."""

    def __init__(self, version: str, trace, replayed=("8", "9")) -> None:
        """A resend brings the types in `replayed`, and fills the gaps of the others."""
        self.loop = asyncio.get_running_loop()
        self.on_request = lambda request: None
        self.on_logon = self.on_drop = lambda: None
        self.accepting = True
        self.up_since = math.inf  # the loop's time at the Logon, while the link is up
        self._version, self._trace, self._replayed = version, trace, replayed
        self._transport = None
        self._next_in = 1
        self._asked = False  # for a resend, on this connection
        self._sent: list[tuple[str, str, str, str]] = []  # type, time, header and body

    @property
    def up(self) -> bool:
        return self.up_since < math.inf

    def has_heard(self, moment: float) -> bool:
        """Whether what was sent at `moment` has surely reached the bot, and been acted on."""
        return max(moment, self.up_since) + 0.1 < self.loop.time()

    async def listen(self) -> int:
        server = await self.loop.create_server(lambda: _Connection(self))
        return server.sockets[0].getsockname()[1]

    def send(self, kind: str, body: str, header: str = "") -> None:
        """With the link down it is only numbered, for a resend to bring."""
        now = stamp(self.loop.wall_time())
        self._sent.append((kind, now, header, body))
        self._write(kind, len(self._sent), f"52={now}|{header}", body)

    def drop(self) -> None:
        self.loop.network.drop()
        self._lost(self._transport)

    def _write(self, kind: str, number: int, header: str, body: str) -> None:
        flags = " ".join(flag for flag in ("43=Y", "97=Y") if flag in header)
        self._trace.note("venue" if self.up else "(away)", f"35={kind} #{number}", flags, body)
        if self.up:
            rest = f"35={kind}|49=VENUE|56=BOT|34={number}|{header}{body}"
            frame = f"8={_BEGIN_STRINGS[self._version]}|9={len(rest)}|{rest}"
            data = frame.replace("|", "\x01").encode()
            self._transport.write(b"%b10=%03d\x01" % (data, sum(data) % 256))

    def _receive(self, transport, frame: str) -> None:
        pairs = [field.split("=", 1) for field in frame.split("\x01")]
        message = {int(tag): value for tag, value in pairs}
        kind, number = message[35], int(message[34])
        self._trace.note("bot", _Shown(pairs))
        if kind == "A":
            self._log_on(transport, message)
        if transport is not self._transport:
            return
        if kind == "2":
            self._resend(int(message[7]), int(message[16]) or len(self._sent))
        if kind == "5":
            self._next_in += number == self._next_in
            self.send("5", "")
            transport.close()
            self._lost(transport)
        elif number > self._next_in:
            if not self._asked:
                self._asked = True
                self.send("2", f"7={self._next_in}|16=0|")
        elif number == self._next_in:
            self._asked &= message.get(43) == "Y"
            self._next_in = int(message[36]) if kind == "4" else number + 1
            if kind == "1":
                self.send("0", f"112={message[112]}|")
            elif kind not in _ADMIN:
                self.on_request(message)

    def _log_on(self, transport, logon: dict) -> None:
        if not self.accepting:
            transport.abort()
            return
        self._lost(self._transport)
        self._transport, self.up_since, self._asked = transport, self.loop.time(), False
        if logon.get(141) == "Y":
            self._sent, self._next_in = [], 1
        version = "9" if self._version == "5.0" else None
        self.send("A", text({98: 0, 108: logon[108], 141: logon.get(141), 1137: version}))
        self.on_logon()

    def _resend(self, begin: int, end: int) -> None:
        now, skipped = stamp(self.loop.wall_time()), None
        for number in range(begin, end + 2):
            kind, first, header, body = self._sent[number - 1] if number <= end else ("8",) * 4
            if kind not in self._replayed:
                skipped = skipped or number
                continue
            if skipped:
                self._write("4", skipped, f"43=Y|52={now}|122={now}|", f"123=Y|36={number}|")
                skipped = None
            if number <= end:
                self._write(kind, number, f"43=Y|52={now}|122={first}|{header}", body)

    def _lost(self, transport) -> None:
        if self.up and transport is self._transport:
            self._transport, self.up_since = None, math.inf
            self._trace.note("venue", "the link is down")
            self.on_drop()


class _Connection(asyncio.Protocol):
    def __init__(self, wire: Wire) -> None:
        self._wire = wire
        self._buffer = ""

    def connection_made(self, transport) -> None:
        self._transport = transport

    def data_received(self, data: bytes) -> None:
        self._buffer += data.decode("latin-1")
        while 0 <= (end := self._buffer.find("\x0110=")) <= len(self._buffer) - 8:
            frame, self._buffer = self._buffer[:end], self._buffer[end + 8 :]
            self._wire._receive(self._transport, frame)

    def connection_lost(self, error) -> None:
        self._wire._lost(self._transport)


class _Shown(list):
    """A message of the bot's, put into words only if the trace is printed."""

    def __str__(self) -> str:
        dull = ("8", "9", "49", "56", "52", "60", "122")
        return "|".join(f"{tag}={value}" for tag, value in self if tag not in dull)
