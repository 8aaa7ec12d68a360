import asyncio
import socket
import ssl

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.serialization import pkcs12

import fixengine as fix
from tests.aio.networks import connect, descriptors, echo, on_both_loops, serve, trade, until


@pytest.mark.parametrize("name", ["root", "issuer", "server_alone"])
@pytest.mark.parametrize("der", [False, True], ids=["pem", "der"])
async def test_any_certificate_in_ca_is_trusted(pki, tmp_path, name, der):
    text, ca = getattr(pki, name).read_text(), tmp_path / "ca"
    ca.write_bytes(ssl.PEM_cert_to_DER_cert(text) if der else text.encode())
    async with (
        serve(echo, tls=fix.TLS(cert=pki.server, ca=pki.issuer)) as server,
        connect(server.port, tls=fix.TLS(ca=ca, cert=pki.client)) as session,
    ):
        await trade(session)
        sock = server.sessions[0]._driver._link.transport.get_extra_info("socket")
        assert sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


async def test_a_pkcs12_file_gives_the_certificate_its_chain_and_its_key(pki, tmp_path):
    pem, path = pki.client.read_bytes(), tmp_path / "desk.PFX"
    ours, *chain = x509.load_pem_x509_certificates(pem)
    key = serialization.load_pem_private_key(pem, None)
    locked = serialization.BestAvailableEncryption(b"hunter2")
    path.write_bytes(pkcs12.serialize_key_and_certificates(None, key, ours, chain, locked))
    with pytest.raises(fix.SettingsError, match=r"desk\.PFX cannot be loaded: Invalid password"):
        connect(1, tls=fix.TLS(cert=path, key_password="wrong"))
    async with (
        serve(tls=fix.TLS(cert=pki.server, ca=pki.root)) as server,
        connect(server.port, tls=fix.TLS(ca=pki.root, cert=path, key_password="hunter2")),
    ):
        assert server.sessions[0].peer.common_name == "desk 1"


async def test_trusting_one_certificate_does_not_trust_its_siblings(pki):
    async with serve(tls=fix.TLS(cert=pki.server, ca=pki.server_alone)) as server:
        with pytest.raises(fix.SessionFailed):
            await connect(server.port, tls=fix.TLS(ca=pki.root, cert=pki.client)).__aenter__()
        assert server.sessions == []


@pytest.mark.parametrize(
    ("served", "dialled", "client_says", "server_says"),
    [
        ({}, {"ca": "other_root"}, "unable to get local issuer", "does not trust our certificate"),
        (
            {"ca": "root"},
            {"ca": "root"},
            "(?i)certificate.required",
            "did not return a certificate",
        ),
        ({"ca": "root"}, {"ca": "root", "cert": "stranger"}, "(?i)unknown.ca", "is not trusted"),
        (None, {"ca": "root"}, "closed the connection in the TLS handshake", "has no TLS"),
        ({}, None, "met with silence", "not speaking TLS"),
    ],
)
@on_both_loops
async def test_a_failed_handshake_says_why_on_both_sides(
    pki, caplog, served, dialled, client_says, server_says
):
    def tls(names):
        return fix.TLS(**{key: getattr(pki, name) for key, name in names.items()})

    caplog.clear()
    async with serve(tls=None if served is None else tls({"cert": "server", **served})) as server:
        before = descriptors()
        with pytest.raises(fix.SessionFailed, match=client_says):
            await connect(server.port, tls=dialled and tls(dialled)).__aenter__()
        await until(lambda: "connection_refused" in caplog.text)
        (line,) = (text for text in caplog.messages if "connection_refused" in text)
        assert server_says in line and "peer=127.0.0.1:" in line
        await until(lambda: descriptors() <= before + 1)  # uvloop keeps one spare


@on_both_loops
async def test_a_handshake_that_stalls_is_named_on_both_sides(pki, caplog):
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        pytest.raises(fix.SessionFailed, match=r"no answer to the TLS handshake in 0\.1 s"),
    ):
        await connect(silent.getsockname()[1], tls=True, connect_timeout=0.1).__aenter__()
    caplog.clear()
    async with serve(tls=fix.TLS(cert=pki.server), logon_timeout=0.1) as server:
        reader, writer = await asyncio.open_connection("127.0.0.1", server.port)
        assert await reader.read() == b""
        writer.close()
        await until(lambda: "did not finish the TLS handshake" in caplog.text)


@pytest.mark.parametrize(("encoding", "between"), [("utf-16", "\r\n"), ("ascii", "")])
async def test_a_ca_file_may_be_in_utf_16_or_lack_a_line_break(encoding, between, pki, tmp_path):
    text = between.join(each.read_text().strip() for each in (pki.other_root, pki.issuer))
    (ca := tmp_path / "ca.pem").write_bytes(text.encode(encoding))
    async with (
        serve(tls=fix.TLS(cert=pki.server)) as server,
        connect(server.port, tls=fix.TLS(ca=ca)) as session,
    ):
        assert session.ready
