"""The PROXY protocol, versions 1 and 2: a load balancer names the client before it speaks."""

from __future__ import annotations

import re
import struct
from collections.abc import Awaitable, Callable
from ipaddress import IPv4Address, IPv6Address, ip_address

TEXT_START = b"PROXY "
BINARY_START = b"\r\n\r\n\x00\r\nQUIT\n"
_LONGEST_LINE = 107
_LINE = re.compile(rb"TCP([46]) ([!-~]+) ([!-~]+) ([0-9]{1,5}) ([0-9]{1,5})\r\n")
_LOCAL, _PROXY = 0x20, 0x21  # the version and the command
_TCP = {0x11: struct.Struct("!4s4xH2x"), 0x21: struct.Struct("!16s16xH2x")}  # by address family

# Gives exactly so many bytes. Whatever follows the header must stay unread, for TLS or for FIX.
Read = Callable[[int], Awaitable[bytes]]


async def read_source(read: Read) -> tuple[str, int] | None:
    """The client's address, or None if the balancer speaks for itself. Raises ValueError."""
    start = await read(len(TEXT_START))
    if start == TEXT_START:
        return await _from_text(read)
    if BINARY_START.startswith(start) and start + await read(6) == BINARY_START:
        return await _from_binary(read)
    raise ValueError("it did not begin with a PROXY header")


async def _from_text(read: Read) -> tuple[str, int] | None:
    line = b""
    while not line.endswith(b"\n") and len(TEXT_START + line) < _LONGEST_LINE:
        line += await read(1)
    if re.fullmatch(rb"UNKNOWN( .*)?\r\n", line):
        return None
    if match := _LINE.fullmatch(line):
        kind = IPv4Address if match[1] == b"4" else IPv6Address
        try:
            source, _ = kind(match[2].decode()), kind(match[3].decode())
        except ValueError:
            pass
        else:
            if max(int(match[4]), int(match[5])) <= 65535:
                return str(source), int(match[4])
    raise ValueError("its PROXY header is malformed")


async def _from_binary(read: Read) -> tuple[str, int] | None:
    command, family, length = struct.unpack("!BBH", await read(4))
    if command not in (_LOCAL, _PROXY):
        raise ValueError("its PROXY header has an unknown version or command")
    body = await read(length)
    if command == _LOCAL or family == 0:
        return None
    if family not in _TCP or length < _TCP[family].size:
        raise ValueError("its PROXY header holds no TCP address")
    source, port = _TCP[family].unpack_from(body)
    return str(ip_address(source)), port
