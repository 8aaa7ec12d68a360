import gzip
import tracemalloc
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fixengine._logs.reader import read_log
from fixengine._logs.scanner import Scanner
from fixengine._logs.vocabulary import Vocabularies
from fixengine.codec.framing import MAX_MESSAGE_SIZE
from tests._logs.samples import (
    ORDER,
    SOH,
    decoded,
    json_lines,
    lines,
    message,
    problem_tags,
    run,
)

INNER = message("0")
MESSAGES = [
    message("A", "98=0|108=30|553=me|554=hunter2"),
    message("D", ORDER + '|58=a=b "c" \\ d'),
    message("5", "58=FIX.4.4"),
    message("n", b"212=%d\x01213=%b\x01" % (len(INNER), INNER)),
    message("0")[:-4] + b"999\x01",
    message("5", "58=bye").replace(b"\x019=", b"\x019=1"),
    message("0"),
]
CLEAN = lines(*MESSAGES)


def each(change):
    return lines(*map(change, MESSAGES))


FORMS = {
    **{
        spelling: CLEAN.replace(SOH, spelling.encode())
        for spelling in ["|", "^A", "^", "<SOH>", "␁", r"\x01", r"\u0001", "#001", ";", " | ", "| "]
    },
    "quickfix": each(lambda m: b"20260105-10:00:00.000000000 : " + m),
    "quickfixj": each(lambda m: b"<20260105-10:00:00, FIX.4.4:A->B, incoming> (" + m + b")"),
    "ours": each(lambda m: b"2026-01-05T10:00:00.123456Z in FIX.4.4:A->B " + m),
    "key-value": each(lambda m: b"level=info n=8 msg=" + m.replace(SOH, b"|") + b" took=10ms"),
    "columns": each(lambda m: b"10:00|INFO|" + m.replace(SOH, b"|") + b"|done"),
    "no final delimiter": each(lambda m: m[:-1]),
    "no final pipe": each(lambda m: m[:-1].replace(SOH, b"|") + b" [sent]"),
    "no final newline": CLEAN[:-2],
    "indented": each(lambda m: b"\t " + m + b"  "),
    "crlf": CLEAN.replace(b"\n", b"\r\n"),
    "cr": CLEAN.replace(b"\n", b"\r"),
    "bom": b"\xef\xbb\xbf" + CLEAN,
    **{
        encoding: CLEAN.decode().replace("\x01", "␁").encode(encoding)
        for encoding in ["utf-16", "utf-16-le", "utf-16-be", "utf-32"]
    },
    "utf-16-le soh": CLEAN.decode().encode("utf-16-le"),
    "gzip": gzip.compress(CLEAN),
    "gzip members": gzip.compress(CLEAN[:100]) + gzip.compress(CLEAN[100:]) + bytes(9),
    "gzip utf-16": gzip.compress(CLEAN.decode().encode("utf-16")),
}
RENUMBERED = {
    "raw": (b"".join(MESSAGES), [1] * 7),
    "raw, run together": (b"".join(m[:-1] for m in MESSAGES), [1] * 7),
    "one line": (b", ".join(MESSAGES).replace(SOH, b"|"), [1] * 7),
    "titles": (b"Log, 35=D only\n\n" + CLEAN.replace(b"\n", b"\n\n"), list(range(3, 17, 2))),
}


def test_the_clean_log_reads_as_written():
    rows = decoded(CLEAN)
    assert [row["type"] for row in rows] == list("AD5n050")
    assert [problem_tags(row) for row in rows] == [[], [], [], [], [10], [9, 10], []]
    assert rows[1]["fields"][-2] == [58, 'a=b "c" \\ d']
    assert rows[3]["fields"][-2] == [213, INNER.decode()]


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_json(form):
    assert decoded(FORMS[form]) == decoded(CLEAN)


@pytest.mark.parametrize("form", RENUMBERED)
def test_lines_are_those_of_the_file(form):
    log, numbers = RENUMBERED[form]
    expected = [{**row, "line": n} for row, n in zip(decoded(CLEAN), numbers, strict=True)]
    assert decoded(log) == expected


@pytest.mark.parametrize(
    ("text", "delimiter"),
    [
        (b"a|b|55=c", SOH),
        (b"a|b", b"|"),
        (b"seen 8=FIX.4.4|9=5|35=0|10=163|", SOH),
        (b" padded ", b"|"),
        (b" padded ", b" | "),
        (b"two\nlines", SOH),
        (b"two\r\nlines", b"^A"),
    ],
)
def test_text_stays_whole(text, delimiter):
    log = lines(message("5", b"58=%b\x01" % text), message("0")).replace(SOH, delimiter)
    first, second = decoded(log)
    assert first["fields"][-2] == [58, text.decode()]
    assert "problems" not in first
    assert second["line"] == 2 + text.count(b"\n")


@pytest.mark.parametrize("delimiter", [SOH, b"|", b"<SOH>"])
@pytest.mark.parametrize("wrong", [False, True])
def test_data_may_hold_delimiters_newlines_and_a_trailer(delimiter, wrong):
    data = b"a\x01b\n\x0110=000\x01\n8=FIX.4.4\x019=1\x01"
    news = message("B", b"148=h\x0195=%d\x0196=%b\x01" % (len(data), data))
    news = news.replace(b"148=h", b"148=hh") if wrong else news
    first, second = decoded(lines(news, message("0")).replace(SOH, delimiter))
    assert first["fields"][-2] == [96, data.decode()]
    assert problem_tags(first) == ([9, 10] if wrong else [])
    assert second["line"] == 4


@pytest.mark.parametrize("sent", ["utf-8", "latin-1"])
@pytest.mark.parametrize("saved", ["utf-8", "latin-1", "utf-16"])
def test_accents_survive_any_encoding(sent, saved):
    wire = message("5", "58=Zürich\x01".encode(sent))
    (row,) = decoded(wire.decode(sent).encode(saved))
    assert row["fields"][-2] == [58, "Zürich"]
    assert "problems" not in row


def test_stray_blanks_and_wrapped_lines_are_mended():
    order = message("D", ORDER).replace(SOH, b"|")
    for log in (
        order.replace(b"|55=", b" |  55 = "),
        order.replace(b"EUR/", b"EUR/\r\n"),
        order.replace(b"|", b"|\n"),
        order.replace(b"|54", b"||54"),
    ):
        assert decoded(log) == decoded(order)


@pytest.mark.parametrize("delimiter", [SOH, b"|"])
@pytest.mark.parametrize("between", [b"\n", b""])
def test_a_message_cut_anywhere_is_flagged_and_spares_the_next(delimiter, between):
    order, beat = (m.replace(SOH, delimiter) for m in (message("D", ORDER), message("0")))
    cuts = range(len("8="), len(order) - 1)
    rows = decoded(lines(*[order[:cut] + between + beat for cut in cuts]))
    assert len(rows) == 2 * len(cuts)
    assert all(10 in problem_tags(row) for row in rows[::2])
    assert all(row["type"] == "0" and "problems" not in row for row in rows[1::2])


def test_data_that_is_cut_short_does_not_swallow_the_next_message():
    news = message("B", b"95=60\x0196=%b\x01" % (b"x" * 60))
    rows = decoded(b"".join(lines(news[:-cut], message("0")) for cut in range(9, 68)))
    assert [row["type"] for row in rows] == ["B", "0"] * 59


def test_a_message_that_has_lost_its_start_is_flagged():
    order = message("D", ORDER)
    cuts = range(1, len(order) - len("\x0110=000\x01") + 1)
    rows = decoded(lines(*[order[cut:] for cut in cuts]))
    assert [row["line"] for row in rows] == list(cuts)
    assert all(8 in problem_tags(row) for row in rows)


def test_an_unknown_delimiter_is_not_passed_over():
    (row,) = decoded(message("0").replace(SOH, b"~"))
    assert problem_tags(row)


def test_a_cut_gzip_file_gives_what_it_holds_and_fails():
    log = lines(*[message("0", number=n) for n in range(1, 2000)])
    result = run("decode", "--json", log=gzip.compress(log)[:-500])
    assert len(json_lines(result)) > 1500
    assert result.exit_code == 2
    assert "cut short" in result.stderr


@pytest.mark.parametrize(
    ("log", "words"),
    [
        (b"", "no FIX message"),
        (b"hello\n", "no FIX message"),
        (b"PK\x03\x04....", "zip file"),
        (gzip.compress(CLEAN)[:-8] + bytes(8), "damaged"),
    ],
)
def test_an_unreadable_log_is_an_error(log, words):
    result = run("decode", log=log)
    assert result.exit_code == 2
    assert words in result.stderr


def test_a_message_over_the_limit_is_flagged():
    first, *_, last = decoded(lines(message("5", "58=" + "x" * MAX_MESSAGE_SIZE), message("0")))
    assert "over the limit" in first["problems"][0]["text"]
    assert last["line"] == 2
    assert "problems" not in last


@pytest.mark.parametrize("unit", [message("5", "58=" + "x" * 4000), b"x" * 4000], ids=["fix", "x"])
def test_a_stream_with_no_newlines_is_read_in_flat_memory(tmp_path, unit):
    path = tmp_path / "raw"
    path.write_bytes(message("0") + unit * 4000)
    vocabularies = Vocabularies()
    next(read_log(str(path), vocabularies))
    tracemalloc.start()
    count = sum(1 for _ in read_log(str(path), vocabularies))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == (4001 if SOH in unit else 1)
    assert peak < path.stat().st_size / 4


SCRAPS = [b"\n", b"\r\n", b"|", SOH, b" ", b"=", b"7", b"\xff", b"10=", b"95=9\x0196=", b"35="]
SPLINTERS = st.builds(
    lambda data, start, end, delimiter: data[start : len(data) - end].replace(SOH, delimiter),
    st.sampled_from(MESSAGES),
    st.just(0) | st.integers(0, 60),
    st.just(0) | st.integers(0, 60),
    st.sampled_from([SOH, b"|", b"^A"]),
)
DAMAGED = st.lists(SPLINTERS | st.sampled_from(SCRAPS), max_size=10).map(b"".join)


def scan(text, size):
    scanner = Scanner(lambda _: {96: 95, 213: 212})
    chunks = [text[at : at + size] for at in range(0, len(text), size)]
    found = [item for chunk in chunks for item in scanner.feed(chunk)]
    return [(*item[:2], list(item[2])) for item in (*found, *scanner.feed("", last=True))]


@settings(max_examples=100)
@given(DAMAGED, st.integers(1, 40))
def test_chunking_changes_nothing(log, size):
    text = log.decode("latin-1")
    assert scan(text, size) == scan(text, len(text) + 1)


@settings(max_examples=100)
@given(st.lists(DAMAGED | st.sampled_from(MESSAGES), max_size=6), st.sampled_from([SOH, b"|"]))
def test_the_quick_way_through_intact_messages_changes_nothing(pieces, delimiter):
    text = b"\n".join(pieces).replace(SOH, delimiter).decode("latin-1")
    with mock.patch("fixengine._logs.scanner._USUAL", return_value=None):
        expected = scan(text, len(text) + 1)
    assert scan(text, len(text) + 1) == expected


@settings(max_examples=100)
@given(DAMAGED)
def test_no_damage_crashes_a_command_or_shows_a_password(log):
    for arguments in (
        ["decode"],
        ["decode", "--csv"],
        ["validate", "--profile", "fix44", "--from", "client"],
    ):
        result = run(*arguments, log=log)
        assert result.exit_code in (0, 1, 2)
        assert "hunter2" not in result.output
