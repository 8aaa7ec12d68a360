"""What every store must do."""

import asyncio
import random

import pytest

from fixengine.errors import StoreError, StoreLocked
from fixengine.store import Record, SessionId
from fixengine.store.base import MAX_NUMBER, PAGE_BYTES
from tests.store.support import (
    NOW,
    all_received,
    all_sent,
    check_sample,
    fill,
    history,
    numbers,
    order,
    reopen,
    state,
    write_sample,
)


async def test_a_new_store_starts_from_1_and_keeps_its_creation_time(store):
    await reopen(store)
    assert state(store) == (1, 1, 0, 0, NOW)
    assert await all_sent(store) == await all_received(store) == await history(store) == []
    assert store.may_transmit()


async def test_every_kind_of_append_is_read_back_and_outlives_closing(store):
    write_sample(store)
    assert [record.frame for record in await all_sent(store)] == [order(11), order(12), order(23)]
    await reopen(store)
    assert state(store) == (4, 9, 3, 1, NOW + 60)
    await check_sample(store)


async def test_durable_reaches_each_append_and_says_so_if_that_takes_time(store):
    heard = []
    store.on_durable = lambda: heard.append(store.durable)
    before = store.appended
    store.append_sent(1, order(1))
    mark, at_once = store.appended, store.durable == store.appended
    assert mark > before
    assert at_once == store.exact_cursor
    await asyncio.gather(store.flush(), store.flush())
    await asyncio.sleep(0)
    assert store.durable == mark
    assert heard == ([] if at_once else [mark])


async def test_cancelling_a_flush_or_a_read_harms_nothing(store):
    for steps in range(1, 6):
        store.append_sent(steps, order(steps))
        tasks = [asyncio.create_task(call) for call in (store.flush(), all_sent(store))]
        for _ in range(steps):
            await asyncio.sleep(0)
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
        await store.flush()
    assert numbers(await all_sent(store)) == [1, 2, 3, 4, 5]


async def test_numbers_without_a_frame_are_left_out_and_never_make_an_empty_page(store):
    for number in range(1, 201):
        store.append_sent(number, order(number) if number in (3, 150, 200) else None)
    assert numbers(await store.read_sent(4, 199, 1)) == [150]
    assert numbers(await store.read_sent(3, 200, 10)) == [3, 150, 200]
    assert await store.read_sent(201, 10**30, 10) == []
    assert await store.read_sent(10**30, 10**31, 10) == []


async def test_a_page_is_bounded_in_bytes_but_holds_a_frame_of_any_size(store):
    frames = [bytes([n]) * size for n, size in enumerate([3 << 20] + [300_000] * 6, 1)]
    for number, frame in enumerate(frames, 1):
        store.append_sent(number, frame)
    store.append_received(8, frames)
    await reopen(store)
    assert numbers(await store.read_sent(1, 7, 99)) == [1]
    for page in await store.read_sent(2, 7, 99), await store.read_received(1, 99):
        assert 0 < sum(len(record.frame) for record in page) < PAGE_BYTES + 300_000
    assert [record.frame for record in await all_sent(store)] == frames
    assert [record.frame for record in await all_received(store)] == frames


async def test_a_reset_keeps_the_fills_that_the_consumer_has_not_seen(store):
    store.append_sent(1, order(1))
    store.append_received(3, [fill(1), fill(2)])
    store.acknowledge(1)
    store.reset(NOW + 5)
    await reopen(store)
    assert state(store) == (1, 1, 2, 1, NOW + 5)
    assert await all_sent(store) == []
    assert await all_received(store, store.cursor) == [Record("received", 2, fill(2))]


async def test_a_read_that_a_reset_overtakes_returns_nothing_stale(store):
    for number in range(1, 40):
        store.append_sent(number, bytes(5000))
    reading = asyncio.create_task(store.read_sent(30, 39, 99))
    await asyncio.sleep(0)
    overtaken = not reading.done()
    store.reset(NOW)
    assert len(await reading) == (0 if overtaken else 10)


async def test_the_cursor_never_goes_back(store):
    store.append_received(3, [fill(1), fill(2)])
    store.acknowledge(2)
    store.acknowledge(1)
    await reopen(store)
    assert store.cursor == 2


async def test_history_ends_where_the_store_did_when_it_began(store):
    store.append_sent(1, order(1))
    store.append_received(2, [fill(1)])
    seen = []
    async for record in store.history():
        seen.append(record.frame)
        store.append_sent(store.next_out, order(9))
    assert seen == [order(1), fill(1)]


async def test_a_refused_append_changes_nothing(store):
    store.append_received(2, [fill(1)])
    before = state(store), store.appended
    for call, *arguments in [
        (store.append_sent, 2, order(2)),
        (store.append_sent, 0, None),
        (store.append_received, 0, [fill(2)]),
        (store.append_received, 10**30, [fill(2)]),
        (store.acknowledge, 2),
        (store.set_numbers, 0, 1),
        (store.set_numbers, 1, MAX_NUMBER + 1),
    ]:
        with pytest.raises(StoreError):
            call(*arguments)
        assert (state(store), store.appended) == before
    store.set_numbers(MAX_NUMBER, MAX_NUMBER)
    store.append_sent(MAX_NUMBER, order(1))
    await reopen(store)
    assert numbers(await all_sent(store)) == [MAX_NUMBER]


async def test_a_closed_store_refuses_every_call(store):
    store.append_received(2, [fill(1)])
    await store.close()
    await store.close()
    assert not store.may_transmit()
    for call, *arguments in [
        (store.append_sent, 1, order(1)),
        (store.append_received, 3, []),
        (store.acknowledge, 0),
        (store.acknowledge, 1),
        (store.reset, NOW),
        (store.set_numbers, 1, 1),
    ]:
        with pytest.raises(StoreError, match="closed"):
            call(*arguments)
    for read in store.flush(), all_sent(store), all_received(store), history(store):
        with pytest.raises(StoreError, match="closed"):
            await read


async def test_opening_twice_is_refused_and_leaves_it_open(store):
    with pytest.raises(StoreLocked):
        await store.open(NOW)
    store.append_sent(1, order(1))
    await store.flush()


async def test_sessions_are_kept_apart_whatever_their_comp_ids(make, opened):
    names = ["a", "A", "../a", "a/b", "a_b", "", "\0", "'; --", "\udc80é", "x" * 9000, "x" * 9001]
    sessions = [SessionId("FIX.4.4", name, "B") for name in names]
    sessions += [SessionId("FIX.4.4", "a-b", "c"), SessionId("FIX.4.4", "a", "b", "c")]
    stores = [await opened(make(session)) for session in sessions]
    for number, store in enumerate(stores, 1):
        store.append_sent(1, order(number))
    for number, store in enumerate(stores, 1):
        await reopen(store)
        assert await history(store) == [Record("sent", 1, order(number))]


@pytest.mark.parametrize("seed", range(4))
async def test_random_use_agrees_with_a_plain_model(store, seed):
    rng = random.Random(seed)
    sent, received, everything = {}, [], []
    next_out, next_in, cursor, reset_at = 1, 1, 0, NOW
    for step in range(400):
        roll, frame = rng.random(), rng.randbytes(rng.choice([1, 40, 40, 9000]))
        if roll < 0.45:
            kept = rng.random() < 0.8
            store.append_sent(next_out, frame if kept else None)
            if kept:
                sent[next_out] = Record("sent", next_out, frame)
                everything.append(sent[next_out])
            next_out += 1
        elif roll < 0.65:
            frames, next_in = [frame] * rng.randrange(3), next_in + 2
            store.append_received(next_in, frames)
            for each in frames:
                received.append(Record("received", len(received) + 1, each))
                everything.append(received[-1])
        elif roll < 0.75:
            cursor = rng.randint(cursor, len(received))
            store.acknowledge(cursor)
        elif roll < 0.80:
            next_out, next_in = max(1, next_out + rng.randint(-12, 6)), rng.randint(1, 99)
            store.set_numbers(next_out, next_in)
            sent = {number: record for number, record in sent.items() if number < next_out}
        elif roll < 0.805:
            sent, next_out, next_in, reset_at = {}, 1, 1, NOW + step
            store.reset(reset_at)
        elif roll < 0.82:
            await reopen(store)
        elif roll < 0.92:
            begin = rng.randint(1, next_out)
            end = begin + rng.randrange(30)
            expected = [sent[number] for number in range(begin, end + 1) if number in sent]
            assert await all_sent(store, begin, end) == expected
        else:
            after = rng.randint(0, len(received))
            assert await all_received(store, after, 25) == received[after:]
        assert state(store) == (next_out, next_in, len(received), cursor, reset_at)
    assert await history(store) == everything


async def test_redating_keeps_the_numbers_and_what_can_be_resent(store):
    write_sample(store)
    before, sent, kept = state(store)[:4], await all_sent(store), await history(store)
    store.redate(NOW - 5)
    await reopen(store)
    assert state(store) == (*before, NOW - 5)
    assert (await all_sent(store), await history(store)) == (sent, kept)
