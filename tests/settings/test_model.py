import socket
from pathlib import Path

import pytest

import fixengine as fix
from tests.peer import ORDER, virtual
from tests.settings.support import ACCEPTOR, cfg, load, read_all


def client(server, *keys, **overrides):
    session = cfg("FileStorePath=:memory:", *keys).session()
    return session.connect(port=server.port, reconnect=False, **overrides)


@virtual
async def test_the_files_fields_reach_the_wire_under_the_callers():
    logons = []
    venue = cfg("Username=u", "Password=hunter2", base=ACCEPTOR)
    keys = ("Username=u", "LogonTag=554=hunter2", "SenderSubID=desk", "FileLogPath=log")
    async with (
        venue.serve(read_all, authenticate=lambda logon: not logons.append(logon)) as (server,),
        client(server, *keys, "TimestampPrecision=6", heartbeat=7, header={57: "fx"}) as session,
    ):
        await session.send("D", ClOrdID="A", OrderQty=1, **ORDER)
    (logon,) = logons
    assert [logon[tag] for tag in (50, 57, 108, 554)] == ["desk", "fx", "7", "hunter2"]
    assert len(logon[52]) == len("20260105-09:00:00.123456")
    log = Path("log/FIX.4.4-FUND-VENUE.log").read_text()
    assert "11=A" in log and "hunter2" not in log


@virtual
async def test_a_template_does_not_bypass_a_named_sessions_password():
    keys = ("TargetCompID=*", "AcceptorTemplate=Y", "[SESSION]", "Password=hunter2")
    async with cfg(*keys, base=ACCEPTOR).serve(read_all) as (server,):
        async with client(server, "SenderCompID=ANYONE") as session:
            assert session.ready
        with pytest.raises(fix.LogonRefused):
            async with client(server):
                pass


@pytest.mark.parametrize("key", ["SocketAcceptPort=1", "TargetSubID=a"])
def test_a_template_cannot_reach_a_named_sessions_store(key):
    keys = (
        "FileStorePath=s",
        "TargetCompID=*",
        "AcceptorTemplate=Y",
        "[SESSION]",
        "FileStorePath=s",
    )
    with pytest.raises(fix.SettingsError, match=":13: the session on line 9 admits any CompID"):
        cfg(*keys, key, base=ACCEPTOR)
    assert len(cfg(*keys, key, "SessionQualifier=q", base=ACCEPTOR).sessions) == 2
    assert len(cfg(*keys, base=ACCEPTOR).sessions) == 2


async def test_a_backup_host_is_tried_from_the_local_address():
    async with cfg(base=ACCEPTOR).serve(read_all) as (server,):
        with socket.socket() as deaf:
            deaf.bind(("127.0.0.1", 0))
            keys = [f"SocketConnectPort={deaf.getsockname()[1]}", "SocketLocalHost=127.0.0.1"]
            keys += ["SocketConnectHost1=127.0.0.1", f"SocketConnectPort1={server.port}"]
            async with cfg(*keys).session().connect(store=":memory:", reconnect_delay=0.01) as s:
                assert s.ready


@virtual
async def test_sub_ids_tell_sessions_apart():
    keys = (
        "TargetSubID=a",
        "SessionQualifier=a",
        "[SESSION]",
        "TargetSubID=b",
        "SessionQualifier=b",
    )
    async with (
        cfg(*keys, base=ACCEPTOR).serve(read_all, store="state") as (server,),
        client(server, "SenderSubID=a"),
        client(server, "SenderSubID=b"),
    ):
        assert [session.ready for session in server.sessions] == [True, True]


async def test_tls_in_both_roles(certificates):
    async with (
        cfg("ServerCertificateFile=cert.pem", base=ACCEPTOR).serve(read_all) as (server,),
        client(server, "CertificationAuthoritiesFile=ca.pem") as session,
    ):
        assert session.ready


def test_a_port_is_all_tls_or_all_plain(certificates):
    keys = ("[SESSION]", "TargetCompID=B", "ServerCertificateFile=cert.pem")
    with pytest.raises(fix.SettingsError, match=r":10: port 0 is shared with .* TLS differs"):
        cfg(*keys, base=ACCEPTOR).serve(read_all)


@virtual
async def test_a_port_in_use_closes_the_others():
    async with cfg("SocketAcceptPort=2", base=ACCEPTOR).serve(read_all):
        second = ("[SESSION]", "TargetCompID=B", "SocketAcceptPort=2")
        settings = cfg("SocketAcceptPort=1", *second, base=ACCEPTOR)
        with pytest.raises(fix.SettingsError, match="cannot listen"):
            async with settings.serve(read_all):
                pass
    async with cfg("SocketAcceptPort=1", base=ACCEPTOR).serve(read_all) as (server,):
        assert server.port == 1


def test_picking_a_session():
    settings = cfg(
        "[SESSION]", "TargetCompID=B", "[SESSION]", "TargetCompID=B", "SessionQualifier=q"
    )
    assert settings.session("VENUE") is settings.sessions[0]
    assert settings.session("FIX.4.4:FUND->B") is settings.sessions[1]
    for name, words in ((None, "name one"), ("B", "name one"), ("C", "has no session 'C'")):
        with pytest.raises(fix.SettingsError, match=words):
            settings.session(name)


def test_each_role_has_its_own_method():
    with pytest.raises(fix.SettingsError, match="no acceptor"):
        cfg().serve(read_all)
    with pytest.raises(fix.SettingsError, match=r"use Settings\.serve"):
        cfg(base=ACCEPTOR).session().connect()


def test_kept_numbers_need_a_store():
    with pytest.raises(
        fix.SettingsError, match=r":9: this session keeps its sequence numbers.*FileStorePath"
    ):
        cfg().session().connect()


def test_a_venues_sessions_may_share_comp_ids_and_a_store():
    text = """
defaults: {role: initiator, profile: cfh, host: 127.0.0.1, sender: A, target: B, store: state}
sessions: {prices: {session: price, port: 1}, orders: {session: trade, port: 2}}"""
    assert [session.port for session in load(text, "fix.yaml").sessions] == [1, 2]
