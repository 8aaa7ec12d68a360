"""TLS against OpenSSL's own server and client, set up from QuickFIX settings."""

import asyncio
import contextlib
import re
import shutil
from datetime import UTC, datetime
from subprocess import PIPE, STDOUT

import pytest
import trustme

import fixengine as fix
from tests.peer import fill, stamp
from tests.processes import spawn
from tests.support import frame, need

CLIENT_CERT = "ClientCertificateFile=client.pem"
DEMANDING = ("-CAfile", "ca.pem", "-Verify", "1", "-verify_return_error")


@pytest.fixture(autouse=True)
def certificates(tmp_path, monkeypatch):
    need(shutil.which("openssl"), "openssl")
    monkeypatch.chdir(tmp_path)
    ca, stranger = trustme.CA(), trustme.CA()
    ca.cert_pem.write_to_path("ca.pem")
    past = {
        "not_before": datetime(2020, 1, 1, tzinfo=UTC),
        "not_after": datetime(2021, 1, 1, tzinfo=UTC),
    }
    for name, certificate in {
        "server": ca.issue_cert("127.0.0.1"),
        "elsewhere": ca.issue_cert("other.example"),
        "expired": ca.issue_cert("127.0.0.1", **past),
        "untrusted": stranger.issue_cert("127.0.0.1"),
        "client": ca.issue_cert("fund.example"),
    }.items():
        certificate.private_key_and_cert_chain_pem.write_to_path(f"{name}.pem")


class OpenSSL:
    """It carries its standard input and output over the connection."""

    def __init__(self, process, ids):
        self._process = process
        self._ids = ids
        self._number = 0
        self.output = b""

    def send(self, text):
        self._number += 1
        msg_type, _, body = text.partition("|")
        header = f"{msg_type}|34={self._number}|{self._ids}|52={stamp()}"
        self._process.stdin.write(frame(f"{header}|{body}"))

    async def shows(self, pattern):
        async with asyncio.timeout(20):
            while not (match := re.search(pattern, self.output)):
                data = await self._process.stdout.read(4096)
                assert data, self.output
                self.output += data
        return match

    async def ends(self):
        async with asyncio.timeout(20):
            self.output += await self._process.stdout.read()


@contextlib.asynccontextmanager
async def openssl(ids, *arguments):
    process = await spawn("openssl", *arguments, stdin=PIPE, stdout=PIPE, stderr=STDOUT)
    try:
        yield OpenSSL(process, ids)
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await process.communicate()


def settings(*keys):
    common = ("BeginString=FIX.4.4", "ResetOnLogon=Y", "CertificationAuthoritiesFile=ca.pem")
    with open("fix.cfg", "w") as file:
        file.write("\n".join(("[SESSION]", *common, *keys)))
    return fix.load_settings("fix.cfg")


@contextlib.asynccontextmanager
async def venue(cert, *arguments, keys=()):
    """Yield OpenSSL's server, and our settings for it."""
    listening = (
        "s_server",
        "-accept",
        "127.0.0.1:0",
        "-naccept",
        "1",
        "-cert",
        f"{cert}.pem",
        *arguments,
    )
    async with openssl("49=VENUE|56=FUND", *listening) as server:
        port = int((await server.shows(rb"ACCEPT .*:(\d+)\n"))[1])
        address = ("SocketConnectHost=127.0.0.1", f"SocketConnectPort={port}", "HeartBtInt=30")
        ids = ("ConnectionType=initiator", "SenderCompID=FUND", "TargetCompID=VENUE")
        yield server, settings(*ids, *address, "Password=hunter2", *keys).session()


@pytest.mark.parametrize(
    ("cert", "arguments", "keys", "shown"),
    [
        ("server", (), (), b"CIPHER is TLS_"),
        ("server", DEMANDING, (CLIENT_CERT,), b"Client certificate"),
        ("elsewhere", (), ("SNIHostName=other.example",), b"CIPHER is TLS_"),
        (
            "server",
            (),
            ("SSLProtocol=-all +TLSv1_2", "SSLCipherSuite=ECDHE-ECDSA-AES128-GCM-SHA256"),
            b"CIPHER is ECDHE-ECDSA-AES128-GCM-SHA256",
        ),
    ],
    ids=["private CA", "client certificate", "server name", "protocol and cipher"],
)
async def test_a_session_runs_over_tls(cert, arguments, keys, shown):
    async def answer():
        await server.shows(b"\x0135=A\x01")
        server.send("35=A|98=0|108=30|141=Y")
        server.send(fill("E1"))
        await server.shows(b"\x0135=5\x01")
        server.send("35=5")

    async with venue(cert, *arguments, keys=keys) as (server, ours):
        answering = asyncio.create_task(answer())
        async with ours.connect(reconnect=False) as session:
            assert (await anext(session)).ExecID == "E1"
        await answering
    assert shown in server.output


@pytest.mark.parametrize(
    ("cert", "reason"),
    [("elsewhere", "mismatch"), ("expired", "expired"), ("untrusted", "certificate verify failed")],
)
@pytest.mark.parametrize("keys", [(), ("SSLCipherSuite=ALL",)])
async def test_a_bad_certificate_stops_the_session_before_its_logon(cert, reason, keys):
    async with venue(cert, keys=keys) as (server, ours):
        with pytest.raises(fix.SessionFailed, match=f"failed TLS checks.*{reason}"):
            async with asyncio.timeout(20), ours.connect():
                pass
        await server.ends()
    assert b"hunter2" not in server.output


@pytest.mark.parametrize(
    ("arguments", "keys"),
    [(DEMANDING, ()), (("-tls1_2",), ("EnabledProtocols=TLSv1.3",))],
    ids=["no client certificate", "protocol too old"],
)
async def test_a_failed_handshake_carries_no_logon(arguments, keys):
    async with venue("server", *arguments, keys=keys) as (server, ours):
        with pytest.raises(fix.SessionFailed):
            async with ours.connect(reconnect=False):
                pass
        await server.ends()
    assert b"hunter2" not in server.output


@pytest.mark.parametrize(
    ("level", "cert", "admitted"),
    [
        (1, "client", True),
        (1, "untrusted", False),
        (1, None, False),
        (2, None, True),
        (2, "untrusted", False),
        (0, None, True),
    ],
)
async def test_our_acceptor_checks_client_certificates(level, cert, admitted):
    async def wait(session):
        await anext(session, None)

    ours = settings(
        *("ConnectionType=acceptor", "SenderCompID=VENUE", "TargetCompID=FUND"),
        *("SocketAcceptPort=0", "ServerCertificateFile=server.pem"),
        f"CertificateVerifyLevel={level}",
    )
    async with ours.serve(wait) as (server,):
        arguments = ["s_client", "-connect", f"127.0.0.1:{server.port}", "-quiet"]
        arguments += ["-CAfile", "ca.pem", "-verify_return_error"]
        arguments += ["-cert", f"{cert}.pem"] if cert else []
        async with openssl("49=FUND|56=VENUE", *arguments) as client:
            client.send("35=A|98=0|108=30")
            await client.shows(b"\x0135=A\x01" if admitted else b"error|errno")
            assert len(server.sessions) == admitted
