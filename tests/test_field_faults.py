"""A test for each way in which FIX engines commonly fail in production."""

import asyncio
import contextlib
import errno
import gc
import hashlib
import logging
import os
import socket
import tomllib
import tracemalloc
from datetime import UTC, datetime
from decimal import Decimal

import pytest
import trustme

import fixengine as fix
from fixengine.store import SessionId, create_store
from tests.peer import ORDER, Venue, drain, event, fill, log_on, now, take, virtual
from tests.support import ROOT, frame

ID = SessionId("FIX.4.4", "C", "V")
HEADER = "49=V|56=C|34=2|52=20260105-09:00:00|"


async def stored(folder, next_out=1, next_in=1, session_id=ID):
    store = create_store(folder, session_id)
    await store.open(asyncio.get_running_loop().wall_time())
    store.set_numbers(next_out, next_in)
    await store.close()
    return folder


def decode(body, profile="fix44", **options):
    [message] = fix.Decoder(fix.load_profile(profile), **options).feed(frame(body))
    return message


def encode(options=None, **fields):
    encoder = fix.Encoder(fix.load_profile("fix44"), "C", "V", **options or {})
    return encoder.encode("D", 1, ClOrdID="A", **ORDER, **fields)


def on_disk(folder):
    return b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())


@contextlib.contextmanager
def disk_full(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "write", refuse)
        yield


@virtual
async def test_both_sides_recover_when_each_has_a_gap(tmp_path):
    async with Venue() as venue:
        s, peer = await venue.session(store=await stored(tmp_path, 6, 5), number=8)
        await peer.expect("35=2|34=7|7=5|16=0")
        peer.send("35=2|7=3|16=0")
        await peer.expect("35=4|34=3|123=Y|36=8")
        peer.send("35=4|123=Y|36=8", 5, again=True)
        await event(s, "gap_closed")
        await peer.expect("35=0|34=8", timeout=31)
        assert s.stats().next_in == 10


@virtual
async def test_a_logon_that_is_too_high_starts_recovery(tmp_path):
    async with Venue() as venue:
        s, peer = await venue.session(store=await stored(tmp_path, 1, 4), number=8)
        await peer.expect("35=2|7=4|16=0")
        peer.send(fill(9))
        for number in (4, 5, 6, 7, 9):
            peer.send(fill(number), number, again=True)
        peer.send(fill(10))
        assert [m[17] for m in await take(s, 6)] == ["4", "5", "6", "7", "9", "10"]
        await peer.expect_silence()


@virtual
async def test_a_resend_is_asked_for_again_if_the_link_drops(tmp_path):
    async with Venue() as venue:
        _, peer = await venue.session(store=await stored(tmp_path, 1, 10), number=15)
        await peer.expect("35=2|7=10")
        peer.close()
        peer = await venue.logon(16)
        await peer.expect("35=2|7=10|16=0")


@virtual
async def test_a_gap_fill_may_pass_the_end_of_a_chunk():
    async with Venue() as venue:
        s, peer = await venue.session(number=451, resend_chunk=100)
        for asked, begin, new in [
            ("1|16=100", 1, 101),
            ("101|16=200", 101, 320),
            ("320|16=419", 320, 420),
            ("420|16=450", 420, 451),
        ]:
            await peer.expect(f"35=2|7={asked}")
            peer.send(f"35=4|123=Y|36={new}", begin, again=True)
        await event(s, "gap_closed")
        assert s.stats().next_in == 452


@virtual
async def test_next_expected_recovers_without_a_request(tmp_path):
    async with Venue() as venue:
        s, peer = await venue.session(store=await stored(tmp_path, 18), next_expected=True)
        assert peer.logon[789] == "1"
        for _ in range(2):
            await s.send("F", OrigClOrdID="A", ClOrdID="B", **{**ORDER, "OrdType": None})
        peer.close()
        peer = await venue.logon(2, "789=18|", expect="35=A|34=21|789=2")
        for wanted in ("35=4|34=18|36=19", "35=F|34=19|43=Y", "35=F|34=20", "35=4|34=21|36=22"):
            await peer.expect(wanted)
        peer.close()
        peer = await venue.logon(3, "789=99|")
        assert "99" in (await peer.expect("35=5"))[58]
        await peer.expect_close()


@pytest.mark.parametrize(("again", "following"), [(False, 2), (True, 1)])
@virtual
async def test_a_scheduled_reset_happens_once(tmp_path, again, following):
    async with Venue() as venue:
        folder = await stored(tmp_path, 9, 9)
        s, peer = await venue.session(
            store=folder, extra="141=Y|", reset_on_logon=True, restart_after_reset=again
        )
        assert (peer.logon[34], peer.logon[141]) == ("1", "Y")
        peer.send("35=1|112=x", following)
        await peer.expect(f"35=0|34={following}|112=x")
        assert s.stats().next_in == following + 1


@virtual
async def test_a_number_too_low_ends_the_session(tmp_path):
    async with Venue() as venue:
        s, peer = await venue.session(store=await stored(tmp_path, 1, 39), number=39)
        peer.send("35=0", 12)
        await peer.expect("35=5|58=MsgSeqNum too low, expecting 40 but received 12")
        await peer.expect_close()
        with pytest.raises(fix.SequenceTooLow, match="set-seq"):
            await anext(s)
        assert s.stats().next_in == 40


@virtual
async def test_a_stale_order_is_gap_filled(tmp_path):
    async with Venue() as venue:
        s, peer = await venue.session(store=await stored(tmp_path, 6), heartbeat=0)
        assert await s.send("D", ClOrdID="late", **ORDER) == 7
        await peer.expect("35=D")
        await asyncio.sleep(600)
        peer.send("35=2|7=7|16=0")
        await peer.expect("35=4|34=7|123=Y|36=8")
        assert (await event(s, "skipped")).message.ClOrdID == "late"


@virtual
async def test_a_message_is_stored_before_it_is_sent(tmp_path):
    """test_crash.py kills a real process; this pins the order of the two writes."""
    seen = []

    def on_frame(session, direction, data):
        if b"35=D" in data:
            seen.append(data in on_disk(tmp_path))

    async with Venue() as venue:
        s, _ = await venue.session(store=await stored(tmp_path, 14), message_log=on_frame)
        assert await s.send("D", ClOrdID="A", **ORDER) == 15
        assert await s.send("D", ClOrdID="B", **ORDER) == 16
        s._driver.drop("killed before the second socket write")
        await venue.logon(2, expect="35=A|34=17")
        assert seen == [True]


@virtual
async def test_a_failed_handler_gets_the_fill_again(tmp_path):
    async with Venue() as venue:
        s, peer = await venue.session(store=tmp_path)
        for name in "abc":
            peer.send(fill(name))
        with pytest.raises(ZeroDivisionError):
            async for message in s:
                _ = 1 / (message[17] != "b")
        await venue.hang_up_sessions()
        s, _ = await venue.session(store=tmp_path, number=5)
        assert [(m[17], m.redelivered) for m in await take(s, 2)] == [("b", True), ("c", False)]


@virtual
async def test_a_full_disk_refuses_a_send_and_recovers(tmp_path, monkeypatch):
    async with Venue() as venue:
        s, peer = await venue.session(store=tmp_path)
        with disk_full(monkeypatch), pytest.raises(fix.StoreError, match="space"):
            await s.send("D", ClOrdID="A", **ORDER)
        await peer.expect_silence()
        await s.send("D", ClOrdID="B", **ORDER)
        await peer.expect("35=D|34=2|11=B")

        with disk_full(monkeypatch):
            peer.close()
            await (await venue.accept()).expect_close()
            assert "space" in (await event(s, "store_failed")).reason
        await venue.logon(2, expect="35=A|34=3")


@virtual
async def test_locked_torn_and_damaged_stores_are_told_apart(tmp_path):
    async with Venue() as venue:
        s, _ = await venue.session(store=tmp_path)
        await s.send("D", ClOrdID="A", **ORDER)
        with pytest.raises(fix.StoreLocked):
            await venue.connect(store=tmp_path)
        await venue.hang_up_sessions()
        [segment] = tmp_path.rglob("*.journal")
        segment.write_bytes(segment.read_bytes() + b"torn")
        _, peer = await venue.session(store=tmp_path, number=2)
        assert peer.logon[34] == "4"
        await venue.hang_up_sessions()
        segment.write_bytes(segment.read_bytes().replace(b"11=A", b"11=B"))
        with pytest.raises(fix.StoreCorrupt):
            await venue.connect(store=tmp_path)


@virtual
async def test_the_queue_behind_a_gap_is_bounded():
    async with Venue() as venue:
        s, peer = await venue.session(limits=fix.Limits(out_of_order=10))
        for number in range(3, 100):
            peer.send(fill(number), number)
        await peer.expect("35=2|7=2")
        assert (await event(s, "queue_full")).number == 13
        peer.send(fill(2), 2, again=True)
        await peer.expect("35=2|7=13|16=0")
        assert "not resent" in (await peer.expect("35=5", timeout=31))[58]
        await peer.expect_close()


@virtual
async def test_a_long_resend_is_paged_and_stops_with_the_link():
    async def handler(session):
        for _ in range(20_000 if session.target == "C" else 0):
            await session.send("B", Headline="h", NoLinesOfText=[{"Text": "t"}])
        await drain(session)

    async with fix.serve(handler, "fix44", store=":memory:") as server:
        peer, other = await log_on(server.port), await log_on(server.port, sender="D", heartbeat=1)
        for _ in range(20_000):
            await peer.receive()
        peer.send("35=2|7=1|16=0")
        await other.expect("35=0")
        session = server.sessions[0]
        assert 20_001 < session.stats().messages_sent < 30_000  # held back, as nobody reads
        peer.writer.transport.abort()
        await event(session, "disconnect")
        sent = session.stats().messages_sent
        await asyncio.sleep(5)
        assert session.stats().messages_sent == sent


@virtual
async def test_a_price_session_stays_flat(tmp_path):
    async def stream(count):
        for _ in range(count):
            peer.send("35=W|55=X|268=1|269=0|270=1")
            await anext(s)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    async with Venue() as venue:
        s, peer = await venue.session(store=tmp_path, persist=False)
        tracemalloc.start()
        try:
            before, after = await stream(300), await stream(3000)
        finally:
            tracemalloc.stop()
        assert after - before < 3000 * 8
        await s.send("F", OrigClOrdID="A", ClOrdID="B", **{**ORDER, "OrdType": None})
        await peer.expect("35=F")
        peer.send("35=2|7=2|16=0")
        await peer.expect("35=4|34=2|36=3")
        assert b"35=" not in on_disk(tmp_path)


@virtual
async def test_a_peer_that_stops_reading_is_closed():
    async def flood(session):
        while session.target == "C":
            await session.send("B", Headline="h" * 1000, NoLinesOfText=[{"Text": "t"}])
        await drain(session)

    async with fix.serve(flood, "fix44", store=":memory:", write_timeout=5) as server:
        _stalled, healthy = await log_on(server.port), await log_on(server.port, sender="D")
        assert "read nothing" in (await event(server.sessions[0], "disconnect")).reason
        assert server.sessions[0].stats().next_out < 2000
        healthy.send("35=1|112=x")
        await healthy.expect("35=0|112=x")


@virtual
async def test_a_silent_link_is_probed_and_closed():
    async with Venue() as venue:
        _, peer = await venue.session()
        for number in (2, 3):
            started = now()
            await peer.expect("35=0", timeout=31)
            await peer.expect("35=1", timeout=7)
            await peer.expect_close(timeout=37)
            assert now() - started == pytest.approx(72, abs=0.1)
            peer = await venue.logon(number)


@virtual
async def test_a_connect_that_hangs_or_fails_to_resolve_is_tried_again(monkeypatch):
    loop, tries = asyncio.get_running_loop(), []
    real = loop.create_connection

    async def flaky(factory, host, port, **options):
        if host == "venue.test":
            tries.append(host)
            if len(tries) == 1:
                await asyncio.sleep(1e6)
            if len(tries) == 2:
                raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return await real(factory, host, port, **options)

    monkeypatch.setattr(loop, "create_connection", flaky)
    async with Venue() as steady, Venue() as moving:
        _, peer = await steady.session(heartbeat=2)
        opening = moving.connect(host="venue.test")
        await peer.expect("35=0", timeout=2.1)
        await moving.logon()
        reasons = [(await event(await opening, "connect_failed", n)).reason for n in (1, 2)]
        assert reasons == ["no connection in 10 s", "[Errno -2] Name or service not known"]


@pytest.mark.parametrize("failover", ["rotate", "primary"])
@virtual
async def test_a_backup_host_takes_over(failover):
    async with Venue() as primary, Venue() as backup:
        opening = primary.connect(backups=[("127.0.0.1", backup.port)], failover=failover)
        mute = await primary.accept()
        await mute.expect("35=A|34=1")
        peer = await backup.logon(expect="35=A|34=2")
        await opening
        peer.close()
        await (primary if failover == "primary" else backup).logon(2, expect="35=A|34=3")


@virtual(start=datetime(2026, 3, 6, 22, 10, tzinfo=UTC))
async def test_daily_hours_follow_the_venues_zone():
    days = ("Sun", "Mon", "Tue", "Wed", "Thu")
    hours = fix.Schedule(timezone="America/New_York", open="17:05", close="16:55", days=days)
    saturday = datetime(2026, 2, 28, tzinfo=UTC).timestamp()
    assert hours.next_open(saturday) == datetime(2026, 3, 1, 22, 5, tzinfo=UTC).timestamp()
    async with Venue() as venue:
        opening = venue.connect(schedule=hours)
        peer = await venue.accept(timeout=3 * 86400)
        assert (await peer.expect("35=A"))[52].startswith("20260308-21:05:00")
        opening.cancel()


@virtual(start=datetime(2026, 1, 8, 16, 59, tzinfo=UTC))
async def test_a_daily_break_keeps_numbers_and_a_weekly_reset_does_not(tmp_path):
    options = {"store": tmp_path, "heartbeat": 0}
    options["schedule"] = {"open": "17:01", "close": "17:00", "reset": "Sat 12:00"}
    async with Venue() as venue:
        s, peer = await venue.session(**options)
        await peer.expect("35=5|34=2", timeout=61)
        peer.send("35=5")
        await venue.logon(3, expect="35=A|34=3")
        await s.wait_ready()
        await venue.hang_up_sessions()
        _, peer = await venue.session(number=4, **options)
        assert peer.logon[34] == "5"
        await venue.hang_up_sessions()
        await asyncio.sleep(3 * 86400)
        _, peer = await venue.session(**options)
        assert peer.logon[34] == "1"


def test_data_fields_hold_soh(tmp_path):
    assert decode(f"35=A|{HEADER}98=0|108=30|95=5|96=a|b=c")[96] == b"a\x01b=c"
    path = tmp_path / "own.yaml"
    path.write_text(
        "schema: 1\nextends: fix44\nfields:\n  BlobLen: {tag: 6000, type: Length}\n"
        "  Blob: {tag: 6001, type: data, length: BlobLen}\n"
        "messages:\n  Heartbeat: {patch: {Blob: optional}}\n"
    )
    message = decode(f"35=0|{HEADER}6000=3|6001=a|b", path)
    assert (message.Blob, message.problems) == (b"a\x01b", [])
    with pytest.raises(fix.InvalidMessage, match=r"Text \(58\) must not contain SOH"):
        encode(Text="a\x01b")


@pytest.mark.parametrize(("encoding", "wire"), [("latin-1", b"\xa35"), ("utf-8", b"\xc2\xa35")])
def test_lengths_count_bytes(encoding, wire):
    sent = encode({"encoding": encoding}, Text="£5")
    body = sent.split(b"\x01", 2)[2][:-7]
    assert body.endswith(b"58=" + wire + b"\x01")
    assert sent == frame(body)
    assert decode(body, encoding=encoding).Text == "£5"


def test_decimals_are_exact():
    assert decode(f"35=D|{HEADER}44=1.10070").Price.as_tuple() == Decimal("1.10070").as_tuple()
    assert b"38=1000000\x0140=1\x0144=0.00000025\x01" in encode(
        Price=0.00000025, OrderQty=Decimal("1E+6")
    )
    for bad in (float("nan"), float("inf"), Decimal("NaN")):
        with pytest.raises(fix.InvalidMessage, match="finite"):
            encode(Price=bad)


@pytest.mark.parametrize("fraction", ["", ".123", ".123456", ".123456789"])
@pytest.mark.parametrize("version", ["4.0", "4.4"])
def test_timestamps_have_the_versions_digits(version, fraction):
    sent = f"20260105-09:00:00{fraction}"
    decoder = fix.Decoder(fix.load_profile(f"fix{version.replace('.', '')}"))
    [message] = decoder.feed(frame(f"35=0|49=V|56=C|34=2|52={sent}", f"FIX.{version}"))
    assert (message[52], message.problems) == (sent, [])
    assert message.SendingTime.microsecond == int(fraction[1:7].ljust(6, "0"))


@virtual
async def test_an_unknown_tag_does_not_end_a_group():
    book = "35=W|55=X|268=2|269=0|270=1.1|9001=x|269=1|270=1.2|9001=y"
    async with Venue() as venue:
        s, peer = await venue.session()
        peer.send(book)
        entries = (await anext(s)).NoMDEntries
        assert [(e[269], e[9001]) for e in entries] == [("0", "x"), ("1", "y")]
    async with fix.serve(drain, "fix44", store=":memory:") as server:
        peer = await log_on(server.port)
        peer.send(book)
        await peer.expect("35=3|371=9001")


def test_entries_go_in_dictionary_order():
    sent = encode(NoPartyIDs=[{452: 3, 447: "D", 448: "desk"}])
    assert b"\x01453=1\x01448=desk\x01447=D\x01452=3\x01" in sent


@virtual
async def test_a_venue_may_add_a_tag():
    async with Venue() as venue:
        s, peer = await venue.session()
        peer.send(fill("a") + "|9001=x")
        assert [problem.tag for problem in (await anext(s)).problems] == [9001]
    async with Venue() as venue:
        s, peer = await venue.session(strict=True)
        sent = peer.frame(fill("a") + "|9001=x")
        peer.writer.write(sent)
        await peer.expect("35=3|45=2|371=9001")
        assert bytes((await event(s, "reject_sent")).message) == sent
        assert s.stats().next_in == 3


async def test_tls_checks_the_certificate(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    for name in ("venue.test", "client.test"):
        authority.issue_cert(name).private_key_and_cert_chain_pem.write_to_path(tmp_path / name)
    served = fix.TLS(cert=tmp_path / "venue.test", ca=ca)
    async with fix.serve(drain, "fix44", store=":memory:", tls=served) as server:

        def connect(**tls):
            where = {"host": "127.0.0.1", "port": server.port, "sender": "C", "target": "V"}
            return fix.connect(
                "fix44", **where, store=":memory:", reconnect=False, tls=fix.TLS(**tls)
            )

        good = {"ca": ca, "cert": tmp_path / "client.test", "server_name": "venue.test"}
        for change in ({"ca": None}, {"server_name": "other.test"}, {"cert": None}):
            with pytest.raises(fix.SessionFailed):
                async with connect(**{**good, **change}):
                    pass
        assert server.sessions == []
        async with connect(**good) as s:
            assert s.ready
        with pytest.raises(fix.SettingsError, match=r"absent\.pem"):
            connect(ca=tmp_path / "absent.pem")


@virtual
async def test_a_logon_is_signed_on_each_attempt():
    def digest(number, sending_time):
        return hashlib.sha256(f"{number}{sending_time}".encode()).hexdigest()

    async with Venue() as venue:
        opening = venue.connect(sign=lambda logon: {"RawData": digest(logon[34], logon[52])})
        for refuse in (False, True):
            peer = await venue.accept()
            logon = await peer.expect("35=A|95=64")
            assert logon[96] == digest(logon[34], logon[52])
            if refuse:
                peer.send("35=5|58=bad signature")
            peer.close()
        with pytest.raises(fix.LogonRefused, match="bad signature"):
            await opening

        opening = venue.connect(max_silent_logons=1)
        peer = await venue.accept()
        await peer.expect("35=A")
        peer.close()
        with pytest.raises(fix.LogonRefused, match="silence"):
            await opening


@virtual
async def test_secrets_are_masked(tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    shown = []
    common = {"store": tmp_path, "message_log": tmp_path / "messages.log"}
    async with fix.serve(drain, "fix44", target="C", password="s3cret-a", **common) as server:
        for sender, password in [("C", "s3cret-a"), ("C", "s3cret-b"), ("X", "s3cret-a")]:
            where = {"host": "127.0.0.1", "port": server.port, "sender": sender, "target": "V"}
            secrets = {"password": password, "NewPassword": "s3cret-c", "RawData": b"s3cret-d"}
            try:
                async with fix.connect("fix44", **where, **common, **secrets, reconnect=False) as s:
                    await s.send(
                        "BE", UserRequestID=1, UserRequestType=1, Username="u", Password=password
                    )
                    await s.ping()
                    shown += [s, await event(server.sessions[0], "logon")]
            except fix.LogonRefused as error:
                shown.append(error)
    assert len(shown) == 4
    assert b"554=***" in on_disk(tmp_path)
    assert "failed authentication" in caplog.text
    assert b"s3cret" not in on_disk(tmp_path) + f"{shown!r}{caplog.text}".encode()


@virtual
async def test_credentials_are_sent_and_misspelt_keys_refused():
    async with Venue() as venue:
        _, peer = await venue.session(username="u", password="p")
        assert (peer.logon[553], peer.logon[554]) == ("u", "p")
        with pytest.raises(
            fix.SettingsError, match=r"pasword is not an option .did you mean password"
        ):
            venue.connect(pasword="p")


def test_kept_messages_stay_whole_and_no_compiler_is_needed():
    decoder = fix.Decoder(fix.load_profile("fix44"))
    buffer = bytearray(frame(f"35=0|{HEADER}112=kept") * 1000)
    kept = decoder.feed(buffer)[-1]
    buffer[:] = frame(f"35=0|{HEADER}112=next") * 1000
    decoder.feed(buffer)
    assert (kept[112], len(kept._values.string)) == ("kept", len(bytes(kept)))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    assert project["build-system"]["build-backend"] == "hatchling.build"
    assert not [
        p for p in (ROOT / "fixengine").rglob("*") if p.suffix in (".c", ".pyx", ".so", ".rs")
    ]
