"""What is encoded decodes to the same values, and those encode to the same bytes."""

from __future__ import annotations

from collections import Counter
from random import Random
from typing import Any

import fixengine as fix
from tests.fuzz.codec_checks.cases import Case


def check(case: Case, rng: Random, messages: int = 4) -> Counter[str]:
    encoder, decoder = case.encoder(), case.decoder()
    for _ in range(messages):
        sample = case.valid(rng)
        frame = encoder.encode(sample.type, 7, fields=sample.fields)
        [message] = decoder.feed(frame)
        assert not message.problems, (frame, message.problems)
        assert (message.type, bytes(message)) == (sample.type, frame)
        _same_values(case.profile, sample.fields, message)
        read = fix.Fields.to_dict(message)
        given = {tag: value for tag, value in read.items() if tag not in (8, 9, 10, 34, 35)}
        assert encoder.encode(message.type, 7, fields=given) == frame, frame
    return Counter({"round trips": messages})


def _same_values(profile: fix.Profile, given: dict[Any, Any], read: fix.Fields) -> None:
    for name, value in given.items():
        tag = profile.model.tags.get(name, name)
        if isinstance(value, list):
            for entry, read_entry in zip(value, read.group(tag), strict=True):
                _same_values(profile, entry, read_entry)
        else:
            assert read.get(tag) == value, (name, value, read)
