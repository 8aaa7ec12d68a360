"""The temporary file behind indexes and copied pages, against a plain dict."""

import gc
import math
import random
import tempfile

import pytest

from fixengine.store.spool import Spool


def exercise(spool, chance, before_each=lambda: None):
    model = {}
    for _ in range(1500):
        before_each()
        number = chance.randrange(12)
        if chance.random() < 0.1:
            spool.discard(number)
            model.pop(number, None)
        else:
            data = chance.randbytes(chance.choice([0, 1, 8, 8, 8, 64, 700]))
            spool.extend([(number, data)])
            model[number] = model.get(number, b"") + data
        assert [spool.get(each) for each in range(12)] == [model.get(n, b"") for n in range(12)]


@pytest.mark.parametrize("buffer", [1, 16, 128, math.inf])
def test_it_gives_back_what_it_was_given(buffer):
    exercise(spool := Spool(buffer), random.Random(buffer))
    assert (spool._file is None) == (buffer == math.inf)


def test_with_nowhere_to_write_it_keeps_to_memory_and_seldom_tries(monkeypatch, tmp_path, caplog):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    exercise(Spool(16), random.Random(1))
    assert 0 < caplog.text.count("temporary_file_failed") < 15


def test_a_write_that_fails_part_of_the_way_loses_nothing(monkeypatch):
    spool, chance, write = Spool(16), random.Random(2), Spool._write

    def sometimes(self, offset, data):
        fails = chance.random() < 0.3
        write(self, offset, data[: len(data) // 2] if fails else data)
        if fails:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(Spool, "_write", sometimes)
    exercise(spool, chance, lambda: setattr(spool, "_buffer", 16))


def test_room_that_is_given_up_is_used_again():
    spool = Spool(1)
    for number in range(1000):
        spool.extend([(number, bytes(900))])
        spool.discard(number - 4)
    assert spool._file.seek(0, 2) <= 5 * 1024


def test_the_file_has_no_name_and_closes_with_it(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    spool = Spool(1)
    spool.extend([(1, b"page")])
    file = spool._file
    assert (list(tmp_path.iterdir()), file.closed) == ([], False)
    del spool
    gc.collect()
    assert file.closed
