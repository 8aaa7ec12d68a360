"""What the store tests share."""

from pathlib import Path

from fixengine.store import Record, SessionId
from fixengine.store.base import MAX_NUMBER, Checkpoint
from tests.support import frame

FIXTURES = Path(__file__).parent / "fixtures"
SESSION = SessionId("FIX.4.4", "FUND8", "VENUE")
NOW = 1_750_000_000.25


def order(number):
    return frame(f"35=D|34={number}|11=order-{number}")


def fill(number):
    return frame(f"35=8|34={number}|17=fill-{number}")


def state(store):
    return store.next_out, store.next_in, store.position, store.cursor, store.reset_at


async def history(store):
    return [record async for record in store.history()]


def numbers(page):
    return [record.number for record in page]


async def all_sent(store, begin=1, end=MAX_NUMBER, limit=7):
    records = []
    while page := await store.read_sent(begin, end, limit):
        assert len(page) <= limit
        records += page
        begin = page[-1].number + 1
    return records


async def all_received(store, after=0, limit=7):
    records = []
    while page := await store.read_received(after, limit):
        assert len(page) <= limit
        records += page
        after = page[-1].number
    return records


def write_sample(store):
    """Every kind of append. The fixture of each format version holds exactly this."""
    store.append_sent(1, None)
    store.append_sent(2, order(2))
    store.append_received(3, [fill(1), fill(2)])
    store.acknowledge(1)
    store.reset(NOW + 60)
    for number in 1, 2, 3:
        store.append_sent(number, order(number + 10))
    store.set_numbers(3, 7)
    store.append_sent(3, order(23))
    store.append_received(8, [fill(7)])
    store.append_received(9, [])


async def write_checkpoint_sample(store):
    """What the fixtures hold after `write_sample`, from version 2 on."""
    store.append_note(b"before")
    await store.save_checkpoint(Checkpoint(store.mark, b"first"), {2: b"two", 3: b""}, ())
    await store.save_checkpoint(Checkpoint(store.mark, b"second"), {4: b"four"}, [2])
    store.append_note(b"after")


async def check_checkpoint_sample(store):
    mark, saved = await store.load_checkpoint()
    assert (saved, store.read_page(3), store.read_page(4)) == (b"second", b"", b"four")
    assert [(way, frame) async for way, _, frame in store.replay(mark)] == [("note", b"after")]


async def check_sample(store):
    assert state(store) == (4, 9, 3, 1, NOW + 60)
    resendable = [(record.number, record.frame) for record in await all_sent(store)]
    assert resendable == [(1, order(11)), (2, order(12)), (3, order(23))]
    assert [record.frame for record in await store.read_received(1, 99)] == [fill(2), fill(7)]
    assert await history(store) == [
        Record("sent", 2, order(2)),
        Record("received", 1, fill(1)),
        Record("received", 2, fill(2)),
        Record("sent", 1, order(11)),
        Record("sent", 2, order(12)),
        Record("sent", 3, order(13)),
        Record("sent", 3, order(23)),
        Record("received", 3, fill(7)),
    ]


async def reopen(store):
    await store.close()
    await store.open(NOW + 999)
