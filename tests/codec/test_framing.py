import pytest
from hypothesis import given
from hypothesis import strategies as st

from fixengine.codec.framing import Framer, checksum, first_frame
from tests.codec.samples import message, report
from tests.support import frame

BEAT = message("0")
PIECES = [BEAT, report(), BEAT[:30], BEAT[:-2] + b"9\x01", b"8=FI", b"junk", b"\x0110=", b"8=FIX"]


def run(chunks, **options):
    framer = Framer(**options)
    frames = [found for chunk in chunks for found in framer.split(chunk)]
    return frames, framer.garbled, framer.garbled_bytes, framer.buffered


@pytest.mark.parametrize("byte", [0x7F, 0xFF])
@pytest.mark.parametrize("size", [0, 256, 257, 512, 515, 516, 1030, 1031, 70_000])
def test_checksum_is_exact_at_every_size(byte, size):
    assert checksum(bytes([byte]) * size) == byte * size % 256


@pytest.mark.parametrize("byte", [b" ", b"~", b"\xff"])
def test_a_long_frame_is_judged_by_its_true_sum(byte):
    for size in range(150, 2400, 7):
        head = b"8=FIX.4.4\x019=%d\x0135=B\x0158=%b\x01" % (size + 9, byte * size)
        right, wrapped = (b"%b10=%03d\x01" % (head, (sum(head) + off) % 256) for off in (0, 15))
        assert run([wrapped + right])[0] == [right]


@given(st.lists(st.sampled_from(PIECES), max_size=12), st.integers(1, 90), st.booleans())
def test_chunking_changes_nothing(pieces, step, rescue):
    stream = b"".join(pieces) + BEAT * 3
    chunks = [stream[at : at + step] for at in range(0, len(stream), step)]
    assert run(chunks, rescue=rescue) == run([stream], rescue=rescue)


@given(st.lists(st.sampled_from(PIECES), max_size=12), st.booleans(), st.sampled_from([5, 10**5]))
def test_a_frame_that_comes_alone_reads_as_any_other(pieces, rescue, max_fields):
    options = {"rescue": rescue, "max_fields": max_fields}
    pieces += [BEAT] * 3
    assert run(pieces, **options) == run([b"".join(pieces)], **options)


def test_a_message_cut_short_anywhere_costs_no_other():
    for cut in range(1, len(report())):
        frames, garbled, skipped, _ = run([report()[:cut] + BEAT * 4])
        assert (frames, garbled, skipped) == ([BEAT] * 4, 1, cut)


def test_a_wrong_checksum_is_skipped():
    assert run([BEAT.replace(b"34=7", b"34=8") + BEAT])[:2] == ([BEAT], 1)


def test_without_rescue_a_long_body_length_swallows_the_next_message():
    long = BEAT.replace(b"\x019=4", b"\x019=6")
    assert run([long + report() + BEAT], rescue=False)[0] == [BEAT]
    assert run([long + report() + BEAT])[0] == [report(), BEAT]


def test_a_frame_over_the_limit_is_refused_from_its_first_bytes():
    framer = Framer(1000)
    assert framer.split(b"8=FIX.4.4\x019=99999999999\x0135=0\x01" + BEAT) == [BEAT]
    assert (framer.oversized, framer.buffered) == (1, 0)


def test_garbage_is_not_kept():
    framer = Framer()
    for _ in range(100):
        framer.split(b"8=FIX" + b"x" * 1000)
    assert framer.buffered == 0


def test_a_frame_inside_a_data_field_is_data():
    outer = frame(b"35=n\x01212=%d\x01213=%b\x01" % (len(BEAT), BEAT))
    assert run([outer[:50], outer[50:]])[0] == [outer]


def test_any_buffer_is_accepted_and_not_kept():
    buffer = bytearray(BEAT + BEAT[:9])
    framer = Framer()
    frames = framer.split(memoryview(buffer))
    buffer[:] = bytes(len(buffer))
    assert frames + framer.split(BEAT[9:]) == [BEAT, BEAT]


def test_first_frame_waits_then_returns():
    assert all(first_frame(BEAT[:cut], 1000) is None for cut in range(len(BEAT)))
    assert first_frame(BEAT + b"more", 1000) == BEAT


@pytest.mark.parametrize(
    ("data", "words"),
    [(b"GET /", "not FIX"), (report(), "over the limit"), (BEAT.replace(b"=V", b"=W"), "CheckSum")],
)
def test_first_frame_refuses(data, words):
    with pytest.raises(ValueError, match=words):
        first_frame(data, 100)
