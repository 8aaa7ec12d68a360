import contextlib
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fixengine as fix
from fixengine.settings.quickfix import keys
from tests.settings.support import ACCEPTOR, INITIATOR, arguments, cfg, load, refusal

SAMPLE = INITIATOR + "ResetOnLogon=Y\nFileStorePath=state\nPassword=pässword\n"
FORMS = {
    "bom": SAMPLE.encode("utf-8-sig"),
    "utf-16": SAMPLE.encode("utf-16"),
    "windows-1252": SAMPLE.encode("cp1252"),
    "crlf": SAMPLE.replace("\n", "\r\n"),
    "cr": SAMPLE.replace("\n", "\r"),
    "blanks": SAMPLE.replace("=", " =\t").replace("\n", " \xa0\n\n  "),
    "case": SAMPLE.replace("[SESSION]", "[ session ]").replace("ResetOnLogon=Y", "resetonlogon=y"),
    "comments": "# a\n; b\n" + SAMPLE.replace("=30", "=30 # s").replace("state", "state ; here"),
    "quotes": SAMPLE.replace("FUND", '"FUND"').replace("=state", "='state'"),
    "a million blank lines": SAMPLE.replace("[DEFAULT]", "\n" * 10**6 + "#\n[DEFAULT]"),
    "defaults last": "[SESSION]\n" + SAMPLE.replace("[SESSION]", "[DEFAULT]"),
}


@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them_read_the_same(form):
    settings = load(FORMS[form])
    assert settings.session()._arguments == load(SAMPLE).session()._arguments
    assert settings.warnings == ()


def test_the_format_is_told_by_content():
    assert load(SAMPLE, "fix.yaml").session().sender == "FUND"


def test_an_unknown_key_is_reported_once_and_kept():
    settings = load(ACCEPTOR.replace("\n\n", "\nResetOnLogin=Y\n") + "[SESSION]\nTargetCompID=B")
    assert settings.warnings == (
        "fix.cfg:8: ResetOnLogin: is not a known key; did you mean ResetOnLogon?",
    )
    assert settings.session("B").extra == {"ResetOnLogin": "Y"}


def test_an_ignored_key_is_reported_once_and_logged(caplog):
    settings = cfg("ScreenLogShowEvents=Y", "[SESSION]", "TargetCompID=B", "ScreenLogShowEvents=N")
    (warning,) = settings.warnings
    assert warning.startswith("fix.cfg:10: ScreenLogShowEvents: is ignored")
    assert caplog.text.count(warning) == 1


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("SocketNodelay=N", "Nagle"),
        ("SocketAcceptPort=1", "it is for acceptors"),
        ("TimeZone=UTC", "leave it no effect"),
        ("JdbcPassword=hunter2", "store set-seq"),
        ("SLF4JLogEventCategory=${senderCompID}.events", "logging"),
        ("Password=", "none is sent or asked for"),
        ("hunter2", "is not Key=Value"),
        ("[MYAPP]\nAccount=1", "the section 'MYAPP' is ignored"),
        ("Password=hunter2 # live", "part of the value"),
        ("SenderCompID=A\nSenderCompID=B", "replaces the value on line 10"),
    ],
)
def test_warnings(key, words):
    (warning,) = cfg(key).warnings
    assert words in warning and "hunter2" not in warning


def test_a_flag_that_asks_for_what_we_do_is_no_warning():
    assert cfg("SocketNodelay=Y", "RefreshOnLogon=N").warnings == ()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "has no [SESSION]"),
        ("[DEFAULT]\nA=1", "has no [SESSION]"),
        ("SocketUseSSL=Y\n" + SAMPLE, ":1: SocketUseSSL: must be under"),
        (SAMPLE + "[TLS]\nSocketUseSSL=Y", ":14: SocketUseSSL: must be under"),
        (SAMPLE + "[SESION]", ":13: 'SESION' is not a section; did you mean SESSION?"),
        (SAMPLE + "[SESSION", ":13: a heading must look like"),
        (SAMPLE + "SocketUseSSL: Y", ":13: must be written as Key=Value"),
        (SAMPLE + "Socket Use SSL=Y", ":13: must be written as Key=Value"),
        (SAMPLE + "Password: hunter2=", ":13: must be written as Key=Value"),
        (INITIATOR.replace("[SESSION]", "FileStorePath=s\n[SESSION]\n[SESSION]"), "same CompIDs"),
        (ACCEPTOR + "[SESSION]", ":10: the session on line 9 has the same CompIDs"),
    ],
)
def test_faulty_files(text, words):
    with pytest.raises(fix.SettingsError) as caught:
        load(text)
    assert words in str(caught.value) and "hunter2" not in str(caught.value)


@pytest.mark.skipif(os.name == "nt", reason="it has drives")
@pytest.mark.parametrize("key", ["FileStorePath", "FileLogPath"])
def test_a_windows_drive_is_not_made_as_a_folder(key):
    assert f":10: {key}: is on a Windows drive" in refusal(rf"{key}=C:\quickfix\state")


def test_a_missing_file_is_a_settings_error():
    with pytest.raises(fix.SettingsError, match=r"gone\.cfg: cannot be read"):
        fix.load_settings("gone.cfg")


def test_variables(monkeypatch):
    monkeypatch.setenv("FIX_SECRET", "a # ${b}")
    assert arguments("Password=${FIX_SECRET}")["password"] == "a # ${b}"
    assert arguments("Password=$a$${b}")["password"] == "$a${b}"
    assert ":10: Password: the environment variable FIX_NONE" in refusal("Password=${FIX_NONE}")


def test_no_secret_shows_in_a_repr():
    settings = cfg("Password=hunter2", "LogonTag=96=hunter2", "ApiKey=hunter2")
    assert "hunter2" not in repr((settings, settings.sessions, settings.warnings))


def test_control_characters_are_escaped_in_errors():
    assert "\x1b" not in refusal("DataDictionary=\x1b[2J")


@given(
    st.sampled_from([INITIATOR, ACCEPTOR]),
    st.dictionaries(st.sampled_from(keys.KNOWN), st.sampled_from("YN01") | st.text(max_size=9)),
)
def test_any_values_load_or_raise_a_settings_error(base, values):
    with contextlib.suppress(fix.SettingsError):
        assert cfg(*(f"{key}={value}" for key, value in values.items()), base=base).sessions
