"""A journal recovers, or stops with a clear error. It never quietly starts again."""

import errno
import itertools
import os
import shutil
from contextlib import suppress

import pytest

from fixengine.errors import StoreCorrupt, StoreError
from fixengine.store.journal import format as fmt
from fixengine.store.journal.store import JournalStore
from tests.store.support import NOW, SESSION, fill, history, order, state

STEPS = [
    lambda store: store.append_sent(1, order(1)),
    lambda store: store.append_received(3, [fill(1), fill(2)]),
    lambda store: store.acknowledge(1),
    lambda store: store.append_sent(2, None),
    lambda store: store.reset(NOW + 1),
    lambda store: store.append_sent(1, order(11)),
    lambda store: store.set_numbers(5, 7),
    lambda store: store.append_received(8, [fill(7)]),
    lambda store: store.acknowledge(2),
    lambda store: store.append_sent(5, order(5)),
]


def journal(root, segment_bytes=300, **options):
    return JournalStore(root, SESSION, segment_bytes=segment_bytes, **options)


def files(store):
    return {path: path.read_bytes() for path in sorted(store.path.iterdir())}


def restore(store, saved):
    for path in store.path.iterdir():
        if path not in saved:
            path.unlink()
    for path, content in saved.items():
        if not path.exists() or path.read_bytes() != content:
            path.unlink(missing_ok=True)
            path.write_bytes(content)


async def contents(store):
    return state(store), await history(store)


async def reopened(store):
    await store.open(NOW + 999)
    try:
        return await contents(store)
    finally:
        await store.close()


async def run(store):
    """Return the contents, and the files as a crash would leave them, after each step."""
    await store.open(NOW)
    stages = [(await contents(store), files(store))]
    for step in STEPS:
        step(store)
        stages.append((await contents(store), files(store)))
    await store.close()
    return stages


@pytest.mark.parametrize("padding", [b"", bytes(4096)], ids=["cut", "cut and zero-filled"])
async def test_a_crash_at_any_byte_loses_only_the_append_under_way(tmp_path, padding):
    store = journal(tmp_path)
    for (before, old), (after, new) in itertools.pairwise(await run(store)):
        path = max(path for path in new if path.suffix == ".journal")
        for size in range(len(old.get(path, b"")), len(new[path]) + 1):
            restore(store, old | {path: new[path][:size] + padding})
            whole = (new[path][:size] + padding).startswith(new[path])
            await store.open(NOW + 999)
            assert await contents(store) == (after if whole else before)
            store.append_sent(store.next_out, order(99))
            expected = await contents(store)
            await store.close()
            assert await reopened(store) == expected


async def test_cutting_a_closed_journal_at_any_byte_loses_nothing_or_is_refused(tmp_path):
    store = journal(tmp_path)
    expected, _ = (await run(store))[-1]
    saved, recovered = files(store), 0
    for path, content in saved.items():
        for size in range(len(content)):
            restore(store, saved | {path: content[:size]})
            try:
                assert await reopened(store) == expected
                recovered += 1
            except StoreCorrupt as error:
                assert f"{path} is damaged at offset" in str(error)
    assert recovered == fmt.HEAD.size + fmt.ONE.size  # the record that marks the close


async def test_cutting_a_crashed_journal_at_any_byte_never_makes_it_new(tmp_path):
    store = journal(tmp_path, 10_000)
    stages = await run(store)
    saved, path = stages[-1][1], store.path / fmt.segment_name(1)
    for size in range(len(saved[path])):
        restore(store, saved | {path: saved[path][:size]})
        if size < len(stages[1][1][path]):
            with pytest.raises(StoreCorrupt):
                await reopened(store)
        else:
            whole = [stage for stage, written in stages if len(written[path]) <= size]
            assert await reopened(store) == whole[-1]


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize(
    "damage", [lambda b: b ^ 1, lambda b: 0 if b else 255], ids=["bit", "byte"]
)
async def test_damage_to_any_byte_is_found_and_nothing_is_changed(tmp_path, closed, damage):
    store = journal(tmp_path)
    whole, saved = (await run(store))[-1]
    if closed:
        saved = files(store)
    for path, content in saved.items():
        for offset, byte in enumerate(content):
            damaged = content[:offset] + bytes([damage(byte)]) + content[offset + 1 :]
            restore(store, saved | {path: damaged})
            if damaged.startswith(fmt.SIGNATURE + (1).to_bytes(4)):
                assert await reopened(store) == whole  # format 1's records read the same
                continue
            with pytest.raises(StoreCorrupt, match="damaged at offset") as raised:
                await reopened(store)
            assert str(path) in str(raised.value)
            assert path.read_bytes() == damaged


@pytest.mark.parametrize("emptied", [False, True])
async def test_any_set_of_missing_or_emptied_files_is_refused(tmp_path, emptied):
    store = journal(tmp_path)
    await run(store)
    saved = files(store)
    assert len(saved) >= 4
    for count in range(1, len(saved) + 1):
        for lost in itertools.combinations(saved, count):
            restore(store, saved)
            for path in lost:
                path.write_bytes(b"") if emptied else path.unlink()
            with pytest.raises(StoreCorrupt) as raised:
                await reopened(store)
            assert any(str(path) in str(raised.value) for path in lost)


async def test_segments_from_elsewhere_are_refused(tmp_path):
    store = journal(tmp_path)
    other = JournalStore(tmp_path, SESSION._replace(sender="FUND9"), segment_bytes=300)
    await run(store)
    await run(other)
    first, second = (store.path / fmt.segment_name(number) for number in (1, 2))
    shutil.copy(other.path / first.name, first)
    with pytest.raises(StoreCorrupt, match="another session"):
        await reopened(store)
    shutil.copy(second, first)
    with pytest.raises(StoreCorrupt, match="snapshot of segment 1"):
        await reopened(store)


@pytest.mark.parametrize(
    "body",
    [
        fmt.ONE.pack(fmt.SENT, 1),
        fmt.ONE.pack(fmt.CURSOR, 99),
        fmt.ONE.pack(fmt.RESET, 0),
        fmt.ONE.pack(ord("?"), 0),
        fmt.TWO.pack(fmt.RECEIVED, 9, 0),
        fmt.TWO.pack(fmt.RECEIVED, 9, 3) + fmt.LENGTH.pack(5),
        b"",
    ],
)
async def test_a_record_with_a_good_checksum_must_still_make_sense(tmp_path, body):
    store = journal(tmp_path, 10_000)
    await run(store)
    path = store.path / fmt.segment_name(1)
    content = path.read_bytes()
    path.write_bytes(content + fmt.record(body))
    with pytest.raises(StoreCorrupt, match=f"offset {len(content)}"):
        await reopened(store)


async def test_a_later_format_is_named(tmp_path):
    store = journal(tmp_path)
    await run(store)
    path = store.path / fmt.MANIFEST_NAME
    path.write_bytes(path.read_bytes().replace(fmt.PREAMBLE, fmt.SIGNATURE + b"\0\0\0\3"))
    with pytest.raises(StoreError, match="format 3, and this release reads up to 2"):
        await reopened(store)


@pytest.mark.parametrize("fsync", [False, True])
async def test_segments_that_the_manifest_has_yet_to_list(tmp_path, fsync):
    store = journal(tmp_path)
    stages = await run(store)
    manifest, first, second = (
        store.path / name for name in (fmt.MANIFEST_NAME, *map(fmt.segment_name, (1, 2)))
    )
    unlisted = stages[-1][1] | {manifest: stages[0][1][manifest]}
    store = journal(tmp_path, fsync=fsync)

    restore(store, unlisted)
    assert await reopened(store) == stages[-1][0]

    # A power cut kept a later segment but not the end of the one before it.
    restore(store, unlisted | {first: stages[1][1][first] + b"\0\0"})
    assert await reopened(store) == stages[1][0]
    assert second.with_suffix(".journal.torn").read_bytes() == unlisted[second]

    for damaged in (
        {second: unlisted[second].replace(b"FUND8", b"FUND9")},
        {first: unlisted[first] + fmt.record(fmt.ONE.pack(fmt.CLOSED, 0))},
    ):
        restore(store, unlisted | damaged)
        with pytest.raises(StoreCorrupt, match=second.name):
            await reopened(store)


async def test_a_crash_while_pruning_is_tidied_up(tmp_path):
    store = journal(tmp_path, retention=0)
    await run(journal(tmp_path))
    saved = files(store)
    expected = await reopened(store)
    pruned = files(store)
    assert len(pruned) < len(saved)
    restore(store, saved | pruned)
    assert await reopened(store) == expected
    assert files(store) == pruned


class Disk:
    """Takes `room` more bytes, a few at a time, and is then full."""

    def __init__(self, monkeypatch, room):
        self.room, self._write, self._pwrite = room, os.write, os.pwrite
        monkeypatch.setattr(os, "write", self.write)
        monkeypatch.setattr(os, "pwrite", self.overwrite)

    def check(self):
        if not self.room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def overwrite(self, fd, data, offset):
        self.check()  # a copy-on-write file system needs room even for this
        return self._pwrite(fd, data, offset)

    def write(self, fd, data):
        self.check()
        written = self._write(fd, data[: min(self.room, 60)])
        self.room -= written
        return written


async def test_the_disk_fills_at_every_byte_and_is_then_freed(tmp_path, monkeypatch):
    stages = await run(journal(tmp_path / "reference"))
    disk = Disk(monkeypatch, 0)
    for room in itertools.count():
        store, disk.room = journal(tmp_path / "state"), room
        try:
            await store.open(NOW)
        except StoreError as error:
            assert "No space left" in str(error)
            assert list(store.path.parent.iterdir()) == []
            disk.room = 10**9
            await store.open(NOW)
        for step, (before, _) in zip(STEPS, stages, strict=False):
            mark = store.appended
            try:
                step(store)
            except StoreError as error:
                assert "No space left" in str(error)
                assert (await contents(store), store.appended) == (before, mark)
                disk.room = 10**9
                step(store)
        await store.close()
        never_full, disk.room = 0 < disk.room < 10**8, 10**9
        assert await reopened(store) == stages[-1][0]
        shutil.rmtree(store.path)
        if never_full:
            break
    assert room > 800


@pytest.mark.parametrize("close_first", [False, True])
async def test_an_undo_that_fails_is_done_before_the_next_append(
    tmp_path, monkeypatch, close_first
):
    def refuse(fd, size):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    store = journal(tmp_path)
    await store.open(NOW)
    with monkeypatch.context() as patch:
        disk = Disk(patch, 20)
        patch.setattr(os, "ftruncate", refuse)
        for _ in range(2):
            with pytest.raises(StoreError):
                store.append_sent(1, order(1))
            disk.room = 10**9
        if close_first:
            await store.close()
    with suppress(StoreError):
        await store.open(NOW)
    store.append_sent(1, order(2))
    await store.close()
    assert [record.frame for record in (await reopened(store))[1]] == [order(2)]


async def test_a_write_that_takes_nothing_is_a_full_disk(tmp_path, opened, monkeypatch):
    store = await opened(journal(tmp_path))
    with monkeypatch.context() as patch, pytest.raises(StoreError, match="No space left"):
        patch.setattr(os, "write", lambda fd, data: 0)
        store.append_sent(1, order(1))


@pytest.mark.parametrize("length", [2, 5, 1 << 31])
async def test_an_old_record_that_is_malformed_under_a_good_checksum_is_corrupt(tmp_path, length):
    store = journal(tmp_path)
    await store.open(NOW)
    store.append_received(2, [b"fill"])
    for number in range(1, 30):
        store.append_sent(number, order(number))
    await store.close()
    head, oldest = fmt.TWO.pack(fmt.RECEIVED, 2, 0), store.path / fmt.segment_name(1)
    good, bad = (fmt.record(head + fmt.LENGTH.pack(size) + b"fill") for size in (4, length))
    oldest.write_bytes(oldest.read_bytes().replace(good, bad))

    await store.open(NOW)
    for read in (store.read_received(0, 10), history(store)):
        with pytest.raises(StoreCorrupt, match=r"0000000001\.journal is damaged at offset"):
            await read
    await store.close()
