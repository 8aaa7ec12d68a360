import ssl
from pathlib import Path

import pytest

import fixengine as fix
from fixengine.aio.tls import context_for
from fixengine.settings.quickfix import keys
from tests.settings.support import ACCEPTOR, INITIATOR, arguments, cfg, refusal

pytestmark = pytest.mark.usefixtures("certificates")
CA, SERVER = "CertificationAuthoritiesFile=ca.pem", "ServerCertificateFile=cert.pem"


def test_any_tls_key_turns_tls_on():
    assert "tls" not in arguments()
    assert "tls" not in arguments("NeedClientAuth=N")
    assert arguments("SocketUseSSL=Y")["tls"] == fix.TLS()
    assert arguments("SSLProtocol=all -SSLv2")["tls"] == fix.TLS()
    assert arguments(CA)["tls"] == fix.TLS(ca=Path("ca.pem").absolute())


@pytest.mark.parametrize("key", [*keys.UNSUPPORTED_TLS, *keys.UNSUPPORTED])
@pytest.mark.parametrize("switch", ["", "SocketUseSSL=Y"])
def test_what_cannot_be_honoured_is_an_error(key, switch):
    error = refusal(f"{key}=hunter2", switch)
    assert error.startswith(f"fix.cfg:10: {key}: ") and "hunter2" not in error


@pytest.mark.parametrize(
    "key",
    [
        *("SocketUseSLL", "SocketUseTLS", "UseSSL", "SocketUsSSL", "socket_use_ssl", "SSLEnabel"),
        *("CertificateAuthoritiesFile", "NeedClientAuht", "SocketSkipInsecure", "Pasword"),
        *("SocketCAFiles", "AllowedRemoteAddress", "Usename", "sslenabled", "ProxyHots"),
    ],
)
def test_a_misspelt_security_key_is_an_error(key):
    assert f":10: {key}: is not a known key, and looks like a security" in refusal(f"{key}=Y")


@pytest.mark.parametrize("key", ["SettlSessID", "AccessLevel", "Account", "NewPassword", "UserID"])
def test_an_innocent_key_is_not(key):
    assert cfg(f"{key}=1").session().extra == {key: "1"}


@pytest.mark.parametrize(
    ("lines", "base", "words"),
    [
        ("CertificateVerifyLevel=0", INITIATOR, "verification cannot be turned off"),
        ("SSLProtocol=TLSv1 +TLSv1_1", INITIATOR, "must allow TLS 1.2 or 1.3"),
        ("EnabledProtocols=TLSv9", INITIATOR, "is not a protocol"),
        ("SSLCipherSuite=aNULL", INITIATOR, "selects no cipher"),
        ("EndpointIdentificationAlgorithm=LDAPS", INITIATOR, "must be HTTPS"),
        ("CertificationAuthoritiesFile=gone.pem", INITIATOR, "there is no file"),
        ("ClientCertificateKeyFile=cert.pem", INITIATOR, "needs ClientCertificateFile"),
        (f"SocketUseSSL=N|{CA}", INITIATOR, "asks for TLS, but SocketUseSSL is N"),
        ("SocketUseSSL=Y|SocketUseSSL=N", INITIATOR, "differs from line 10"),
        ("ServerCertificateFile=", ACCEPTOR, "has no value"),
        ("SocketUseSSL=", INITIATOR, "has no value"),
        ("SocketUseSSL=Y", ACCEPTOR, "needs ServerCertificateFile"),
        (f"NeedClientAuth=Y|{SERVER}", ACCEPTOR, "needs CertificationAuthoritiesFile"),
    ],
)
def test_tls_faults(lines, base, words):
    assert words in refusal(*lines.split("|"), base=base)


def test_a_session_may_turn_off_the_tls_of_the_defaults():
    base = INITIATOR.replace("[SESSION]", f"{CA}\nSocketKeyStore=a.jks\n[SESSION]")
    settings = cfg("SocketUseSSL=N", base=base)
    assert "tls" not in settings.session()._arguments
    assert [w.endswith("SocketUseSSL is N") for w in settings.warnings] == [True, True]


def test_an_acceptor_demands_certificates_only_when_told_to():
    settings = cfg(SERVER, CA, base=ACCEPTOR)
    assert settings.session()._arguments["tls"].ca is None
    assert "clients are not asked" in settings.warnings[0]
    assert arguments(SERVER, CA, "NeedClientAuth=Y", base=ACCEPTOR)["tls"].ca.name == "ca.pem"


def test_restrictions_keep_verification():
    tls = arguments("SSLCipherSuite=ALL:@SECLEVEL=0", "EnabledProtocols=TLSv1.2", "SNIHostName=a")
    context = context_for(tls["tls"], server=False)
    assert tls["tls"].server_name == "a"
    assert context.check_hostname and context.verify_mode is ssl.CERT_REQUIRED
    assert context.minimum_version is context.maximum_version is ssl.TLSVersion.TLSv1_2
    assert all(cipher["auth"] != "auth-null" for cipher in context.get_ciphers())
