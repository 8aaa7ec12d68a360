"""A shelf against a plain list, and what it holds in memory."""

import random
import tracemalloc

import pytest
from msgspec import msgpack

from fixengine.trading import archive
from fixengine.trading.archive import Archive, SavedShelf


def shelf_over(store):
    """Returns a shelf, and what takes its checkpoint."""
    kept = Archive(lambda: 0.0)
    kept.read = store.__getitem__
    shelf = kept.shelf("rows", int)

    def checkpoint():
        saved = msgpack.decode(msgpack.encode(shelf.save()), type=SavedShelf)
        store.update(kept.unsaved)
        kept.saved(list(kept.unsaved), set())
        return lambda: kept.restore(kept.last_page, {"rows": saved})

    return shelf, checkpoint


@pytest.mark.parametrize("hashes", [5, 2**32])
@pytest.mark.parametrize("seed", range(3))
def test_a_shelf_finds_what_a_list_would(seed, hashes, monkeypatch):
    crc32 = archive.crc32
    small = {"PAGE_ROWS": 9, "_FEW_ROWS": 4, "_BUCKETS": 3, "_BUCKET_BUFFER": 16}
    for name, value in {**small, "crc32": lambda key: crc32(key) % hashes}.items():
        monkeypatch.setattr(archive, name, value)
    chance, model, names = random.Random(seed), [], [f"é{number}" for number in range(40)]
    shelf, checkpoint = shelf_over({})
    for row in range(400):
        model.append(chance.sample(names, chance.randint(1, 3)))
        shelf.put(model[-1], row)
        if chance.random() < 0.05:
            restart = checkpoint()
            if chance.random() < 0.5:
                restart()
        key = chance.choice([*names, "absent"])
        expected = [at for at, keys in enumerate(model) if key in keys][::-1]
        assert shelf.get(key) == (expected or [None])[0]
        assert list(shelf.find(key)) == expected
    assert list(shelf) == list(range(400))


def test_a_shelfs_memory_does_not_follow_its_history(monkeypatch):
    monkeypatch.setattr(archive, "_BUCKETS", 63)
    store, sizes = {}, []
    shelf, checkpoint = shelf_over(store)
    tracemalloc.start()
    try:
        for start in range(0, 30_000, 10_000):
            for row in range(start, start + 10_000):
                shelf.put([f"a{row}", f"b{row}"], row)
            checkpoint()
            store.clear()
            sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert sizes[-1] - sizes[0] < 20_000  # under a byte a row
