from fixengine.store.memory import MemoryStore
from tests.store.support import history, numbers

FRAME = bytes(830)


async def test_old_history_is_dropped_past_the_limit(opened):
    store = await opened(MemoryStore(history_bytes=100_000))
    for number in range(1, 2001):
        store.append_sent(number, FRAME)
        store.append_received(number + 1, [FRAME])
        store.acknowledge(number)
    sent = numbers(await store.read_sent(1, 2000, 2000))
    assert 90 <= len(sent) <= 100
    assert sent == list(range(sent[0], 2001))
    assert len(await history(store)) <= 205


async def test_unacknowledged_messages_are_kept_past_the_limit(opened):
    store = await opened(MemoryStore(history_bytes=100_000))
    store.append_received(1001, [FRAME] * 1000)
    for cursor in 1, 300:
        store.acknowledge(cursor)
        assert numbers(await store.read_received(cursor, 1000)) == list(range(cursor + 1, 1001))
    assert len(await history(store)) == 700


async def test_a_long_history_is_read_in_order(opened):
    store = await opened(MemoryStore())
    store.append_received(2, [b"x"] * 2500)
    assert numbers(await history(store)) == list(range(1, 2501))
