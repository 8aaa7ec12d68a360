"""Whatever bytes arrive, however they are cut, `feed` accounts for each and holds few."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from random import Random

import fixengine as fix
from fixengine.codec.framing import seal, unseal
from tests.fuzz.codec_checks.cases import Case

_LONGEST_HEAD = 44  # held while BodyLength is awaited, however low the limit
_SCRAPS = [
    *b"8=FIX 8=FIX.4.4|9= 8=FIX.4.4|9=5|35=0| |10= |10=000| 9=99999999999| 35= = | || 8=F".split(),
    *b"8=FIX.4.4|9=0|35= 8=FIX.4.4|9=900|35=D| 0 -1 |95=3|96= |453=999999999|".split(),
    *[b"\x00", b"\xff\xfe", b"\r\n"],
]
SCRAPS = [scrap.replace(b"|", b"\x01") for scrap in _SCRAPS]


def read(decoder: fix.Decoder, chunks: Iterable[bytes], limit: int) -> list[fix.Message]:
    """Feed a decoder, and check that every byte is in a message, counted as garbled, or held."""
    messages, unaccounted = [], decoder.garbled_bytes + decoder.buffered
    for chunk in chunks:
        unaccounted += len(chunk)
        for message in decoder.feed(chunk):
            frame = bytes(message)
            assert len(frame) <= limit, frame
            assert frame[-8:] == b"\x0110=%03d\x01" % (sum(frame[:-7]) % 256), frame
            assert int(frame.split(b"\x01", 2)[1][2:]) == len(unseal(frame)[1]), frame
            unaccounted -= len(frame)
            messages.append(message)
        assert decoder.buffered <= max(limit, _LONGEST_HEAD), chunk
    assert unaccounted == decoder.garbled_bytes + decoder.buffered
    return messages


def damaged(data: bytes, rng: Random) -> bytes:
    # One draw for all the choices, since this runs millions of times.
    bits = rng.getrandbits(64)
    at, size, other = (bits & 0xFFFF) % len(data), bits >> 16 & 15, bits >> 24 & 0xFFFF
    at = at % 24 if bits >> 40 & 3 == 0 else at  # the head decides the most
    match bits >> 48 & 7:
        case 0:
            return data[:at]
        case 1:
            return data[:at] + data[at + 1 + size :]
        case 2:
            return data[:at] + data[other % len(data) :]
        case 3 | 4:
            return data[:at] + SCRAPS[other % len(SCRAPS)] + data[at + size // 8 :]
        case 5:
            return data[:at] + b"%d" % (other % 10) + data[at + size // 8 :]
        case _:
            return data[:at] + bytes([other & 255]) + data[at + 1 :]


def resealed(frame: bytes, rng: Random) -> bytes:
    """Damaged inside a valid frame, so that it gets past the CheckSum to the parser."""
    begin_string, body = unseal(frame)
    return seal(begin_string, b"35=" + damaged(body[3:-1], rng) + b"\x01")


def check_damage(case: Case, rng: Random, inputs: int = 9400) -> Counter[str]:
    frames = case.frames([case.valid(rng) for _ in range(3)])
    limit = rng.choice([30, 256, 1024, 4096, 4096])
    decoder = case.decoder(max_message_size=limit, validate=rng.random() < 0.8)
    chunks = [(damaged if n % 10 else resealed)(frames[n % 3], rng) for n in range(inputs)]
    messages = read(decoder, chunks, limit)
    for message in messages:
        assert repr(message) and message.wire_fields() and isinstance(message.to_dict(), dict)

    # Once what it was waiting for has passed, it is as good as new.
    read(decoder, [b"\x00" * (limit + _LONGEST_HEAD)], limit)
    found = [bytes(message) for message in read(decoder, frames, limit)]
    assert found == [frame for frame in frames if len(frame) <= limit], frames
    return Counter(
        {"decoder inputs": inputs, "damaged inputs that reached the parser": len(messages)}
    )


def check_chunking(case: Case, rng: Random, chunkings: int = 12) -> Counter[str]:
    frames = case.frames([case.valid(rng) for _ in range(3)])
    intact = rng.random() < 0.3
    spoil = [bytes] if intact else [bytes, lambda f: damaged(f, rng), lambda f: rng.choice(SCRAPS)]
    pieces = [rng.choice(spoil)(rng.choice(frames)) for _ in range(8)]
    stream, limit = b"".join(pieces), 1 << 20 if intact else rng.choice([200, 1000, 1 << 20])

    def outcome(cuts: Iterable[int]) -> tuple[list[bytes], list[object], int, int]:
        decoder = case.decoder(max_message_size=limit)
        kind = rng.choice([bytes, bytearray, memoryview])
        chunks = [kind(stream[start:end]) for start, end in pairwise([0, *cuts, len(stream)])]
        messages = read(decoder, chunks, limit)
        meanings: list[object] = [(message.to_dict(), message.problems) for message in messages]
        return list(map(bytes, messages)), meanings, decoder.garbled, decoder.garbled_bytes

    whole = outcome([])
    assert not intact or whole[0] == pieces, stream
    assert outcome(range(1, len(stream))) == whole, stream
    for _ in range(chunkings - 2):
        cuts = sorted(rng.choices(range(len(stream) + 1), k=rng.choice([1, 3, 30])))
        assert outcome(cuts) == whole, (stream, cuts)
    return Counter({"decoder inputs": chunkings, "chunkings compared": chunkings})
