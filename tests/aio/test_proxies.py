"""Through Debian's tinyproxy and microsocks, on loopback."""

import asyncio
import contextlib
import logging
import shutil
import socket
import subprocess
import time
import traceback

import pytest

import fixengine as fix
from tests.aio.networks import connect, descriptors, echo, on_both_loops, serve, trade
from tests.processes import popen
from tests.support import need

PASSWORD = "hunter2"


@pytest.fixture(scope="module", params=["http", "socks5"])
def proxy(request, tmp_path_factory):
    """Its URL, with a place for the password."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    if request.param == "http":
        settings = tmp_path_factory.mktemp("proxy") / "tinyproxy.conf"
        settings.write_text(f"Port {port}\nListen 127.0.0.1\nTimeout 60\nBasicAuth me {PASSWORD}\n")
        command = ["tinyproxy", "-d", "-c", settings]
    else:
        command = ["microsocks", "-i", "127.0.0.1", "-p", str(port), "-u", "me", "-P", PASSWORD]
    need(shutil.which(command[0]), command[0])
    with popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            for _ in range(500):
                with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.02)
            yield f"{request.param}://me:{{}}@127.0.0.1:{port}"
        finally:
            process.kill()


@pytest.mark.parametrize("secure", [True, False], ids=["tls", "plain"])
@on_both_loops
async def test_a_session_trades_through_a_proxy(proxy, pki, secure):
    ours = fix.TLS(ca=pki.root, cert=pki.client) if secure else None
    theirs = fix.TLS(ca=pki.root, cert=pki.server) if secure else None
    async with (
        serve(echo, tls=theirs) as server,
        connect(server.port, tls=ours, proxy=proxy.format(PASSWORD)) as session,
    ):
        await trade(session)
        sock = session._driver._link.transport.get_extra_info("socket")
        assert proxy.endswith(f":{sock.getpeername()[1]}")
        assert sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
        assert session.peer.port == server.port
        assert server.sessions[0].peer.common_name == ("desk 1" if secure else None)


async def test_the_venue_is_verified_and_not_the_proxy(proxy, pki):
    async with serve(tls=fix.TLS(cert=pki.server)) as server:
        tls = fix.TLS(ca=pki.root, server_name="other.test")
        with pytest.raises(fix.SessionFailed, match=r"failed TLS checks.*other\.test"):
            await connect(server.port, tls=tls, proxy=proxy.format(PASSWORD)).__aenter__()


async def test_wrong_credentials_are_final_and_never_shown(proxy, caplog):
    caplog.set_level(logging.DEBUG)
    async with serve() as server:
        with pytest.raises(fix.SessionFailed, match="Check its credentials") as raised:
            opening = connect(server.port, proxy=proxy.format("wr0ng"), reconnect=True)
            await asyncio.wait_for(opening.__aenter__(), 20)
    assert "wr0ng" not in caplog.text + "".join(traceback.format_exception(raised.value, limit=0))


async def test_a_venue_that_the_proxy_cannot_reach_is_told_from_a_proxy_that_is_down(proxy):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        port, before = closed.getsockname()[1], descriptors()
        with pytest.raises(fix.SessionFailed, match=r"the proxy at \S+ refused: '"):
            await connect(port, proxy=proxy.format(PASSWORD)).__aenter__()
        with pytest.raises(fix.SessionFailed, match="cannot reach the proxy") as raised:
            await connect(1, proxy=f"http://me:{PASSWORD}@127.0.0.1:{port}").__aenter__()
        assert PASSWORD not in str(raised.value)
        assert descriptors() == before


@on_both_loops
async def test_a_reply_in_pieces_and_a_name_that_only_the_proxy_knows():
    requests = []

    async def copy(reader, writer):
        with contextlib.closing(writer):
            while data := await reader.read(4096):
                writer.write(data)

    async def relay(reader, writer):
        requests.append(await reader.readuntil(b"\r\n\r\n"))
        for piece in b"HTTP/1.1 2", b"00 OK\r\n", b"Via: slow\r\n", b"\r\n":
            writer.write(piece)
            await asyncio.sleep(0.01)
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", server.port)
        await asyncio.gather(copy(reader, far_writer), copy(far_reader, writer))

    async with serve(echo) as server, await asyncio.start_server(relay, "127.0.0.1", 0) as proxy:
        url = f"http://a%40b:p%2F%C3%A9@127.0.0.1:{proxy.sockets[0].getsockname()[1]}/"
        async with connect(443, host="venue.invalid", proxy=url) as session:
            await trade(session)
    assert requests[0].startswith(b"CONNECT venue.invalid:443 ")
    assert b"Basic YUBiOnAvw6k=" in requests[0]  # a@b:p/é, in UTF-8


async def test_a_silent_proxy_is_bounded_by_connect_timeout():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"socks5://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(fix.SessionFailed, match=r"no tunnel through the proxy at \S+ in 0.1 s"):
            await connect(1, proxy=url, connect_timeout=0.1).__aenter__()


@pytest.mark.parametrize(
    "url",
    [
        "me:secret@proxy:80",
        "https://me:secret@proxy:80",
        "http://me:secret@proxy",
        "http://me:12/secret@proxy:80",
        "http://me:secret#@proxy:80",
        "socks5://me:secret%C3%A9@proxy:80",
    ],
)
def test_a_faulty_url_is_refused_at_once_and_not_quoted(url):
    with pytest.raises(fix.SettingsError, match="proxy") as raised:
        connect(1, proxy=url)
    assert "secret" not in str(raised.value)
