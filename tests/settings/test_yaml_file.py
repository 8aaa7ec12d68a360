from pathlib import Path

import pytest

import fixengine as fix
from tests.settings.support import load

BASE = """defaults:
  role: initiator
  profile: fix44
  host: 127.0.0.1
  port: 5001
  sender: 007
  target: ON
sessions:
  trade:
"""


def yaml(*lines):
    return load(BASE + "".join(f"    {line}\n" for line in lines), "fix.yaml")


@pytest.mark.parametrize(
    ("line", "wanted"),
    [
        ("sender: 010", "010"),
        ("local_address: 127.0.0.2:0", ("127.0.0.2", 0)),
        ("password: 1e3", "1e3"),
        ("password: $${a:b}", "${a:b}"),
        ("host: '::1'", "::1"),
        ("heartbeat: 5", 5),
        ("reconnect_delay: 0.25", 0.25),
        ("reconnect: no", False),
        ("strict: True", True),
        ("max_latency: null", None),
        ("timestamp_digits: 6", 6),
        ("failover: primary", "primary"),
        ("tolerate: [unknown_tags]", {"unknown_tags"}),
        ("transient: [W, Quote]", {"W", "Quote"}),
        ("resend: {D: 2.5, '*': never}", {"D": 2.5, "*": "never"}),
        ("backups: ['b:1', '[::1]:2', [c, 3]]", [("b", 1), ("::1", 2), ("c", 3)]),
        ("tls: true", fix.TLS()),
        ("tls: {server_name: a}", fix.TLS(server_name="a")),
        ("limits: {inbox: 5}", fix.Limits(inbox=5)),
        (
            "schedule: {open: 8:00, close: 17:00, days: [Mon]}",
            fix.Schedule(open="8:00", close="17:00", days=["Mon"]),
        ),
        ("schedule: null", None),
        ("header: {SenderSubID: 01}", {"SenderSubID": "01"}),
        ("TargetSubID: 01", "01"),
        ("store: ':memory:'", ":memory:"),
        ("store: postgresql://db/fix", "postgresql://db/fix"),
    ],
)
def test_each_option_has_its_own_type(line, wanted):
    assert yaml(line).session()._arguments[line.partition(":")[0]] == wanted


def test_paths_start_from_the_files_folder():
    Path("conf").mkdir()
    Path("conf/venue.yaml").write_text("schema: 1\nextends: fix42\n")
    Path("conf/ca.pem").touch()
    own = "    {profile: venue.yaml, store: state, message_log: a.log, tls: {ca: ca.pem}}"
    found = load(BASE + own, "conf/fix.yaml").session()._arguments
    folder = Path("conf").absolute()
    assert found["profile"].begin_string == "FIX.4.2"
    assert (found["store"], found["message_log"]) == (folder / "state", folder / "a.log")
    assert found["tls"].ca == folder / "ca.pem"


@pytest.mark.parametrize("value", ["{env: FIX_SECRET}", "${FIX_SECRET}", "{file: secret}"])
def test_secrets_come_from_the_environment_or_a_file(value, monkeypatch):
    monkeypatch.setenv("FIX_SECRET", " hunter2")
    Path("secret").write_bytes(" hunter2\r\n".encode("utf-16"))
    settings = yaml(f"password: {value}", "logon:", f"  RawData: {value}")
    found = settings.session()._arguments
    assert found["password"] == found["logon"]["RawData"] == " hunter2"
    assert "hunter2" not in repr((settings, settings.sessions))


def test_extra_holds_any_shape(monkeypatch):
    monkeypatch.setenv("FIX_SECRET", "k")
    settings = yaml("extra: {env: '', pairs: [A, 1], risk: {cap: null, key: {env: FIX_SECRET}}}")
    wanted = {"env": "", "pairs": ["A", "1"], "risk": {"cap": None, "key": "k"}}
    assert settings.session().extra == wanted


def test_a_default_reaches_only_the_role_that_has_it():
    text = BASE.replace("sessions:", "  reconnect_delay: 3\nsessions:")
    settings = load(
        text + "    extra: {desk: 7}\n  drop: {role: acceptor, target: [A, B]}", "f.yml"
    )
    assert settings.session("trade")._arguments["reconnect_delay"] == 3
    assert settings.session("trade").extra == {"desk": "7"}
    assert "reconnect_delay" not in settings.session("B")._arguments


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("pasword: hunter2", "is not a known key; did you mean password?"),
        ("tls: {verify: false}", "is not a known key"),
        ("tls:", "has no value"),
        ("tls: maybe", "must be true or false"),
        ("tls: {key: hunter2}", "names no file"),
        ("TLS: true", "is not a field"),
        ("password: {env: FIX_NONE}", "FIX_NONE is not set"),
        ("password: {file: gone}", "cannot be read"),
        ("password: null", "cannot be null"),
        ("password: {hunter2}", "must be one value"),
        ("password: [hunter2]", "must be one value"),
        ("password: ${FIX_NONE:-hunter2}", "with no default"),
        ("password: ${env:FIX_NONE}", "with no default"),
        ("target: null", "cannot be null"),
        ("SenderSubID: ~", "cannot be null"),
        ("tls: {server_name: null}", "cannot be null"),
        ("message_log: false", "must be a path"),
        ("store: None", "must be a path"),
        ("host: 127.0.0.1:5001", "without a scheme or port"),
        ("host: tcp://127.0.0.1", "without a scheme or port"),
        ("backups: ['::1']", "in brackets"),
        ("local_address: 127.0.0.1:99999", "must be host:port"),
        ("{role: acceptor, target: []}", "one or more"),
        ("{role: acceptor, Password: hunter2}", "to demand it of them, write password"),
        ("password: *hunter2", "quotes"),
        ("password: !hunter2 a", "quotes"),
        ("password: hunter2: a", "is not valid YAML"),
        ("{password:hunter2}", "key: value"),
        ("store: mysql://u:hunter2@db", "a store must be"),
        ("role: client", "initiator or acceptor"),
        ("profile: fix45", "not a built-in profile"),
        ("port: 0", "port must be a number from 1"),
        ("heartbeat: soon", "Expected `int`"),
        ("lease: 0", "must be above 0"),
        ("queue_while_away: true", "is not an option of an initiator"),
        ("sign: hmac", "is a function"),
        ("backups: [b]", "must be host:port"),
        ("schedule: {open: 8:00}", "needs both open and close"),
        ("SenderSubId: a", "did you mean SenderSubID"),
    ],
)
def test_faults_name_their_line_and_no_secret(line, words):
    with pytest.raises(fix.SettingsError) as caught:
        yaml(line)
    error = str(caught.value)
    assert error.startswith("fix.yaml:10: ") and words in error and "hunter2" not in error


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("- a", "must be a mapping"),
        ("session: {}", "did you mean sessions"),
        ("sessions: {}", "needs sessions"),
        ("sessions: {a: {role: acceptor, profile: fix44}}", "sessions.a: needs port"),
    ],
)
def test_faulty_files(text, words):
    with pytest.raises(fix.SettingsError, match=words):
        load(text, "fix.yaml")
