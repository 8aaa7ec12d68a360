"""Notes, checkpoints and pages, on every store."""

import asyncio

import pytest

from fixengine.errors import StoreCorrupt, StoreError
from fixengine.store import create_store
from fixengine.store.base import START, Checkpoint
from fixengine.store.journal import checkpoint as files
from fixengine.store.journal.store import JournalStore
from fixengine.store.postgres import store as postgres_store
from tests.postgres import execute
from tests.store.support import (
    SESSION,
    check_checkpoint_sample,
    check_sample,
    fill,
    history,
    order,
    reopen,
    write_checkpoint_sample,
    write_sample,
)


async def replayed(store, mark):
    return [frame async for _, _, frame in store.replay(mark)]


async def test_a_checkpoint_and_what_follows_it_outlive_closing(store):
    assert await store.load_checkpoint() is None
    write_sample(store)
    await write_checkpoint_sample(store)
    await reopen(store)
    await check_checkpoint_sample(store)
    await check_sample(store)
    with pytest.raises(StoreCorrupt):
        store.read_page(2)


async def test_a_replay_starts_at_any_mark_and_keeps_notes_in_order(store):
    marks, frames = [START], []
    for number in range(1, 13):
        frames += order(number), b"note %d" % number, fill(number)
        store.append_sent(number, frames[-3])
        store.append_note(frames[-2])
        store.append_received(number + 1, frames[-1:])
        marks.append(store.mark)
    for count, mark in enumerate(marks):
        assert await replayed(store, mark) == frames[3 * count :]


@pytest.mark.parametrize("kind", ["journal", "postgres"])
async def test_retention_waits_for_the_checkpoint_until_another_consumer_reads_on(
    kind, tmp_path, url, opened, monkeypatch
):
    monkeypatch.setattr(postgres_store, "_EXPIRE_SECONDS", 0)
    journal = JournalStore(tmp_path, SESSION, retention=0, segment_bytes=100)
    kept = await opened(journal if kind == "journal" else create_store(url, SESSION, retention=0))

    async def receive(*numbers):
        for number in numbers:
            kept.append_received(number + 1, [fill(number)])
            kept.acknowledge(number)
            await kept.flush()
        await asyncio.sleep(0.05)

    kept.spared_until = 20
    await receive(*range(1, 11))
    mark = kept.mark
    await kept.save_checkpoint(Checkpoint(mark, b"state"), {2: b"page"}, ())
    await receive(*range(11, 21))
    kept.spared_until = 0
    await reopen(kept)
    await asyncio.sleep(0.05)
    assert await replayed(kept, mark) == [fill(number) for number in range(11, 21)]
    assert len(await history(kept)) < 15
    await receive(*range(21, 41))
    assert len(await history(kept)) < 10
    assert ((await kept.load_checkpoint()).state, kept.read_page(2)) == (b"state", b"page")


@pytest.mark.parametrize("step", ["draft", "put_in_place"])
async def test_a_checkpoint_that_cannot_be_written_leaves_the_last(
    step, tmp_path, opened, monkeypatch
):
    journal = await opened(create_store(tmp_path, SESSION))
    await write_checkpoint_sample(journal)

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(files, step, full)
    with pytest.raises(StoreError, match="No space"):
        await journal.save_checkpoint(Checkpoint(journal.mark, b"third"), {6: b"six"}, [3, 4])
    await reopen(journal)
    await check_checkpoint_sample(journal)


@pytest.mark.parametrize("name", ["checkpoint", "pages/0000000004"])
async def test_damage_to_a_checkpoint_is_named_and_stops_no_raw_session(name, tmp_path, opened):
    journal = await opened(create_store(tmp_path, SESSION))
    await write_checkpoint_sample(journal)
    path = journal.path / name
    path.write_bytes(path.read_bytes()[:-1] + b"?")
    await reopen(journal)
    with pytest.raises(StoreCorrupt, match=f"{name} is damaged"):
        await check_checkpoint_sample(journal)


async def test_a_lost_copy_of_the_databases_pages_is_fetched_again(url, opened):
    store = await opened(create_store(url, SESSION))
    await write_checkpoint_sample(store)
    store._pages._file.truncate(0)
    with pytest.raises(StoreError, match="temporary file"):
        store.read_page(4)
    await check_checkpoint_sample(store)


async def test_an_owner_that_lost_its_lease_saves_no_checkpoint(url, opened):
    owner = await opened(create_store(url, SESSION))
    await write_checkpoint_sample(owner)
    await owner.flush()
    await asyncio.sleep(0.05)
    await execute(url, "UPDATE fixengine_sessions SET token = token + 1")
    with pytest.raises(StoreError, match="taken over"):
        await owner.save_checkpoint(Checkpoint(owner.mark, b"stale"), {}, [4])
    await reopen(owner)
    await check_checkpoint_sample(owner)
