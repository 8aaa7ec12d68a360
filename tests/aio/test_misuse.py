"""Honest mistakes and unusual callers: each gets a clear error, or simply works."""

import asyncio
import datetime
import traceback

import pytest

import fixengine as fix
from tests.peer import ORDER, Venue, dial, drain, event, log_on, virtual

WANTED = {"MarketDepth": 1, "NoMDEntryTypes": [{269: 0}], "NoRelatedSym": [{55: "X"}]}


async def coroutine_hook(*_):
    pass


def start_eagerly(coroutine):
    """Run a coroutine up to its first wait, as `asyncio.eager_task_factory` does."""
    try:
        coroutine.send(None)
    except StopIteration:
        return None
    return asyncio.ensure_future(coroutine)


@virtual
async def test_a_send_started_eagerly_in_a_hook_takes_no_number_that_is_in_use():
    tasks = []

    def on_event(session, event):
        if event.kind == "logon":
            tasks.append(start_eagerly(session.send("D", ClOrdID="A", **ORDER)))

    async with Venue() as venue:
        _, peer = await venue.session(number=5, on_event=on_event)
        await peer.expect("35=2|34=2")
        await peer.expect("35=D|34=3")


@pytest.mark.skipif(not hasattr(asyncio, "eager_task_factory"), reason="needs Python 3.12")
@virtual
async def test_a_gap_renews_a_subscription_in_sequence_under_eager_tasks():
    asyncio.get_running_loop().set_task_factory(asyncio.eager_task_factory)
    async with Venue() as venue:
        s, peer = await venue.session(transient=["W"])
        async with s.subscribe("V", **WANTED):
            await peer.expect("35=V|34=2")
            peer.send("35=0", 9)
            await peer.expect("35=2|34=3")
            await peer.expect("35=V|34=4|263=2")
            await peer.expect("35=V|34=5|263=1")


@pytest.mark.parametrize("wrong", ["5", datetime.timedelta(seconds=5), float("nan"), -1])
@virtual
async def test_a_faulty_timeout_is_refused_before_anything_is_sent(wrong):
    async with Venue() as venue:
        s, peer = await venue.session()
        for option in ("timeout", "quiet"):
            with pytest.raises(fix.SettingsError, match=option):
                await s.request("D", ClOrdID="A", **ORDER, **{option: wrong})
        with pytest.raises(fix.SettingsError, match="timeout"):
            s.subscribe("V", timeout=wrong, **WANTED)
        with pytest.raises(fix.SettingsError, match="timeout"):
            await s.ping(wrong)
        await peer.expect_silence()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"store": 5}, "a store must be"),
        ({"store": "postgress://u:hunter2@db/fix"}, "a store must be"),
        ({"on_event": coroutine_hook}, "not awaited"),
        ({"message_log": coroutine_hook}, "not awaited"),
        ({"target": 5}, "target must be"),
    ],
)
def test_faulty_options_are_refused_at_once_in_both_roles(options, words):
    options = {"sender": "A", "target": "B", "store": ":memory:", **options}
    with pytest.raises(fix.SettingsError, match=words):
        fix.serve(drain, "fix44", **options)
    with pytest.raises(fix.SettingsError, match=words):
        fix.connect("fix44", host="127.0.0.1", port=1, **options)


@virtual
async def test_what_connect_returns_can_be_entered_again_but_not_twice_at_once(tmp_path):
    async with fix.serve(drain, "fix44", store=":memory:") as server:
        where = {"host": "127.0.0.1", "port": server.port, "store": tmp_path}
        opening = fix.connect("fix44", sender="C", target="V", **where)
        async with opening as first:
            with pytest.raises(fix.FixError, match="already open"):
                async with opening:
                    pass
            assert first.ready
        async with opening as second:
            assert (first.ready, await second.send("D", ClOrdID="A", **ORDER)) == (False, 4)


@pytest.mark.parametrize(
    "options", [{"Password": "hunter2"}, {"Username": "u"}, {"logon": {554: "hunter2"}}]
)
def test_an_acceptor_does_not_send_the_credentials_that_it_was_meant_to_demand(options):
    with pytest.raises(fix.SettingsError, match="would be sent to every client") as raised:
        fix.serve(drain, "fix44", store=":memory:", **options)
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize("option", ["store", "message_log"])
@virtual
async def test_a_server_refuses_an_unusable_path_before_it_listens(tmp_path, option):
    (tmp_path / "file").touch()
    options = {"store": ":memory:", option: tmp_path / "file" / "below"}
    with pytest.raises(fix.FixError, match="file/below"):
        async with fix.serve(drain, "fix44", **options):
            pass


@virtual
async def test_a_server_refuses_a_store_that_it_may_not_write(tmp_path, monkeypatch):
    monkeypatch.setattr("os.access", lambda path, mode: False)  # root may write anywhere
    with pytest.raises(fix.StoreError, match="is not writable"):
        async with fix.serve(drain, "fix44", store=tmp_path / "state"):
            pass


def test_a_server_needs_a_handler():
    with pytest.raises(fix.SettingsError, match="handler"):
        fix.serve("fix44", drain, store=":memory:")


@virtual
async def test_an_unsubscribe_is_routed_as_its_request_was():
    async with Venue() as venue:
        s, peer = await venue.session()
        async with s.subscribe("V", DeliverToCompID="ALGO", fields={57: "FX"}, **WANTED):
            await peer.expect("35=V|263=1|128=ALGO|57=FX")
        await peer.expect("35=V|263=2|128=ALGO|57=FX")


@virtual
async def test_a_subscription_cannot_be_entered_twice():
    async with Venue() as venue:
        s, _ = await venue.session()
        async with s.subscribe("V", **WANTED) as stream:
            pass
        with pytest.raises(fix.FixError, match="entered once"):
            await stream.__aenter__()
        assert s.stats().next_out == 4


@virtual
async def test_an_overflow_never_repeats_a_request_that_must_not_be_renewed(tmp_path):
    path = tmp_path / "venue.yaml"
    path.write_text(
        "schema: 1\nextends: fix44\nflows:\n  once:\n    kind: subscription\n"
        "    request: QuoteRequest\n    id: QuoteReqID\n    match: {QuoteReqID: QuoteReqID}\n"
        "    replies: [{message: Quote}]\n    renew: false\n"
    )
    async with Venue() as venue:
        s, peer = await venue.session(path, limits=fix.Limits(inbox=2))
        async with s.subscribe("R", NoRelatedSym=[{55: "X"}]) as stream:
            request = await peer.expect("35=R")
            for number in range(3):
                peer.send(f"35=S|131={request[131]}|117={number}|55=X")
            await event(s, "overflow")
            await peer.expect_silence()
            with pytest.raises(fix.OutcomeUnknown, match="unread"):
                await anext(stream)


@virtual
async def test_a_handler_that_awaits_a_cancelled_task_logs_its_client_out():
    async def handler(_):
        helper = asyncio.ensure_future(asyncio.sleep(60))
        helper.cancel()
        await helper

    async with fix.serve(handler, "fix44", store=":memory:") as server:
        peer = await log_on(server.port)
        await peer.expect("35=5|58=internal error")
        peer.close()


@virtual
async def test_a_server_can_be_entered_again(tmp_path):
    server = fix.serve(drain, "fix44", store=tmp_path)
    for number in (1, 2):
        async with server:
            peer = await log_on(server.port, number=number)
            (session,) = server.sessions
            leaving = asyncio.ensure_future(event(session, "disconnect", number))
            await asyncio.sleep(1)
            peer.close()
            assert (await leaving).reason == "the counterparty hung up"


@pytest.mark.parametrize("turns", range(1, 6))
@virtual
async def test_a_server_cancelled_as_it_closes_frees_its_clients_and_stores(tmp_path, turns):
    leave, ports = asyncio.Event(), asyncio.Queue()

    async def run():
        async with fix.serve(drain, "fix44", store=tmp_path) as server:
            ports.put_nowait(server.port)
            await leave.wait()

    running = asyncio.ensure_future(run())
    port = await ports.get()
    peer, idle = await log_on(port), await dial(port)
    await asyncio.sleep(1)
    leave.set()
    for _ in range(turns):
        await asyncio.sleep(0)
    running.cancel()
    await asyncio.wait([running])
    async with fix.serve(drain, "fix44", sender="V", store=tmp_path) as successor:
        assert (await successor.session("C")).stats().next_in == 2
    await asyncio.wait_for(peer.reader.read(), 5)
    peer.close()
    await idle.expect_close()


@virtual
async def test_the_traceback_of_a_failed_authenticate_holds_no_raw_logon(monkeypatch):
    def authenticate(_):
        raise ConnectionError("the directory is down")

    logged = []
    for module in ("server", "listener"):
        monkeypatch.setattr(f"fixengine.aio.{module}.log", lambda *_, **kw: logged.append(kw))
    async with fix.serve(drain, "fix44", store=":memory:", authenticate=authenticate) as server:
        peer = await dial(server.port)
        peer.send("35=A|98=0|108=30|554=hunter2")
        await peer.expect_close()
    (error,) = [entry["exc_info"] for entry in logged if "exc_info" in entry]
    shown = [repr(frame.f_locals) for frame, _ in traceback.walk_tb(error.__traceback__)]
    assert "554=***" in shown[-1]
    assert "hunter2" not in "".join(shown)


@pytest.mark.parametrize("host", ["tcp+tls://localhost:9000", "localhost:9000", "[::1]", "a, b"])
def test_a_host_that_no_attempt_could_reach_is_refused(host):
    options = {"port": 9000, "sender": "A", "target": "B", "store": ":memory:"}
    with pytest.raises(fix.SettingsError, match="one name or address"):
        fix.connect("fix44", host=host, **options)
    with pytest.raises(fix.SettingsError, match="one name or address"):
        fix.connect("fix44", host="::1", backups=[(host, 9000)], **options)
