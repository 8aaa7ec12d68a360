"""Who a client is: its address, as a balancer may tell it, and its certificate."""

import asyncio
import socket
import ssl
import struct

import pytest

import fixengine as fix
from tests.aio.networks import connect, on_both_loops, serve
from tests.peer import Peer, dial, drain, log_on, virtual

LOGON = "35=A|98=0|108=30"
V1 = b"PROXY TCP4 192.0.2.7 192.0.2.1 4000 443\r\n"


def v2(command=0x21, family=0x11, body=bytes([192, 0, 2, 7, 192, 0, 2, 1, 15, 160, 1, 187])):
    return b"\r\n\r\n\0\r\nQUIT\n" + struct.pack("!BBH", command, family, len(body)) + body


def v6(text):
    return socket.inet_pton(socket.AF_INET6, text)


async def sent(port, header, **ids):
    peer = await dial(port, **ids)
    peer.writer.write(header + peer.frame(LOGON))
    return peer


@pytest.mark.parametrize(
    ("header", "host"),
    [
        (V1, "192.0.2.7"),
        (b"PROXY TCP6 2001:DB8::7 ::1 4000 443\r\n", "2001:db8::7"),
        (b"PROXY UNKNOWN\r\n", "127.0.0.1"),
        (v2(), "192.0.2.7"),
        (v2(body=v2()[16:] + b"\x04\x00\x02ab"), "192.0.2.7"),  # with an extension
        (v2(family=0x21, body=v6("2001:db8::7") + v6("::1") + b"\x0f\xa0\0\1"), "2001:db8::7"),
        (v2(command=0x20, family=0, body=b""), "127.0.0.1"),
    ],
)
@virtual
async def test_the_proxy_header_names_the_client(header, host):
    asyncio.get_running_loop().network.split = 1
    async with serve(proxy_protocol=True) as server:
        await (await sent(server.port, header)).expect("35=A")
        assert server.sessions[0].peer.host == host
        assert (server.sessions[0].peer.port == 4000) == (host != "127.0.0.1")


@pytest.mark.parametrize(
    ("options", "header", "reason"),
    [
        ({}, b"", "did not begin with a PROXY header"),
        ({}, V1.replace(b".7", b".777"), "malformed"),
        ({}, V1.replace(b"4000", b"70000"), "malformed"),
        ({}, V1.replace(b"TCP4", b"TCP6"), "malformed"),
        ({}, b"PROXY UNKNOWN " + b"x" * 200 + b"\r\n", "malformed"),
        ({}, v2(command=0x31), "unknown version"),
        ({}, v2(body=b"short"), "no TCP address"),
        ({"proxy_protocol": False}, V1, "set proxy_protocol"),
        ({"proxy_protocol": ["10.0.0.0/8"]}, V1, "not a balancer"),
        ({"allow": ["127.0.0.1"]}, V1, "address is not allowed"),
        ({"allow": []}, V1, "address is not allowed"),
    ],
)
@virtual
async def test_connections_that_are_refused(caplog, options, header, reason):
    async with serve(**{"proxy_protocol": True, **options}) as server:
        await (await sent(server.port, header)).expect_close()
        assert server.sessions == []
    assert reason in caplog.text


@pytest.mark.parametrize("header", [V1, v2()], ids=["v1", "v2"])
@on_both_loops
async def test_the_header_comes_before_tls_and_authenticate_sees_both(pki, header):
    seen = []

    async def authenticate(logon, peer):
        seen.append(peer)
        return peer.common_name == "desk 1" and logon.SenderCompID == "C"

    context = ssl.create_default_context(cafile=pki.root)
    context.load_cert_chain(pki.client)
    options = {"allow": "192.0.2.0/24", "proxy_protocol": ["127.0.0.1"]}
    tls = fix.TLS(cert=pki.server, ca=pki.root)
    async with serve(tls=tls, authenticate=authenticate, logout_timeout=0, **options) as server:
        sock = socket.create_connection(("127.0.0.1", server.port))
        sock.sendall(header)
        streams = await asyncio.open_connection(sock=sock, ssl=context, server_hostname="localhost")
        peer = Peer(*streams, "C", "V")
        peer.send(LOGON)
        await peer.expect("35=A")
        assert seen == [server.sessions[0].peer]
        assert str(seen[0]) == "192.0.2.7:4000"
        assert ssl.DER_cert_to_PEM_cert(seen[0].certificate_der) in pki.client.read_text()
    peer.close()


@pytest.mark.parametrize(
    "authenticate",
    [
        lambda logon: True,
        lambda logon, verdict=True: verdict,
        lambda *arguments: len(arguments) == 1,
        lambda logon, peer: peer.host == "127.0.0.1" and peer.certificate is None,
        bool,
    ],
)
@virtual
async def test_authenticate_is_given_the_peer_only_if_it_needs_it(authenticate):
    async with serve(authenticate=authenticate) as server, connect(server.port) as session:
        assert session.peer == fix.Peer("127.0.0.1", server.port)


@virtual
async def test_each_session_has_its_own_list_and_no_later_one_lifts_it():
    async with serve(target="A", allow=["10.0.0.0/8"], proxy_protocol=True) as server:
        server.add(drain, "fix44", store=":memory:")
        await (await sent(server.port, V1, sender="A")).expect_close()
        await (await sent(server.port, V1, sender="B")).expect("35=A")
        mapped = b"PROXY TCP6 ::ffff:10.1.2.3 ::1 4000 443\r\n"
        await (await sent(server.port, mapped, sender="A")).expect("35=A")


@virtual
async def test_a_session_has_no_peer_until_one_connects():
    async with serve() as server:
        session = await server.session("C")
        assert session.peer is None
        await log_on(server.port)
        assert session.peer.host == "127.0.0.1"


@pytest.mark.parametrize("allow", ["example.com", ["10.0.0.1/8"], [""], 5, True])
def test_a_faulty_list_is_refused_at_once(allow):
    with pytest.raises(fix.SettingsError, match="allow takes addresses and networks"):
        serve(allow=allow)
