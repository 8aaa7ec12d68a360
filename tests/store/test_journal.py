import asyncio
import os
import signal
import subprocess
import sys
import threading
import tracemalloc

import pytest

from fixengine.errors import StoreCorrupt, StoreError, StoreLocked
from fixengine.store import create_store
from fixengine.store.journal import folder, reader
from fixengine.store.journal.store import JournalStore
from tests.processes import popen
from tests.store.support import NOW, SESSION, fill, history, numbers, order, state
from tests.support import ROOT, need


def segments(store):
    return sorted(store.path.glob("*.journal"))


def age(store):
    for path in segments(store):
        os.utime(path, (0, 0))


def trade(store, count, acknowledge=True):
    for _ in range(count):
        store.append_sent(store.next_out, order(store.next_out))
        store.append_received(store.next_in + 1, [fill(store.next_in)])
        if acknowledge:
            store.acknowledge(store.position)


async def test_a_second_owner_is_refused_until_the_first_closes(tmp_path, opened):
    first = await opened(create_store(tmp_path, SESSION))
    with pytest.raises(StoreLocked, match="in use"):
        await opened(create_store(tmp_path, SESSION))
    first.append_sent(1, order(1))
    await first.close()
    assert (await opened(create_store(tmp_path, SESSION))).next_out == 2


async def test_the_loser_of_a_race_to_create_uses_the_winners_store(tmp_path, opened):
    store = await opened(create_store(tmp_path, SESSION))
    store.append_sent(1, order(1))
    await store.close()
    folder.create_folder(store.path, folder.State(SESSION, 0), False)
    await store.open(0)
    assert store.next_out == 2
    assert list(tmp_path.iterdir()) == [store.path]


async def test_a_killed_process_loses_no_append_and_leaves_no_lock(tmp_path, opened):
    code = f"""
import asyncio, itertools
from fixengine.store.journal.store import JournalStore, Path
from tests.store.support import SESSION, order
async def main():
    store = JournalStore(Path({str(tmp_path)!r}), SESSION, segment_bytes=5000)
    await store.open(0)
    for number in itertools.count(1):
        store.append_sent(number, order(number))
        print(number, flush=True)
asyncio.run(main())
"""
    with popen([sys.executable, "-c", code], stdout=subprocess.PIPE, cwd=ROOT) as child:
        try:
            lines = [child.stdout.readline() for _ in range(500)]
            with pytest.raises(StoreLocked):
                await opened(create_store(tmp_path, SESSION))
        finally:
            child.send_signal(signal.SIGKILL)
        last = int([*lines, *child.stdout][-1])
    store = await opened(create_store(tmp_path, SESSION))
    assert store.next_out in (last + 1, last + 2)
    assert numbers(await history(store)) == list(range(1, store.next_out))


async def test_only_the_owner_may_read_the_files(tmp_path, opened):
    store = await opened(JournalStore(tmp_path / "state", SESSION, segment_bytes=400))
    trade(store, 5)
    for path in tmp_path.rglob("*"):
        assert path.stat().st_mode & 0o777 == (0o700 if path.is_dir() else 0o600)


async def test_a_file_in_place_of_the_folder_is_a_clear_error(tmp_path, opened):
    (tmp_path / "state").touch()
    with pytest.raises(StoreError, match=r"cannot open .*state"):
        await opened(create_store(tmp_path / "state", SESSION))


async def test_another_sessions_journal_is_refused(tmp_path, opened):
    ours = await opened(create_store(tmp_path, SESSION))
    await ours.close()
    theirs = create_store(tmp_path, SESSION._replace(sender="OTHER"))
    ours.path.rename(theirs.path)
    with pytest.raises(StoreCorrupt, match="FUND8"):
        await theirs.open(NOW)


@pytest.mark.parametrize("fsync", [False, True])
async def test_an_idle_store_holds_two_descriptors(tmp_path, opened, fsync):
    need(os.path.isdir("/dev/fd"), "/dev/fd")
    before = len(os.listdir("/dev/fd"))
    store = await opened(JournalStore(tmp_path, SESSION, fsync=fsync, segment_bytes=400))
    trade(store, 20)
    await store.flush()
    await history(store)
    assert len(os.listdir("/dev/fd")) <= before + 2
    await store.close()
    assert len(os.listdir("/dev/fd")) <= before


async def test_memory_stays_flat(tmp_path, opened):
    store = await opened(JournalStore(tmp_path, SESSION, segment_bytes=4000))
    tracemalloc.start()
    try:
        trade(store, 2000)
        held = tracemalloc.take_snapshot().filter_traces([tracemalloc.Filter(True, "*/store/*")])
    finally:
        tracemalloc.stop()
    assert sum(trace.size for trace in held.traces) < 10_000


async def test_opening_and_paging_read_little_more_than_they_need(tmp_path, opened, monkeypatch):
    store = await opened(JournalStore(tmp_path, SESSION, segment_bytes=1 << 20))
    for number in range(1, 8001):
        store.append_sent(number, bytes(1000))
    await store.close()
    sizes, read = [], reader.Reader._read

    def counting(*arguments):
        sizes.append(len(data := read(*arguments)))
        return data

    monkeypatch.setattr(reader.Reader, "_read", counting)
    await store.open(NOW)
    assert sum(sizes) < 1 << 20
    sizes.clear()
    for begin in range(1, 8001, 200):
        assert numbers(await store.read_sent(begin, 8000, 200)) == list(range(begin, begin + 200))
    assert sum(sizes) < 12 << 20
    assert max(sizes) <= reader.CHUNK


async def test_a_cancelled_open_gives_the_lock_back(tmp_path, opened):
    store = await opened(create_store(tmp_path, SESSION))
    trade(store, 2000)
    await store.close()
    opening = asyncio.create_task(store.open(NOW))
    await asyncio.sleep(0)
    opening.cancel()
    with pytest.raises(asyncio.CancelledError):
        await opening
    assert (await opened(create_store(tmp_path, SESSION))).next_out == 2001


def test_the_default_mode_needs_no_threads_timers_or_loop(tmp_path):
    async def use():
        store = JournalStore(tmp_path, SESSION, retention=0, segment_bytes=200_000)
        await store.open(NOW)
        trade(store, 3000)
        await store.flush()
        await store.close()
        await store.open(NOW)
        assert numbers(await store.read_sent(3000, 3000, 1)) == [3000]
        await store.close()

    assert set(use().__await__()) == {None}  # what sleep(0) yields


@pytest.mark.parametrize("fsync", [False, True])
async def test_retention_drops_old_segments_but_no_unacknowledged_message(tmp_path, opened, fsync):
    store = JournalStore(tmp_path, SESSION, fsync=fsync, retention=60, segment_bytes=400)
    await opened(store)
    trade(store, 10)
    trade(store, 10, acknowledge=False)
    await store.close()
    await store.open(NOW)
    assert segments(store)[0].name == "0000000001.journal"
    age(store)
    await store.close()
    await store.open(NOW)
    assert 5 < (await store.read_sent(1, 99, 1))[0].number <= 11
    assert numbers(await store.read_received(10, 99)) == list(range(11, 21))
    store.acknowledge(20)
    await store.close()
    age(store)
    await store.open(NOW)
    assert len(segments(store)) == 1
    assert state(store) == (21, 21, 20, 20, NOW)


@pytest.mark.parametrize("fsync", [False, True])
async def test_retention_keeps_up_while_the_store_is_open(tmp_path, opened, fsync):
    store = JournalStore(tmp_path, SESSION, fsync=fsync, retention=0, segment_bytes=400)
    await opened(store)
    for _ in range(5):
        trade(store, 20)
        await store.flush()
    assert len(segments(store)) <= 3


async def test_retention_waits_for_a_history_and_readers_elsewhere_skip_ahead(tmp_path, opened):
    store = await opened(JournalStore(tmp_path, SESSION, retention=60, segment_bytes=400))
    trade(store, 10)
    age(store)
    seen = 0
    async for _ in store.history():
        seen += 1
        trade(store, 1)
    assert seen == 20
    outside = reader.Reader(store.path)
    _, manifest, end, _ = await outside.recover()
    trade(store, 10)
    assert 0 < len([record async for record in outside.history(manifest.first, end)]) < 60
    assert outside.find(1, end[0], lambda state: True) < outside.manifest().first


class SlowDisk:
    """Holds each sync until the test lets it go."""

    def __init__(self, monkeypatch):
        self.synced, self.error = [], None
        self.entered, self.go = threading.Event(), threading.Event()
        monkeypatch.setattr(os, "fsync", self._fsync)

    def _fsync(self, fd):
        assert threading.current_thread() is not threading.main_thread()
        self.entered.set()
        assert self.go.wait(10)
        if self.error:
            raise self.error
        self.synced.append(os.fstat(fd).st_ino)


async def test_fsync_writes_at_once_and_appends_share_a_sync(tmp_path, opened, monkeypatch):
    store = await opened(create_store(tmp_path, SESSION, fsync=True))
    disk, durable = SlowDisk(monkeypatch), store.durable
    store.append_sent(1, order(1))
    await asyncio.to_thread(disk.entered.wait)
    trade(store, 50)
    assert order(51) in segments(store)[0].read_bytes()
    assert store.durable == durable
    disk.go.set()
    await store.flush()
    assert len(disk.synced) == 2


async def test_fsync_covers_every_new_file_and_folder(tmp_path, opened, monkeypatch):
    disk = SlowDisk(monkeypatch)
    disk.go.set()
    store = await opened(JournalStore(tmp_path / "a/b", SESSION, fsync=True, segment_bytes=400))
    assert {path.stat().st_ino for path in (tmp_path, *tmp_path.rglob("*"))} <= set(disk.synced)
    disk.synced.clear()
    trade(store, 5)
    await store.flush()
    in_order = [*segments(store), store.path, store.path / "manifest"]
    assert disk.synced == [path.stat().st_ino for path in in_order]


async def test_a_failed_fsync_stops_the_store_until_it_is_reopened(tmp_path, opened, monkeypatch):
    store = await opened(create_store(tmp_path, SESSION, fsync=True))
    disk, failures = SlowDisk(monkeypatch), []
    store.on_failure = failures.append
    disk.error = OSError(5, "Input/output error")
    disk.go.set()
    store.append_sent(1, order(1))
    with pytest.raises(StoreError, match="Input/output"):
        await store.flush()
    disk.error = None
    with pytest.raises(StoreError, match="Input/output"):
        store.append_sent(2, order(2))
    assert len(failures) == 1
    assert store.durable < store.appended
    assert not store.may_transmit()
    await store.close()
    await store.open(NOW)
    store.append_sent(2, order(2))
    await store.flush()


async def test_a_cancelled_close_holds_the_lock_until_the_sync_ends(tmp_path, opened, monkeypatch):
    store = await opened(create_store(tmp_path, SESSION, fsync=True))
    disk = SlowDisk(monkeypatch)
    store.append_sent(1, order(1))
    closing = asyncio.create_task(store.close())
    await asyncio.to_thread(disk.entered.wait)
    closing.cancel()
    await asyncio.wait([closing])
    with pytest.raises(StoreLocked):
        await opened(create_store(tmp_path, SESSION))
    disk.go.set()
    await store.close()
    assert (await opened(create_store(tmp_path, SESSION))).next_out == 2
