"""Opens an initiator's connection: TCP, then any proxy, then any TLS."""

from __future__ import annotations

import asyncio
import os
import socket
import ssl
from typing import Any

from fixengine.aio.engine.connection import Connection
from fixengine.aio.options import InitiatorOptions
from fixengine.aio.peer import peer_of
from fixengine.aio.proxy import Proxy
from fixengine.aio.sockets import Place, addresses_of, is_simulated, set_no_delay
from fixengine.aio.tls import handshake
from fixengine.errors import FixError


async def dial(
    host: str,
    port: int,
    options: InitiatorOptions,
    context: ssl.SSLContext | None,
    server_name: str | None,
) -> Connection:
    """Raises OSError, whose text names the step that failed, or UnicodeError for a name that IDNA
    refuses, or SessionFailed if a proxy refuses our credentials. Cancelling leaves nothing open."""
    loop, link = asyncio.get_running_loop(), Connection()
    proxy = None if options.proxy is None else Proxy(options.proxy)
    deadline, lacking = loop.time() + options.connect_timeout, "connection"
    try:
        async with asyncio.timeout_at(deadline) as timeout:
            if is_simulated(loop):
                if proxy is not None:
                    raise FixError("the virtual network has no proxies")
                await loop.create_connection(lambda: link, host, port, ssl=context)
            else:
                if proxy is None:
                    sock = await _reach(host, port, options.local_address, deadline)
                else:
                    lacking = f"tunnel through the proxy at {proxy.address}"
                    sock = await _reach_proxy(proxy, options.local_address, deadline)
                    sock = await proxy.tunnel(sock, host, port)
                if context is None:
                    await loop.create_connection(lambda: link, sock=sock)
                else:
                    lacking = "answer to the TLS handshake"
                    await handshake(link, sock, context, server_name or host)
    except TimeoutError:
        if timeout.expired():
            raise TimeoutError(f"no {lacking} in {options.connect_timeout:g} s") from None
        raise
    link.peer = peer_of(link.transport, host, port)
    return link


async def _reach_proxy(proxy: Proxy, local: Place | None, deadline: float) -> socket.socket:
    try:
        return await _reach(proxy.address.host, proxy.address.port, local, deadline)
    except OSError as error:
        raise OSError(f"cannot reach the proxy at {proxy.address}: {error}") from None


async def _reach(host: str, port: int, local: Place | None, deadline: float) -> socket.socket:
    """Each of a name's addresses gets a share of the time, so a dead one cannot use it all."""
    loop, faults = asyncio.get_running_loop(), []
    sources = dict(reversed(await addresses_of(*local))) if local else None
    found = [each for each in await addresses_of(host, port) if not sources or each[0] in sources]
    for tried, (family, address) in enumerate(found, 1):
        share = (deadline - loop.time()) / (len(found) - tried + 1)
        try:
            async with asyncio.timeout(share if tried < len(found) else None):
                return await _connected(family, address, sources and sources[family])
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else "no answer"
            faults.append(f"{cause} at {address[0]}" if len(found) > 1 else cause)
    raise OSError("; ".join(faults) or f"{host} has no address of the same kind as local_address")


async def _connected(family: int, address: Any, source: Any) -> socket.socket:
    sock = socket.socket(family)
    try:
        sock.setblocking(False)
        set_no_delay(sock)
        if source:
            sock.bind(source)
        await asyncio.get_running_loop().sock_connect(sock, address)
    except BaseException:
        sock.close()
        raise
    return sock
