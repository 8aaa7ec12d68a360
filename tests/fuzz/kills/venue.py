"""A venue on a blocking socket, which shares no code with the engine.

It resends a fill only while it has no proof of its arrival. Once the bot has answered a later
TestRequest, the fill is forgotten, and only the bot's own store can bring it back.
"""

from __future__ import annotations

import re
from datetime import UTC, datetime

from tests.fuzz.model.judge import Stream
from tests.support import frame

_FRAME = re.compile(rb"8=FIX.*?\x0110=\d{3}\x01", re.S)
_FILL = "37=O|150=F|39=2|55=X|54=1|151=0|14=1|6=1"


class Venue:
    def __init__(self, fills: Stream) -> None:
        self.next_in = self.next_out = 1
        self.confirmed = 0  # the bot has answered the TestRequest with this number
        self.received: list[str] = []  # orders and cancels, in sequence
        self._fills = fills
        self._unconfirmed: dict[int, str] = {}
        self.connect()

    def connect(self) -> None:
        self.logged_on = self.behind = False
        self.output = bytearray()
        self._input = b""

    def send_fill(self) -> None:
        sent = self._fills.begin("8")
        self._fills.accepted(sent, self.next_out, 0, None, seen=True)
        body = self._unconfirmed[self.next_out] = f"17={sent.name}|{_FILL}"
        self._send("8", body)

    def probe(self) -> int:
        self._send("1", f"112={self.next_out}")
        return self.next_out - 1

    def receive(self, data: bytes) -> None:
        self._input += data
        end = 0
        for found in _FRAME.finditer(self._input):
            end = found.end()
            pairs = (field.split("=", 1) for field in found[0].decode().split("\x01")[:-1])
            self._on_message({int(tag): value for tag, value in pairs})
        self._input = self._input[end:]

    def _on_message(self, fields: dict[int, str]) -> None:
        msg_type, number = fields[35], int(fields[34])
        if msg_type == "A":
            self.logged_on = True
            self._send("A", f"98=0|108={fields[108]}")
        elif msg_type == "2":
            self._resend(int(fields[7]))
        elif msg_type == "0" and 112 in fields:
            self.confirmed = int(fields[112])
            self._unconfirmed = {n: b for n, b in self._unconfirmed.items() if n > self.confirmed}

        if number == self.next_in:
            self.next_in = int(fields[36]) if msg_type == "4" else number + 1
            self.behind &= fields.get(43) == "Y"
            if 11 in fields:
                self.received.append(fields[11])
        elif number > self.next_in and not self.behind:
            self.behind = True
            self._send("2", f"7={self.next_in}|16=0")

    def _resend(self, begin: int) -> None:
        for number in range(begin, self.next_out):
            if body := self._unconfirmed.get(number):
                self._write("8", number, f"43=Y|122={_stamp()}|{body}")
            else:
                self._write("4", number, f"43=Y|123=Y|36={number + 1}")

    def _send(self, msg_type: str, body: str) -> None:
        self._write(msg_type, self.next_out, body)
        self.next_out += 1

    def _write(self, msg_type: str, number: int, body: str) -> None:
        self.output += frame(f"35={msg_type}|49=V|56=C|34={number}|52={_stamp()}|{body}")


def _stamp() -> str:
    return datetime.now(UTC).strftime("%Y%m%d-%H:%M:%S")
