"""Our own acceptor under abuse. A healthy session runs beside it in every test."""

import asyncio
import contextlib
import itertools
import logging
import resource
import ssl

import pytest
import trustme
import uvloop

import fixengine as fix
from tests.peer import Peer, dial, log_on, now, order, virtual

PASSWORD = "right-hunter2"
GUESS = "wrong-hunter2"
CREDENTIALS = f"553=desk|554={PASSWORD}"
LOGON = "35=A|98=0|108=30|"
FILL = {"OrderID": "O", "ExecType": "F", "OrdStatus": 2, "Symbol": "X", "Side": 1}
FILL |= {"LeavesQty": 0, "CumQty": 1, "AvgPx": 1}
real_loops = pytest.mark.parametrize("runner", [asyncio, uvloop], ids=["asyncio", "uvloop"])


class Site:
    """An acceptor for clients C and GOOD, and all that it leaves in logs and on disk."""

    def __init__(self, folder, caplog):
        self.folder, self.caplog = folder, caplog
        self.handled = []

    async def handle(self, session):
        async for message in session:
            self.handled.append((session.target, message.type))

    @contextlib.asynccontextmanager
    async def open(self, *, timed=True, client_tls=None, **options):
        """On real sockets, not `timed`, the healthy session need only stay up and answer."""
        beats = []
        options = {"target": ["C", "GOOD"], "username": "desk", "password": PASSWORD, **options}
        files = {"store": self.folder / "state", "message_log": self.folder / "messages.log"}
        async with (
            fix.serve(self.handle, "fix44", sender="V", **files, **options) as self.server,
            fix.connect(
                "fix44",
                host="127.0.0.1",
                port=self.server.port,
                sender="GOOD",
                target="V",
                username="desk",
                password=PASSWORD,
                store=":memory:",
                tls=client_tls,
                heartbeat=1 if timed else 30,
                message_log=lambda _, direction, frame: direction == "in" and beats.append(now()),
            ) as self.healthy,
        ):
            yield self.server.port
            if timed:
                await asyncio.sleep(3)
                assert max(b - a for a, b in itertools.pairwise([*beats, now()])) < 1.1
            await self.healthy.ping(60)
            stats = self.healthy.stats()
            assert (stats.logons, stats.gaps) == (1, 0)
        assert "hunter2" not in self.caplog.text
        assert not [path for path, data in self.files().items() if b"hunter2" in data]
        assert not [record for record in self.caplog.records if record.levelno >= logging.ERROR]

    def files(self):
        return {path: path.read_bytes() for path in self.folder.rglob("*") if path.is_file()}

    def state(self):
        """Every stored file but the healthy session's."""
        return {
            path: data
            for path, data in self.files().items()
            if "state" in path.parts and "GOOD" not in path.parent.name
        }

    async def give_history(self):
        """Leave C with stored numbers to lose, and return its next MsgSeqNum."""
        peer = await log_on(self.server.port, CREDENTIALS)
        peer.send(order())
        peer.send("35=5")
        await peer.expect("35=5")
        await peer.expect_close()
        await asyncio.sleep(1)
        assert self.state()
        return peer.next_out

    async def send_fills(self, count, **fields):
        session = await self.server.session("C")
        for number in range(count):
            await session.send("8", ExecID=number, **FILL, **fields)


@pytest.fixture
def site(tmp_path, caplog):
    caplog.set_level(logging.DEBUG, "fixengine")
    return Site(tmp_path, caplog)


async def refused(port, logon, **ids):
    """Return all that the acceptor wrote before it closed."""
    peer = await dial(port, **ids)
    peer.send(logon)
    async with asyncio.timeout(5):
        answer = await peer.reader.read()
    peer.close()
    assert b"\x0135=A\x01" not in answer
    return answer


@pytest.mark.parametrize(
    "credentials",
    [
        f"553=desk|554={GUESS}",
        f"553=desk|554={GUESS}|141=Y",
        f"553=other|554={PASSWORD}",
        f"553=desk|554={PASSWORD}x",
        f"553=desk|554={GUESS}\xff",
        f"553=desk|554={GUESS}|554={PASSWORD}",
        f"553=desk|554={GUESS}|925={GUESS}|95=13|96={GUESS}",
        f"553=desk|95=99|96={GUESS}",
        f"553=desk|554{GUESS}",
        "553=desk|554=",
        "553=desk",
        "",
    ],
    ids=itertools.count(),
)
@virtual
async def test_wrong_credentials_are_refused_and_touch_nothing(site, credentials):
    async with site.open() as port:
        number = await site.give_history()
        before = site.state()
        for _ in range(5):
            answer = await refused(port, LOGON + credentials)
            assert b"hunter2" not in answer
            assert not answer or b"\x0134=1\x01" in answer  # the session's own number stays private
        assert site.state() == before
        peer = await log_on(port, CREDENTIALS, number)
        assert peer.logon[34] == "3"


ODD_IDS = ["NOBODY", "c", "C ", "..", "../../up", "/tmp/x", "a\\b", "CON", "a\0b", "a\nb"]
ODD_IDS += ["\x1b[2J", "%s{0}", "\xe9", "x" * 5000]


@virtual
async def test_unknown_comp_ids_get_no_answer_and_no_store(site):
    async with site.open() as port:
        for name in ODD_IDS:
            assert await refused(port, LOGON + CREDENTIALS, sender=name) == b""
            assert await refused(port, LOGON + CREDENTIALS, target=name) == b""
        assert site.state() == {}
        assert [session.target for session in site.server.sessions] == ["GOOD"]
    assert all(record.getMessage().isprintable() for record in site.caplog.records)
    assert max(len(record.getMessage()) for record in site.caplog.records) < 1000


@virtual
async def test_path_like_comp_ids_stay_inside_the_store_when_any_client_is_admitted(tmp_path, site):
    site.folder = tmp_path / "a" / "b" / "c"
    async with site.open(target=None) as port:
        for name in ODD_IDS:
            peer = await log_on(port, CREDENTIALS, sender=name)
            assert peer.logon[34] == "1"
            peer.close()
    journals = list(tmp_path.rglob("*.journal"))
    assert len(journals) == len(ODD_IDS) + 1
    assert {path.parent.parent for path in journals} == {site.folder / "state"}
    assert all(record.getMessage().isprintable() for record in site.caplog.records)


@virtual
async def test_sessions_past_the_limit_are_refused(site):
    async with site.open(target=None, limits=fix.Limits(sessions=2)) as port:
        await log_on(port, CREDENTIALS)
        assert await refused(port, LOGON + CREDENTIALS, sender="THIRD") == b""
        assert not [path for path in site.state() if "THIRD" in str(path)]


@virtual
async def test_a_duplicate_logon_leaves_the_first_alone(site):
    async with site.open() as port:
        first = await log_on(port, CREDENTIALS)
        before = site.state()
        for extra in ("", "|141=Y"):
            await refused(port, LOGON + CREDENTIALS + extra)
            await refused(port, LOGON + CREDENTIALS + extra, sender="GOOD")
        assert site.state() == before
        first.send("35=1|112=still")
        await first.expect("35=0|34=2|112=still")


@virtual
async def test_one_of_many_simultaneous_logons_wins(site):
    async def slow_yes(logon):
        await asyncio.sleep(0.5)
        return True

    async with site.open(authenticate=slow_yes) as port:
        peers = [await dial(port) for _ in range(20)]
        for peer in peers:
            peer.send(LOGON + CREDENTIALS)
        answers = [await peer.reader.read(1000) for peer in peers]
        assert [b"\x0135=A\x01" in answer for answer in answers if answer] == [True]


@virtual
async def test_silent_and_dribbling_connections_time_out(site):
    async with site.open() as port:
        peers = [await dial(port) for _ in range(1000)]
        await log_on(port, CREDENTIALS)
        assert sum(not peer.reader.at_eof() for peer in peers) <= fix.Limits().pending_connections
        for byte in peers[-1].frame(LOGON + CREDENTIALS)[:11]:
            peers[-1].writer.write(bytes([byte]))
            await asyncio.sleep(1)
        assert all(peer.reader.at_eof() for peer in peers)


def tls_contexts():
    authority = trustme.CA()
    server, client = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), ssl.create_default_context()
    authority.issue_cert("127.0.0.1").configure_cert(server)
    authority.configure_trust(client)
    return server, client


@real_loops
@pytest.mark.parametrize("secure", [False, True], ids=["plain", "tls"])
def test_a_thousand_silent_sockets_lock_nobody_out(site, runner, secure):
    tls, client_tls = tls_contexts() if secure else (None, None)

    async def main():
        async with site.open(
            timed=False, logon_timeout=120, tls=tls, client_tls=client_tls
        ) as port:
            peers = [await dial(port) for _ in range(1000)]
            streams = await asyncio.open_connection("127.0.0.1", port, ssl=client_tls)
            peers.append(honest := Peer(*streams, "C", "V"))
            honest.send(LOGON + CREDENTIALS)
            await honest.expect("35=A", timeout=60)
            for peer in peers[: 1000 - fix.Limits().pending_connections]:
                await peer.expect_close(60)
            for peer in peers:
                peer.close()

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 4096), hard))
    try:
        runner.run(main())
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


async def stall_a_reader(site, port):
    peer = await log_on(port, CREDENTIALS, heartbeat=0)
    peer.writer.transport.pause_reading()
    with pytest.raises(fix.NotConnected, match="has read nothing"):
        await site.send_fills(2000, Text="x" * 50_000)
    peer.close()
    return (await site.server.session("C")).stats().next_out


@virtual
async def test_a_reader_that_stalls_holds_back_the_sender_and_is_closed(site):
    async with site.open() as port:
        assert await stall_a_reader(site, port) < 20


@real_loops
def test_a_reader_that_stalls_on_a_real_socket_is_closed(site, runner):
    async def main():
        async with site.open(timed=False, write_timeout=0.2) as port:
            await stall_a_reader(site, port)

    runner.run(main())


@virtual
async def test_a_client_that_asks_and_never_reads_is_closed_at_the_write_limit(site):
    async with site.open(limits=fix.Limits(write_size=100_000)) as port:
        peer = await log_on(port, CREDENTIALS)
        peer.writer.transport.pause_reading()
        for _ in range(100):
            peer.send(f"35=1|112={'x' * 5000}")
        await asyncio.sleep(1)
        assert not (await site.server.session("C")).ready
    assert "over 100000 bytes" in site.caplog.text


@virtual
async def test_a_resend_storm_is_cut_off_and_an_honest_request_is_then_served(site):
    async with site.open(queue_while_away=True) as port:
        await site.send_fills(1000)
        peer = await log_on(port, CREDENTIALS)
        peer.writer.write(b"".join(peer.frame("35=2|7=1|16=0") for _ in range(500)))
        assert (await peer.reader.read()).count(b"\x0135=8\x01") < 1000
        assert "ResendRequests are waiting" in site.caplog.text

        peer = await log_on(port, CREDENTIALS, (await site.server.session("C")).stats().next_in)
        peer.send("35=2|7=1|16=1000")
        for number in range(1000):
            await peer.expect(f"35=8|34={number + 1}|43=Y|17={number}")


@real_loops
def test_other_sessions_are_answered_in_the_middle_of_a_resend(site, runner):
    async def main():
        async with site.open(timed=False, queue_while_away=True) as port:
            await site.send_fills(6000)
            session = await site.server.session("C")
            peer = await log_on(port, CREDENTIALS)
            reading = asyncio.create_task(peer.reader.read())
            peer.send("35=2|7=1|16=0")
            while session.stats().messages_sent == 1:
                await asyncio.sleep(0)
            await site.healthy.ping(60)
            assert session.stats().messages_sent < 6000
            peer.close()
            await reading

    runner.run(main())


@pytest.mark.parametrize(
    "data",
    [
        b"8=FIX.4.4\x019=20000\x0135=A\x01",
        b"8=FIX.4.4\x019=" + b"9" * 5000,
        b"GET / HTTP/1.1\r\n\r\n",
        b"\x16\x03\x01" + bytes(100_000),
    ],
    ids=["long", "endless length", "http", "tls"],
)
@virtual
async def test_a_first_message_that_is_too_large_or_not_fix_is_dropped_at_once(site, data):
    async with site.open() as port:
        peer = await dial(port)
        peer.writer.write(data)
        await peer.expect_close(timeout=1)
        assert site.state() == {}


@virtual
async def test_an_oversized_message_is_refused_from_its_header_and_uses_no_number(site):
    async with site.open() as port:
        peer = await log_on(port, CREDENTIALS)
        peer.writer.write(peer.frame(order() + "|58=" + "x" * (5 << 20))[:100])
        assert "over the limit" in (await peer.expect("35=5"))[58]
        await peer.expect_close()
        assert (await site.server.session("C")).stats().next_in == 2
        assert site.handled == []


@pytest.mark.parametrize(
    "body",
    [
        f"35=BE|923=1|924=3|553=desk|554={GUESS}|925={GUESS}",
        f"35=BE|923=1|924=3|553=desk|95=13|96={GUESS}",
        f"35=BE|923=1|924=99|553=desk|554={GUESS}",
        f"35=BE|923=1|924=3|553=desk|554={GUESS}|554={GUESS}",
        f"35=BE|923=1|924=3|553=desk|95=3|96={GUESS}",
        f"{order()}|554={GUESS}",
        f"35=ZZ|554={GUESS}",
        f"35=5|554={GUESS}",
        f"35=3|45=1|554={GUESS}",
        LOGON + CREDENTIALS,
        LOGON + CREDENTIALS + "|141=Y",
    ],
    ids=itertools.count(),
)
@pytest.mark.parametrize("strict", [True, False])
@virtual
async def test_secrets_in_any_message_stay_out_of_logs_and_stores(site, body, strict):
    async with site.open(strict=strict) as port:
        peer = await log_on(port, CREDENTIALS)
        for _ in range(6):  # enough for its layout to be learned
            peer.send(body)
    assert body[:5].replace("|", "\x01").encode() in (site.folder / "messages.log").read_bytes()
