import asyncio
import socket
from pathlib import Path

import pytest
import trustme

import fixengine as fix
from tests.aio.networks import connect, echo, serve, trade
from tests.peer import dial, drain, log_on, virtual
from tests.settings.support import ACCEPTOR, load

DEFAULTS = "defaults: {role: acceptor, profile: fix44, sender: V, port: 5001, store: state}\n"


def write(*sessions):
    Path("fix.yaml").write_text(DEFAULTS + "sessions:\n" + "".join(f"  {s}\n" for s in sessions))


def run(*sessions, handler=echo, **options):
    write(*sessions)
    return fix.load_settings("fix.yaml").run(handler, **options)


async def refused(port, sender, extra=""):
    peer = await dial(port, sender)
    peer.send(f"35=A|98=0|108=30|{extra}")
    assert b"35=A" not in await peer.reader.read()


@virtual
async def test_a_reload_adds_removes_and_restarts_only_what_changed():
    same = "same: {target: S, profile: own.yaml}"
    Path("own.yaml").write_text("schema: 1\nextends: fix44\n")
    async with (
        run(same, "gone: {target: G, port: 5002}", "other: {target: O}") as running,
        connect(5001, sender="S") as steady,
    ):
        gone, other = await log_on(5002, sender="G"), await log_on(5001, sender="O")
        write(same, "other: {target: O, password: pw}", "new: {target: N, port: 5003}")
        assert await running.reload() == (["new"], ["gone"], ["other"])
        for peer in gone, other:
            await peer.expect("35=5")
        with pytest.raises(ConnectionRefusedError):
            await dial(5002)
        await refused(5001, "O")
        assert (await log_on(5001, "554=pw", number=2, sender="O")).logon[34] == "3"
        await log_on(5003, sender="N")
        await trade(steady)
        assert [server.port for server in running.servers] == [5001, 5003]
        assert await running.reload() == ([], [], [])
        Path("own.yaml").write_text("schema: 1\nextends: fix44\ntitle: Changed\n")
        assert await running.reload() == ([], [], ["same"])
        assert not steady.ready


@pytest.mark.parametrize(
    "extends",
    ["extends: middle.yaml", "extends: fix44\ndictionaries: {default: {extends: middle.yaml}}"],
)
@virtual
async def test_a_reload_sees_an_edit_to_any_file_that_a_profile_extends(extends):
    Path("own.yaml").write_text(f"schema: 1\n{extends}\n")
    Path("middle.yaml").write_text("schema: 1\nextends: base.yaml\n")
    Path("base.yaml").write_text("schema: 1\nextends: fix44\n")
    async with run("own: {target: S, profile: own.yaml}") as running:
        assert await running.reload() == ([], [], [])
        Path("base.yaml").write_text("schema: 1\nextends: fix44\nmessages: {News: remove}\n")
        assert await running.reload() == ([], [], ["own"])


@virtual
async def test_a_change_to_a_list_of_targets_leaves_the_others_logged_on():
    async with run("all: {target: [A, B]}") as running, connect(5001, sender="A") as steady:
        leaving = await log_on(5001, sender="B")
        write("all: {target: [A, C]}")
        assert (await running.reload()).changed == ["all"]
        await leaving.expect("35=5")
        await refused(5001, "B")
        await log_on(5001, sender="C")
        await trade(steady)


@virtual
async def test_a_client_that_gains_a_session_of_its_own_leaves_the_one_open_to_all():
    async with run("any: {}") as running, connect(5001, sender="B") as steady:
        peer = await log_on(5001, sender="A")
        write("any: {}", "own: {target: A, password: pw}")
        await running.reload()
        await peer.expect("35=5")
        await refused(5001, "A")
        await log_on(5001, "554=pw", number=2, sender="A")
        await trade(steady)


@pytest.mark.parametrize(
    ("faulty", "words"),
    [
        ("b: {target: B, heartbeet: 3}", "heartbeet"),
        ("b: {target: B, port: 6000}", "cannot listen"),
        ("b: {target: B, store: fix.yaml/x}", "not a folder"),
        ("b: {target: B, port: 5002, proxy_protocol: true}", "proxy_protocol differs"),
    ],
)
@virtual
async def test_a_reload_that_is_refused_changes_nothing(faulty, words):
    async with serve(port=6000), run("a: {target: A}") as running:
        async with connect(5001, sender="A") as steady:
            write("c: {target: C, port: 5002}", faulty)
            with pytest.raises(fix.FixError, match=words):
                await running.reload()
            await trade(steady)
        with pytest.raises(ConnectionRefusedError):
            await dial(5002)
        assert running.settings.session().name == "a"


@virtual
async def test_a_port_can_move_to_another_host():
    async with run("a: {target: A}") as running:
        write("a: {target: A, host: localhost}")
        await running.reload()
        await log_on(5001, sender="A")


@virtual
async def test_initiators_are_started_stopped_and_started_again_after_a_failure():
    def out(name, more=""):
        return f"{name}: {{role: initiator, host: h, port: 6000, sender: {name}, target: V{more}}}"

    def logged_on():
        return {each.target: each.stats().logons for each in venue.sessions if each.ready}

    options = {"handler": drain, "reconnect_delay": 0.1, "queue_while_away": True}
    async with serve(port=6000, password="pw") as venue:
        first = out("A", ", password: pw"), out("B", ", password: pw"), out("C")
        async with run(*first, **options) as running:
            await asyncio.sleep(1)
            assert logged_on() == {"A": 1, "B": 1}
            assert isinstance(running.failures["C"], fix.LogonRefused)
            write(first[0], out("C", ", password: pw, reset_on_logon: true"))
            assert await running.reload() == ([], ["B"], ["C"])
            await asyncio.sleep(1)
            assert (logged_on(), running.failures) == ({"A": 1, "C": 1}, {})
            assert [session.sender for session in running.sessions] == ["A", "C"]
        assert logged_on() == {}
        with pytest.raises(fix.FixError, match="not running"):
            await running.reload()


@virtual
async def test_a_handler_may_reload_itself_away():
    async def handler(session):
        write("b: {target: B}")
        await running.reload()

    async with run("a: {target: A}", handler=handler) as running:
        await (await log_on(5001, sender="A")).expect("35=5")
        await asyncio.sleep(5)
        assert running.settings.session().name == "b"


@virtual
async def test_quickfix_sessions_of_one_name_on_two_ports_both_run():
    text = ACCEPTOR + "SocketAcceptPort=5001\n[SESSION]\nSocketAcceptPort=5002"
    async with load(text).run(drain) as running:
        for port in 5001, 5002:
            await log_on(port, sender="FUND", target="VENUE")
        assert await running.reload() == ([], [], [])


async def test_a_renewed_certificate_is_taken_up_without_dropping_anyone(certificates):
    async with run("a: {port: 0, tls: {cert: cert.pem}}") as running:
        port = running.servers[0].port
        async with connect(port, tls=fix.TLS(ca="ca.pem")) as steady:
            (ca := trustme.CA()).cert_pem.write_to_path("new.pem")
            ca.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path("cert.pem")
            assert await running.reload() == ([], [], [])
            async with connect(port, sender="D", tls=fix.TLS(ca="new.pem")):
                await trade(steady)
    socket.create_server(("127.0.0.1", port)).close()


def test_the_network_keys_of_a_yaml_file(monkeypatch):
    monkeypatch.setenv("PROXY_PASSWORD", "p@ss/word")
    proxy = "{url: 'socks5://proxy:1080', username: me, password: {env: PROXY_PASSWORD}}"
    write(
        "a: {allow: [10.0.0.0/8, '::1'], proxy_protocol: [10.0.0.1]}",
        f"b: {{role: initiator, host: h, target: T, qualifier: q, proxy: {proxy}}}",
    )
    a, b = (session._arguments for session in fix.load_settings("fix.yaml").sessions)
    assert (a["allow"], a["proxy_protocol"]) == (["10.0.0.0/8", "::1"], ["10.0.0.1"])
    assert b["proxy"] == "socks5://me:p%40ss%2Fword@proxy:1080"
    for line in "allow: nowhere", "proxy_protocol: maybe":
        write("a:", f"  {line}")
        with pytest.raises(fix.SettingsError, match=f":4: .*{line.partition(':')[0]} takes"):
            fix.load_settings("fix.yaml")


@virtual
async def test_a_faulty_store_url_is_refused_before_any_client_needs_it():
    url = "postgresql://db/fix?channel_binding=require"
    async with run("a: {target: A}") as running, connect(5001, sender="A") as steady:
        write(f"a: {{target: A, store: '{url}'}}")
        with pytest.raises(fix.SettingsError, match="channel_binding"):
            await running.reload()
        await trade(steady)
    with pytest.raises(fix.SettingsError, match="channel_binding"):
        async with fix.serve(echo, "fix44", sender="V", store=url):
            pass
