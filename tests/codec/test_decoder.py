from datetime import UTC, date, datetime, time
from decimal import Decimal

import pytest

import fixengine as fix
from tests.codec.samples import HEADER, REPORT, faults, message, report
from tests.support import frame

PARTIES = "453=2|448=a|447=D|452=3|802=1|523=x|803=1|448=b|447=D|452=1|"


def decode(data, **options):
    """Decode often enough for the layout to be learned, and insist that it changes nothing."""
    first, *_, last = fix.Decoder(fix.load_profile("fix44"), **options).feed(data * 5)
    assert (last.to_dict(), last.problems) == (first.to_dict(), first.problems)
    return last


def test_tags_give_wire_text_and_names_give_values():
    msg = decode(report("60=20260105-10:00:00|75=20260105|"))
    assert (msg.type, msg.name, msg[31], msg.problems) == ("8", "ExecutionReport", "1.10070", [])
    assert (str(msg.LastPx), type(msg.LastPx), msg.MsgSeqNum) == ("1.10070", Decimal, 7)
    assert msg.TransactTime == datetime(2026, 1, 5, 10, tzinfo=UTC)
    assert (msg.TradeDate, msg.Side) == (date(2026, 1, 5), "1")
    assert bytes(msg) == report("60=20260105-10:00:00|75=20260105|")


def test_absent_fields():
    msg = decode(report())
    assert (msg.get(44), msg.get(44, "x"), msg.Price, 44 in msg) == (None, "x", None, False)
    assert msg.group(453) == msg.NoPartyIDs == msg.NoMDEntries == []
    with pytest.raises(KeyError):
        msg[44]
    with pytest.raises(AttributeError, match="Pirce"):
        _ = msg.Pirce
    with pytest.raises(TypeError, match="attribute"):
        msg.get("Price")


def test_a_message_cannot_be_changed():
    with pytest.raises(AttributeError):
        decode(report()).Price = 1


def test_nested_groups():
    msg = decode(report(PARTIES + "58=after|"))
    assert [(party[448], party.PartyRole) for party in msg.NoPartyIDs] == [("a", 3), ("b", 1)]
    assert [[sub[523] for sub in party.group(802)] for party in msg.group(453)] == [["x"], []]
    assert (msg[58], msg[453], msg.get(448), msg.problems) == ("after", "2", None, [])
    assert repr(msg.group(453)[1]) == "<Entry 448=b|447=D|452=1>"


@pytest.mark.parametrize(
    ("extra", "found"),
    [
        ("44=1e5|", [(44, 6)]),
        ("44=nan|", [(44, 6)]),
        ("44=1_0|", [(44, 6)]),
        ("44=.|", [(44, 6)]),
        ("44=0023.|", []),
        ("44=|", [(44, 4)]),
        ("40=z|", [(40, 5)]),
        ("18=1 2|", []),
        ("18=1 ~|", [(18, 5)]),
        ("55=X|", [(55, 13)]),
        ("262=X|", [(262, 2)]),
        ("448=X|", [(448, 2)]),
        ("4999=X|", [(4999, 0)]),
        ("x=1|", [(0, 0)]),
        ("50=late|", [(50, 14)]),
        ("75=20260229|", [(75, 6)]),
        ("75=20240229|", []),
        ("75=21000229|", [(75, 6)]),
        ("60=20260105-24:00:00|", [(60, 6)]),
        ("453=2|448=a|", [(453, 16)]),
        ("453=1|448=a|448=b|", [(453, 16)]),
        ("453=x|448=a|", [(453, 6)]),
        ("453=1|447=D|448=a|", [(448, 15)]),
        ("453=1|448=a|452=1|447=D|", [(447, 15)]),
        ("453=1|448=a|447=D|447=D|", [(447, 13)]),
        ("355=x|", [(354, 1)]),
        ("354=9|355=x|", [(354, 5)]),
    ],
)
def test_each_fault_has_its_tag_and_reason(extra, found):
    assert faults(decode(report(extra))) == found
    assert decode(report(extra), validate=False).problems == []


def test_missing_field_unknown_type_and_wrong_version():
    assert faults(decode(message("8", REPORT.replace("37=O1|", "")))) == [(37, 1)]
    assert faults(decode(message("ZZ", "1=x|"))) == [(35, 11)]
    assert faults(decode(frame(f"35=0|{HEADER}", "FIX.4.2"))) == [(8, 5)]


@pytest.mark.parametrize(
    ("tolerance", "extra"),
    [
        ("unknown_tags", "4999=X|"),
        ("user_defined_tags", "5000=X|"),
        ("unknown_values", "40=z|"),
        ("empty_values", "58=|"),
        ("late_counts", "448=a|452=1|448=b|453=2|"),
        ("field_order", "50=late|"),
        ("group_order", "453=1|448=a|452=1|447=D|"),
    ],
)
def test_a_tolerance_silences_its_own_fault(tolerance, extra):
    assert decode(report(extra)).problems
    assert not decode(report(extra), tolerate=[tolerance]).problems


def test_a_late_count_takes_only_its_own_entries():
    late = decode(report("448=a|452=1|453=1|"), tolerate=["late_counts"])
    assert [entry.to_dict() for entry in late.group(453)] == [{448: "a", 452: "1"}]
    for others in "448=a|453=0|", "137=1|453=1|", "448=a|453=1|448=b|":
        tolerant = decode(report(others), tolerate=["late_counts"])
        assert tolerant.problems == decode(report(others)).problems


def test_an_unknown_tag_after_a_group_belongs_to_the_message():
    assert decode(report("453=1|448=a|9001=x|"), validate=False)[9001] == "x"


def test_an_unknown_tag_within_an_entry_stays_there():
    msg = decode(report("453=1|448=a|9001=x|452=1|"), validate=False)
    assert msg.group(453)[0].to_dict() == {448: "a", 9001: "x", 452: "1"}


def test_a_malformed_value_is_kept_as_text_and_refused_as_a_number():
    msg = decode(report("44=1,3|"))
    assert msg[44] == "1,3"
    with pytest.raises(fix.InvalidMessage, match=r"Price \(44\) must be a decimal number"):
        _ = msg.Price


def test_data_fields_are_bytes():
    msg = decode(report("354=5|355=a|b=c|"))
    assert msg[355] == msg.EncodedText == b"a\x01b=c"
    assert msg.wire_fields()[-2] == (355, b"a\x01b=c")


def test_leap_seconds_and_picoseconds():
    msg = decode(message("W", "55=X|268=1|269=0|273=23:59:60|"))
    assert msg.NoMDEntries[0].MDEntryTime == time(23, 59, 59, 999999, UTC)
    msg = decode(report("60=20261231-23:59:60|126=20260105-10:00:00.123456789012|"))
    assert (msg.TransactTime.second, msg.ExpireTime.microsecond) == (59, 123456)


def test_text_that_is_not_in_the_encoding_reads_as_latin_1():
    assert decode(report("58=\xc2\xa35|"), encoding="utf-8")[58] == "£5"
    assert decode(report("58=\xa35|"), encoding="utf-8")[58] == "£5"


@pytest.mark.parametrize(
    "options", [{"encoding": "utf-16"}, {"encoding": "nope"}, {"tolerate": ["all"]}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(fix.SettingsError):
        fix.Decoder(fix.load_profile("fix44"), **options)


def test_garbage_is_counted():
    decoder = fix.Decoder(fix.load_profile("fix44"))
    assert len(decoder.feed(b"junk" + report() + b"8=FIX.4")) == 1
    assert (decoder.garbled, decoder.garbled_bytes, decoder.buffered) == (1, 4, 7)


def test_shown_text_hides_secrets_and_control_characters():
    shown = repr(decode(message("A", "98=0|108=30|95=3|96=k|y|553=\x1b[2J|554=hunter2|")))
    assert "|96=***|553=\\x1b[2J|554=***|" in shown
    assert "96=news" in str(decode(message("B", "148=h|33=1|58=t|95=4|96=news|")))


def test_a_group_asked_for_by_name_is_not_taken_for_an_empty_one():
    with pytest.raises(TypeError, match="a tag is an int"):
        decode(report(PARTIES)).group("NoPartyIDs")


@pytest.mark.parametrize("make", [fix.Decoder, lambda profile: fix.Encoder(profile, "A", "B")])
def test_a_name_in_place_of_a_profile_says_what_to_do(make):
    with pytest.raises(fix.SettingsError, match="load_profile"):
        make("fix44")


def test_a_counted_group_with_no_entries_names_its_first_member_too():
    assert faults(decode(report("453=1|"))) == [(453, 16), (448, 1)]
    assert faults(decode(report("453=0|"))) == []


def book(entries):
    return message("W", f"55=X|268={entries}|" + "269=0|" * entries)


def test_a_message_of_too_many_fields_is_skipped_and_the_limit_named():
    decoder = fix.Decoder(fix.load_profile("fix44"))
    assert [len(msg.rows(268, 269)) for msg in decoder.feed(book(1))] == [1]
    assert decoder.refusal is None
    huge = book(600_000)
    assert [len(msg.rows(268, 269)) for msg in decoder.feed(huge + book(2))] == [2]
    assert decoder.refusal == "a message is over the limit of 400000 fields"
    assert (decoder.garbled, decoder.garbled_bytes) == (1, len(huge))


def test_a_message_may_have_exactly_as_many_fields_as_the_limit():
    decoder = fix.Decoder(fix.load_profile("fix44"), max_fields=book(5).count(1))
    assert [bytes(msg) for msg in decoder.feed(book(6) + book(5))] == [book(5)]
    with pytest.raises(fix.SettingsError, match="max_fields"):
        fix.Decoder(fix.load_profile("fix44"), max_fields=0)


@pytest.mark.parametrize("held", [0, 30])
def test_text_is_refused_clearly_and_loses_nothing(held):
    decoder = fix.Decoder(fix.load_profile("fix44"))
    decoder.feed(book(1)[:held])
    with pytest.raises(TypeError, match=r"feed takes bytes, not str: use text\.encode") as caught:
        decoder.feed("8=FIX.4.4")
    assert isinstance(caught.value, fix.FixError)
    assert len(decoder.feed(book(1)[held:])) == 1


def test_rows_are_the_same_before_and_after_a_layout_is_learned():
    body = "55=X|268=2|269=0|270=1.5|271=10|269=1|270=1.6|"
    for msg in fix.Decoder(fix.load_profile("fix44")).feed(message("W", body) * 6):
        assert msg.rows(268, 271, 269, 58) == [("10", "0", None), (None, "1", None)]
        assert msg.rows(268, 270) == [("1.5",), ("1.6",)]
        assert (msg.rows(268), msg.rows(453, 448), msg.rows(55, 269)) == ([(), ()], [], [])
        for tags in (("NoMDEntries", 269), (268, "MDEntryPx"), (453, "PartyID")):
            with pytest.raises(TypeError, match="a tag is an int"):
                msg.rows(*tags)
