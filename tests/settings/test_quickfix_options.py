import shutil
from datetime import datetime
from pathlib import Path

import pytest

import fixengine as fix
from tests.settings.support import ACCEPTOR, arguments, cfg, refusal
from tests.support import shared

FIXT = "BeginString=FIXT.1.1"


def test_absent_keys_take_quickfixs_defaults_but_for_strictness():
    session = cfg().session()
    setup = session._setup(session._arguments)
    options, policy = setup.options, setup.config.policy
    assert (options.reconnect_delay, options.max_reconnect_delay) == (30, 30)
    assert (options.logon_timeout, options.logout_timeout, options.max_latency) == (10, 2, 120)
    assert options.validate and options.check_comp_ids and not options.tolerate
    assert not (policy.reset_on_logon or policy.reset_on_logout or policy.reset_on_disconnect)
    assert not setup.config.strict  # a fill is delivered with its problems
    assert (session.name, session.role) == ("FIX.4.4:FUND->VENUE", "initiator")


@pytest.mark.parametrize(
    ("keys", "wanted"),
    [
        ("HeartBtInt=7", {"heartbeat": 7}),
        ("ReconnectInterval=5", {"reconnect_delay": 5, "max_reconnect_delay": 5}),
        ("ReconnectInterval=3x5;2x15;60", {"reconnect_delay": 5, "max_reconnect_delay": 60}),
        ("SocketConnectTimeout=3", {"connect_timeout": 3}),
        ("LogonTimeout=4 LogoutTimeout=5", {"logon_timeout": 4, "logout_timeout": 5}),
        (
            "SocketConnectHost10=c SocketConnectPort10=3 SocketConnectHost2=b SocketConnectPort2=2",
            {"host": "127.0.0.1", "backups": [("b", 2), ("c", 3)]},
        ),
        ("SocketConnectSourceHost=127.0.0.2", {"local_address": ("127.0.0.2", 0)}),
        ("SocketLocalHost=::1 SocketLocalPort=7", {"local_address": ("::1", 7)}),
        ("SessionQualifier=q", {"qualifier": "q"}),
        ("SenderSubID=a TargetLocationID=b", {"header": {50: "a", 143: "b"}}),
        ("TargetSubID=a SenderLocationID=b", {"header": {57: "a", 142: "b"}}),
        ("Username=u Password=p#;=1", {"username": "u", "password": "p#;=1"}),
        ("LogonTag=553=u LogonTag1=554=a=b", {"logon": {553: "u", 554: "a=b"}}),
        ("ResetOnLogon=Y", {"reset_on_logon": True}),
        ("ResetOnLogout=Y", {"reset_on_logout": True}),
        ("ResetOnDisconnect=Y", {"reset_on_logon": True}),
        (
            "ResetOnLogon=Y BeginString=FIX.4.0",
            {"reset_on_logon": False, "reset_on_disconnect": True},
        ),
        ("ResendRequestChunkSize=2500", {"resend_chunk": 2500}),
        ("EnableNextExpectedMsgSeqNum=Y", {"next_expected": True}),
        ("SendNextExpectedMsgSeqNum=Y", {"next_expected": True}),
        ("EnableLastMsgSeqNumProcessed=Y", {"last_processed": True}),
        ("UseDataDictionary=N DataDictionary=gone.xml", {"validate": False}),
        ("ValidateIncomingMessage=N", {"validate": False}),
        ("RejectInvalidMessage=Y", {"strict": True}),
        ("ValidateFieldsOutOfOrder=N", {"tolerate": {"field_order"}}),
        ("ValidateFieldsHaveValues=N", {"tolerate": {"empty_values"}}),
        ("ValidateUserDefinedFields=N", {"tolerate": {"user_defined_tags"}}),
        ("ValidateUnorderedGroupFields=N", {"tolerate": {"group_order"}}),
        ("AllowUnknownMsgFields=Y ValidateFieldsHaveValues=Y", {"tolerate": {"unknown_tags"}}),
        ("CheckCompID=N", {"check_comp_ids": False}),
        ("MaxLatency=5", {"max_latency": 5}),
        ("CheckLatency=N MaxLatency=5", {"max_latency": None}),
        ("CheckLatency=N MaxLatency=0", {"max_latency": None}),
        ("TimestampPrecision=6 MillisecondsInTimeStamp=N", {"timestamp_digits": 6}),
        ("TimeStampPrecision=NANOS", {"timestamp_digits": 9}),
        ("MillisecondsInTimeStamp=N", {"timestamp_digits": 0}),
        ("FileStoreSync=Y", {"fsync": True}),
        ("PersistMessages=N", {"resend": "never", "transient": ["W", "X", "S", "i"]}),
        ("PersistMessages=N BeginString=FIX.4.0", {"transient": ["S"]}),
        (f"{FIXT} DefaultApplVerID=FIX.5.0SP1", {"appl_ver_id": "8"}),
        (f"{FIXT} DefaultApplVerID=7", {"appl_ver_id": "7"}),
    ],
)
def test_keys_become_options(keys, wanted):
    settings = cfg(*keys.split())
    found = settings.session()._arguments
    assert {name: found[name] for name in wanted} == wanted
    assert settings.warnings == ()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("ConnectionType=both", ":10: ConnectionType: must be initiator or acceptor"),
        ("BeginString=FIX.5.0", ":10: BeginString: must be one of"),
        (FIXT, ":9: this session needs DefaultApplVerID"),
        (f"DefaultApplVerID=12 {FIXT}", ":10: DefaultApplVerID: must be a version"),
        ("HeartBtInt=soon", ":10: HeartBtInt: must be a whole number"),
        ("HeartBtInt=", ":9: this session needs HeartBtInt"),
        ("HeartBtInterval=30 HeartBtInt=", ":10: HeartBtInterval: .*did you mean HeartBtInt"),
        ("SocketConnectPort=70000", ":10: SocketConnectPort: must be a whole number from 1"),
        ("SocketConnectHost1=b", "needs SocketConnectPort1"),
        ("SocketConnectProtocol=VM_PIPE", ":10: SocketConnectProtocol: must be TCP"),
        ("ReconnectInterval=-1", ":10: ReconnectInterval: must be whole seconds"),
        ("ResetOnLogon=maybe", ":10: ResetOnLogon: must be Y or N"),
        ("TimestampPrecision=2", ":10: TimestampPrecision: must be one of"),
        ("LogonTag=hunter2", ":10: LogonTag: must be a tag and its value, such as 553=name$"),
        ("LogonTag=34=1", "MsgSeqNum .* is written by the engine"),
        ("DataDictionary=spec/gone.xml", ":10: DataDictionary: there is no file"),
        ("FileStorePath=postgres:/u:hunter2@db", ':10: FileStorePath: a store .*":memory:"$'),
        ("StartTime=09:00:00", "needs EndTime"),
        ("StartTime=25:00:00 EndTime=09:00:00", ":10: StartTime: must be a time"),
        ("StartTime=24:00:00 EndTime=09:00:00", ":10: StartTime: must be a time"),
        ("EndTime=24:00:01 StartTime=09:00:00", ":10: EndTime: must be a time"),
        ("StartDay=mon StartTime=1:00 EndTime=2:00", "needs EndDay"),
        ("StartDay=lundi EndDay=fri StartTime=1:00 EndTime=2:00", ":10: StartDay: must name a day"),
        ("Weekdays=mon StartDay=mo EndDay=fr StartTime=1:00 EndTime=2:00", ":10: Weekdays: cannot"),
        ("TimeZone=Mars/Olympus StartTime=1:00 EndTime=2:00", ":10: TimeZone: .*not an IANA zone"),
    ],
)
def test_faults_name_their_line(keys, words):
    with pytest.raises(fix.SettingsError, match=words):
        cfg(*keys.split())


def test_paths_start_from_the_working_folder():
    found = arguments(r"FileStorePath=.\state\desk #2", "FileLogPath=log", "TargetCompID=../V")
    assert found["store"] == Path.cwd() / "state" / "desk #2"
    assert found["message_log"] == Path.cwd() / "log" / "FIX.4.4-FUND-.._V.log"


def test_an_acceptor_queues_for_an_absent_client_unless_that_would_be_lost():
    assert arguments(base=ACCEPTOR)["queue_while_away"]
    for key in ("ResetOnLogon=Y", "ResetOnLogout=Y", "ResetOnDisconnect=Y", "PersistMessages=N"):
        assert "queue_while_away" not in arguments(key, base=ACCEPTOR)


def test_only_a_template_has_wildcards():
    assert cfg("TargetCompID=*", "AcceptorTemplate=Y", base=ACCEPTOR).session().target is None
    assert cfg("TargetCompID=*", base=ACCEPTOR).session().target == "*"


def test_a_dictionary_is_loaded_once_and_may_lie_beside_the_file():
    Path("conf").mkdir()
    shutil.copy(shared("dictionaries", "FIX42.xml"), "conf/venue.xml")
    text = ACCEPTOR.replace("FIX.4.4", "FIX.4.2\nDataDictionary=venue.xml")
    Path("conf/fix.cfg").write_text(f"{text}[SESSION]\nTargetCompID=OTHER")
    first, second = fix.load_settings("conf/fix.cfg").sessions
    assert first.profile is second.profile and first.profile.name == "venue"
    assert "is for FIX.4.2, but BeginString is FIX.4.4" in refusal("DataDictionary=conf/venue.xml")


def test_a_dictionary_in_quickfixjs_jar_is_replaced_by_ours():
    settings = cfg("DataDictionary=FIX44.xml")
    assert settings.session().profile is fix.load_profile("fix44")
    assert "built-in fix44 stands in" in settings.warnings[0]


@pytest.mark.parametrize("version", ["FIX.4.2", "FIX.4.4", "FIX.5.0"])
def test_fixt_carries_any_version(version):
    profile = cfg(FIXT, f"DefaultApplVerID={version}").session().profile
    assert (profile.begin_string, profile.model.version) == ("FIXT.1.1", version)


def test_fixt_passes_over_the_data_dictionary_of_older_sessions():
    settings = cfg(
        FIXT, "DefaultApplVerID=9", f"DataDictionary={shared('dictionaries', 'FIX44.xml')}"
    )
    assert settings.session().profile is fix.load_profile("fix50sp2")
    assert "DataDictionary: is ignored" in settings.warnings[0]


def at(text):
    return datetime.fromisoformat(f"2026-01-{text}+00:00").timestamp()  # the 5th is a Monday


@pytest.mark.parametrize(
    ("keys", "opens", "closes", "resets"),
    [
        ("StartTime=08:00:00|EndTime=17:00:00", "05 08:00", "05 17:00", "05 08:00"),
        ("StartTime=08:00:00|EndTime=24:00:00", "05 08:00", "06 00:00", "05 08:00"),
        ("StartTime=00:00:00|EndTime=24:00:00", "05 02:00", None, "06 00:00"),
        ("StartTime=08:00:00.001|EndTime=17:00:00.999", "05 08:00", "05 17:00", "05 08:00"),
        (
            "StartDay=tu|StartTime=08:00|EndDay=sun|EndTime=24:00",
            "06 08:00",
            "12 00:00",
            "06 08:00",
        ),
        ("StartTime=22:00:00|EndTime=01:00:00", "05 22:00", "06 01:00", "05 22:00"),
        ("StartTime=00:00:00|EndTime=00:00:00", "05 02:00", None, "06 00:00"),
        (
            "StartTime=08:00:00|EndTime=17:00:00|TimeZone=America/New_York",
            *("05 13:00", "05 22:00", "05 13:00"),
        ),
        (
            "StartTime=08:00:00 US/Central|EndTime=15:00:00 US/Central",
            *("05 14:00", "05 21:00", "05 14:00"),
        ),
        ("StartTime=12:00:00|EndTime=17:00:00|TimeZone=GMT+8", "05 04:00", "05 09:00", "05 04:00"),
        ("StartTime=12:00:00|EndTime=17:00:00|UseLocalTime=Y", "05 03:00", "05 08:00", "05 03:00"),
        (
            "StartDay=tu|StartTime=08:00:00|EndDay=Friday|EndTime=17:00:00",
            *("06 08:00", "09 17:00", "06 08:00"),
        ),
        (
            "StartDay=sun|StartTime=00:00:00|EndDay=sun|EndTime=23:59:59",
            *("05 02:00", None, "11 00:00"),
        ),
        (
            "StartTime=08:00:00|EndTime=17:00:00|LogonTime=09:00:00|LogoutTime=16:00:00",
            *("05 09:00", "05 16:00", "05 08:00"),
        ),
        (
            "StartTime=08:00:00|EndTime=17:00:00|Weekdays=Wed, Thu",
            "07 08:00",
            "07 17:00",
            "05 08:00",
        ),
    ],
)
def test_schedules(keys, opens, closes, resets, monkeypatch):
    monkeypatch.setenv("TZ", "Asia/Tokyo")
    schedule, now = arguments(*keys.split("|"))["schedule"], at("05 02:00")
    assert schedule.next_open(now) == at(opens)
    assert schedule.next_close(now) == (closes and at(closes))
    assert schedule.next_reset(now) == at(resets)


def test_a_non_stop_session_never_resets():
    assert "schedule" not in arguments("NonStopSession=Y", "StartTime=08:00", "EndTime=09:00")


def test_zones_that_cannot_be_followed_are_refused(monkeypatch):
    assert "write both in one zone" in refusal("StartTime=07:00:00 NZ", "EndTime=17:00:00")
    monkeypatch.setenv("TZ", "XYZ+3")
    assert "set TimeZone" in refusal("StartTime=07:00", "EndTime=17:00", "UseLocalTime=Y")
