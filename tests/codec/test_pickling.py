import copy
import pickle
import subprocess
import sys
from decimal import Decimal

import pytest

import fixengine as fix
from fixengine.codec.message import as_redelivered
from tests.codec.samples import HEADER, report
from tests.support import frame

PARTIES = "453=2|448=a|447=D|452=3|802=1|523=x|803=1|448=b|447=D|452=1|"


def decode(data, profile="fix44", **options):
    return fix.Decoder(fix.load_profile(profile), **options).feed(data)


def carried(value):
    return pickle.loads(pickle.dumps(value))


def reading(msg):
    return bytes(msg), msg.name, list(msg), msg.to_dict(), msg.problems, msg.redelivered


@pytest.mark.parametrize(
    "data",
    [
        report(""),
        report(PARTIES),
        report("9001=x|44=bad|354=3|355=a\x01b|"),
        frame(f"35=ZZ|{HEADER}9001=x|"),
    ],
)
def test_a_pickled_message_reads_the_same(data):
    first, *_, learned = decode(data * 6)
    for msg in (first, learned, as_redelivered(learned)):
        assert reading(carried(msg)) == reading(msg)
        assert reading(copy.deepcopy(msg)) == reading(copy.copy(msg)) == reading(msg)


def test_entries_stay_typed_in_a_message_or_alone():
    for msg in decode(report(PARTIES) * 6):
        assert carried(msg).LastPx == Decimal("1.10070")
        assert [party.PartyRole for party in carried(msg).NoPartyIDs] == [3, 1]
        assert carried(msg.NoPartyIDs[0].NoPartySubIDs[0]).PartySubIDType == 1


def test_a_message_of_a_profile_file_reaches_a_process_in_another_folder(tmp_path, monkeypatch):
    text = "schema: 1\nextends: fix44\nfields: {Desk: {tag: 9001, type: int}}\n"
    (tmp_path / "venue.yaml").write_text(text)
    monkeypatch.chdir(tmp_path)
    (msg,) = decode(report("9001=7|"), "venue.yaml")
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).Desk + 1)"
    output = subprocess.check_output(
        [sys.executable, "-c", code], input=pickle.dumps(msg), cwd=".."
    )
    assert output.strip() == b"8"


@pytest.mark.parametrize("duplicate", [carried, copy.copy, copy.deepcopy])
def test_errors_keep_their_messages(duplicate):
    (msg,) = decode(report(""))
    refused = duplicate(fix.RequestRejected("no", msg, [msg]))
    assert (str(refused), bytes(refused.message), len(refused.replies)) == ("no", bytes(msg), 1)
    assert bytes(duplicate(fix.OutcomeUnknown("late", [msg])).replies[0]) == bytes(msg)
