"""What dialling and listening share."""

from __future__ import annotations

import asyncio
import socket
from typing import Any

Place = tuple[str, int]


def is_simulated(loop: asyncio.AbstractEventLoop) -> bool:
    """Whether the loop has a network of its own, and so no sockets."""
    return hasattr(loop, "wall_time")


async def addresses_of(host: str, port: int) -> list[tuple[int, Any]]:
    """Each family and address, once. Only a name waits for a thread."""
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM, flags=socket.AI_NUMERICHOST)
    except socket.gaierror:
        found = await asyncio.get_running_loop().getaddrinfo(host, port, type=socket.SOCK_STREAM)
    return list(dict.fromkeys((each[0], each[4]) for each in found))


def set_no_delay(sock: socket.socket) -> None:
    """asyncio turns Nagle's algorithm off only on the sockets that it made itself."""
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
