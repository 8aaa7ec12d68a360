"""The keys of QuickFIX/n and QuickFIX/Go, and the proxy keys that they share with QuickFIX/J."""

import ssl
from pathlib import Path

import pytest

import fixengine as fix
from fixengine.settings.quickfix import keys
from tests.settings.support import ACCEPTOR, INITIATOR, arguments, cfg, refusal

pytestmark = pytest.mark.usefixtures("certificates")
TLS_12, TLS_13 = ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3
PROXY = "ProxyHost=proxy|ProxyPort=1080"


def given(lines, base=INITIATOR):
    return arguments(*lines.split("|"), base=base)


def without_role(base):
    return base.replace("ConnectionType=", "# ")


def test_the_role_follows_from_the_socket_keys():
    assert cfg(base=without_role(INITIATOR)).session().role == "initiator"
    assert cfg(base=without_role(ACCEPTOR)).session().role == "acceptor"
    assert cfg("SocketAcceptPort=1", base=without_role(INITIATOR)).session().role == "acceptor"
    both = "SocketAcceptPort=1", "SocketConnectHost=h"
    assert "needs ConnectionType" in refusal(*both, base=without_role(INITIATOR))


@pytest.mark.parametrize(
    ("lines", "option", "value"),
    [
        ("MaxMessagesInResendRequest=2500", "resend_chunk", 2500),
        ("AllowUnknownEnumValues=Y", "tolerate", {"unknown_values"}),
        ("Encoding=UTF-8", "encoding", "utf-8"),
        ("TimestampPrecision=Microsecond", "timestamp_digits", 6),
        ("TimeStampPrecision=Nano", "timestamp_digits", 9),
        ("SocketTimeout=1m30.5s", "connect_timeout", 90.5),
        ("SocketTimeout=7", "connect_timeout", 7),
        ("LogoutTimeout=0", "logout_timeout", 0),
        (
            "ResetSeqTime=17:00:00|TimeZone=JST",
            "schedule",
            fix.Schedule(timezone="Asia/Tokyo", reset="17:00:00"),
        ),
        (f"ProxyType=http|ProxyVersion=1.1|{PROXY}", "proxy", "http://proxy:1080"),
        (f"ProxyType=socks|ProxyVersion=4a|{PROXY}", "proxy", "socks4a://proxy:1080"),
        (
            f"ProxyType=socks|{PROXY}|ProxyUser=me|ProxyPassword=a#b",
            "proxy",
            "socks5://me:a%23b@proxy:1080",
        ),
        (
            "SSLEnable=Y|SSLServerName=venue|SSLProtocols=Default",
            "tls",
            fix.TLS(server_name="venue"),
        ),
        ("SocketUseSSL=Y|SocketMinimumTLSVersion=TLS10", "tls", fix.TLS()),
    ],
)
def test_keys_that_become_options(lines, option, value):
    assert given(lines)[option] == value
    assert cfg(*lines.split("|")).warnings == ()


def test_an_acceptors_keys():
    found = given("AllowedRemoteAddresses=10.0.0.1, 10.0.0.2|UseTCPProxy=Y", ACCEPTOR)
    assert (found["allow"], found["proxy_protocol"]) == ("10.0.0.1, 10.0.0.2", True)
    anyone = cfg("DynamicSessions=Y", base=ACCEPTOR.replace("TargetCompID", "# ")).session()
    assert (anyone.sender, anyone.target) == ("VENUE", None)
    named = cfg("DynamicSessions=Y", base=ACCEPTOR)
    assert named.session().target == "FUND" and "leaves its own out" in named.warnings[0]


def test_protocols():
    assert given("SSLEnable=Y|SSLProtocols=Tls12")["tls"].versions == (TLS_12,)
    assert given("SSLEnable=Y|SSLProtocols=Tls11, Tls13")["tls"].versions == (TLS_13,)
    assert given("SocketUseSSL=Y|SocketMinimumTLSVersion=TLS13")["tls"].versions == (TLS_13,)


@pytest.mark.parametrize(
    ("lines", "demanded"),
    [
        ("SSLCertificate=cert.pem|SSLCACertificate=ca.pem", True),
        ("SSLCertificate=cert.pem|SSLCACertificate=ca.pem|SSLRequireClientCertificate=N", False),
        ("SocketCertificateFile=cert.pem|SocketCAFile=ca.pem", True),
        ("SocketCertificateFile=cert.pem|SocketCAFile=ca.pem|SocketUseSSL=N", True),
        ("SocketCertificateFile=cert.pem|SocketCAFile=ca.pem|SocketUseSSL=Y", False),
    ],
)
def test_a_clients_certificate_is_demanded_when_the_port_would_demand_it(lines, demanded):
    tls = given(lines, ACCEPTOR)["tls"]
    assert (tls.cert.name, tls.ca is not None) == ("cert.pem", demanded)


def test_switches_that_are_off_ask_for_no_tls():
    assert "tls" not in given("SocketInsecureSkipVerify=N|SSLCheckCertificateRevocation=N")
    assert "SSLEnable is N" in cfg("SSLEnable=N", "SSLCertificate=absent.pfx").warnings[0]


@pytest.mark.parametrize(
    ("lines", "base", "words"),
    [
        ("SSLCertificate=me.pfx", INITIATOR, "there is no file"),
        ("SSLCertificate=CN=me.example.com", INITIATOR, "certificate store"),
        ("SSLEnable=Y|SSLValidateCertificates=N", INITIATOR, "set SSLCACertificate"),
        ("SocketUseSSL=Y|SocketInsecureSkipVerify=Y", INITIATOR, "set SocketCAFile"),
        ("SSLEnable=Y|SSLCheckCertificateRevocation=Y", INITIATOR, "revocation"),
        ("SSLEnable=Y|SocketUseSSL=N", INITIATOR, "contradicts"),
        ("SSLEnable=", INITIATOR, "has no value"),
        ("SSLEnable=Y|SSLProtocols=Tls", INITIATOR, "must allow TLS 1.2"),
        ("SocketCABytes=x", INITIATOR, "save them as PEM"),
        ("SSLCertificate=cert.pem", ACCEPTOR, "SSLRequireClientCertificate=N"),
        ("SocketCertificateFile=cert.pem", ACCEPTOR, "needs SocketCAFile"),
        (PROXY, INITIATOR, "needs ProxyType"),
        ("ProxyType=socks", INITIATOR, "needs ProxyHost"),
        (f"ProxyType=http|{PROXY}|ProxyDomain=corp", INITIATOR, "NTLM"),
        ("AllowedRemoteAddresses=host.example", ACCEPTOR, ":10: AllowedRemoteAddresses: it takes"),
        ("SocketTimeout=soon", INITIATOR, "such as 30s"),
        ("FileLogPath=log|RedactFieldsInLogs=554,553", INITIATOR, "tag '553' would be logged"),
        ("StartTime=07:00|EndTime=17:00|ResetSeqTime=12:00:00", INITIATOR, "a second reset"),
    ],
)
def test_what_cannot_be_honoured_is_refused_with_the_reason(lines, base, words):
    assert words in refusal(*lines.split("|"), base=base)


def test_what_is_ignored_is_reported_and_stays_in_extra():
    lines = "SQLStoreDataSourceName=user:hunter2@db", "HeartBtIntOverride=Y", "InChanCapacity=9"
    settings = cfg(*lines)
    assert [" is ignored: " in warning for warning in settings.warnings] == [True] * 3
    assert "hunter2" not in str(settings.warnings)
    assert settings.session().extra == dict(line.split("=") for line in lines)
    assert {name.lower() for name in (*keys.KNOWN, *keys.IGNORED_FAMILIES)} >= keys.ALSO_EXTRA


@pytest.mark.parametrize(
    ("lines", "zone"),
    [
        ("StartTime=07:00|EndTime=17:00|TimeZone=Eastern Standard Time", "America/New_York"),
        ("StartTime=07:00 GMT+05:30|EndTime=17:00 GMT+0530", "UTC+05:30"),
        ("StartTime=07:00|EndTime=17:00|TimeZone=BST", "Asia/Dhaka"),
        ("StartTime=07:00|EndTime=17:00|TimeZone=Local", "Europe/Paris"),
    ],
)
def test_zones(monkeypatch, lines, zone):
    monkeypatch.setenv("TZ", "Europe/Paris")
    assert given(lines)["schedule"].timezone == zone
    assert ("as in Java" in str(cfg(*lines.split("|")).warnings)) == ("BST" in lines)


def test_an_encrypted_key_is_opened_with_the_files_password():
    tls = given("SSLCertificate=cert.pem|SSLCertificatePassword=hunter2")["tls"]
    assert (tls.cert, tls.key_password) == (Path("cert.pem").absolute(), "hunter2")
    assert "hunter2" not in repr(tls)
