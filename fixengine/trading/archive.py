"""What a trader remembers of the past, without holding it in memory or reading it at start-up.

A shelf is a list of rows, each found by its keys. Rows are only ever added: to change one, put it
again, and the newest is found first. New rows are objects in memory. Older ones are sealed into
pages, which go to the store with the next checkpoint and never change. Of a sealed row, memory
holds eight bytes a key: the key's hash, and the page.

Rows are written by msgspec, so their types are part of the stored format: add fields at the end,
with defaults.
"""

from __future__ import annotations

import json
import math
import secrets
import struct
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any, Generic, TypeVar
from zlib import crc32

from msgspec import Raw, Struct, msgpack

T = TypeVar("T")

PAGE_ROWS = 1024
_FEW_ROWS = 128  # fewer go in the checkpoint itself, rather than make a page
_BUCKETS = 0xFFF
_INDEX_STEP = 4  # pages that each search adds to the index, until it has them all
_CACHED_PAGES = 32

# A key's hash, then a number: the row's in a page's list of keys, the page's in the index.
_ENTRY = struct.Struct(">II")
_decode_rows = msgpack.Decoder(list[Raw]).decode


class SavedShelf(Struct, array_like=True):
    pages: dict[int, float]
    rows: Raw
    forgot: bool


class Shelf(Generic[T]):
    """Reading a sealed row raises StoreError if the store cannot give its page."""

    def __init__(self, archive: Archive, row_type: Any, lasting: bool) -> None:
        self.lasting = lasting
        self._archive = archive
        self._decode: Callable[[Raw], tuple[Sequence[str], T]]
        self._decode = msgpack.Decoder(tuple[tuple[str, ...], row_type]).decode
        self.restore(None)

    def put(self, keys: Sequence[str], row: T) -> None:
        places, place = self._places, len(self._rows)
        self._rows.append((keys, row))
        for key in keys:
            if key in places:
                self._earlier[key] = (places[key], *self._earlier.get(key, ()))
            places[key] = place
        if place + 1 >= PAGE_ROWS:
            self.seal()

    def get(self, key: str) -> T | None:
        """The newest row with this key."""
        if key in self._places:
            return self._rows[self._places[key]][1]
        if not self._pages:
            return None
        code = crc32(key.encode())
        # Most keys are new, and `find` is far quicker than `in` on bytes.
        if self._unindexed or self._buckets[code & _BUCKETS].find(code.to_bytes(4)) >= 0:
            return next(self.find(key), None)
        return None

    def find(self, key: str) -> Iterator[T]:
        """Every row with this key, newest first."""
        rows, code = self._rows, crc32(key.encode())
        pages = self._pages_with(code)
        if key in self._places:
            for place in self._places[key], *self._earlier.get(key, ()):
                yield rows[place][1]
        for page in pages:
            for place in _numbers(self._archive.keys(page), code):
                keys, row = self._decode(self._archive.rows(page)[place])
                if key in keys:
                    yield row

    def __iter__(self) -> Iterator[T]:
        """Every row, oldest first."""
        for page in list(self._pages):
            yield from [self._decode(row)[1] for row in self._archive.rows(page)]
        yield from [row for _, row in self._rows]

    @property
    def oldest(self) -> float:
        """When its oldest page was sealed."""
        return min(self._pages.values(), default=math.inf)

    def seal(self) -> None:
        if not self._rows:
            return
        pack, rows = _ENTRY.pack, enumerate(self._rows)
        keys = b"".join([pack(crc32(key.encode()), at) for at, row in rows for key in row[0]])
        page = self._archive.add(msgpack.encode(self._rows), keys)
        self._pages[page] = self._archive.clock()
        self._index(page, keys)
        self._rows: list[tuple[Sequence[str], T]] = []
        self._places: dict[str, int] = {}  # of the newest open row with each key
        self._earlier: dict[str, tuple[int, ...]] = {}  # and of the others, newest first

    def expire(self, before: float) -> None:
        """Forget the pages that were sealed before then."""
        expired = [page for page, sealed_at in self._pages.items() if sealed_at < before]
        for page in expired:
            del self._pages[page]
            self._archive.remove(page)
            self.forgot = True
        self._dead += len(expired)
        if self._dead > len(self._pages):
            self._clear_index()

    def save(self) -> SavedShelf:
        if len(self._rows) >= _FEW_ROWS:
            self.seal()
        return SavedShelf(self._pages, Raw(msgpack.encode(self._rows)), self.forgot)

    def restore(self, saved: SavedShelf | None) -> None:
        self._pages = saved.pages if saved else {}
        self.forgot = saved.forgot if saved else False  # there were rows before these
        self._rows, self._places, self._earlier = [], {}, {}
        self._clear_index()
        for row in _decode_rows(saved.rows) if saved else ():
            self.put(*self._decode(row))

    def _pages_with(self, code: int) -> Sequence[int]:
        """The pages that have a key with this hash, newest first."""
        bucket = self._buckets.get(code & _BUCKETS, b"")
        if not self._unindexed and bucket.find(code.to_bytes(4)) < 0:
            return ()
        pages = set(_numbers(bucket, code))
        for count, (page, keys) in enumerate(list(self._unindexed.items())):
            if page in self._pages:
                keys = self._unindexed[page] = keys or self._archive.keys(page)
                if code.to_bytes(4) in keys:
                    pages.add(page)
            if count < _INDEX_STEP:
                self._index(page, keys)
                del self._unindexed[page]
        return sorted(filter(self._pages.__contains__, pages), reverse=True)

    def _index(self, page: int, keys: bytes) -> None:
        buckets, pack = self._buckets, _ENTRY.pack
        for code in {code for code, _ in _ENTRY.iter_unpack(keys)}:
            buckets[code & _BUCKETS] += pack(code, page)

    def _clear_index(self) -> None:
        self._buckets: defaultdict[int, bytearray] = defaultdict(bytearray)
        self._unindexed = dict.fromkeys(self._pages, b"")  # with their keys, once read
        self._dead = 0  # expired pages that the index still names


class Notes:
    """Values by name, which go to the store as they are set and never expire."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._shelf: Shelf[str] = archive.shelf("notes", str, lasting=True)

    def get(self, name: str) -> Any:
        text = self._shelf.get(ascii(name))
        return None if text is None else json.loads(text)

    def set(self, name: str, value: Any) -> None:
        """`value` is anything that JSON holds. If this raises StoreError, nothing has changed."""
        self._archive.note("note", [ascii(name), json.dumps(value)])

    def apply(self, note: list[str]) -> None:
        self._shelf.put(note[:1], note[1])


class Archive:
    """A trader's shelves, and the pages that they have made."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self.clock = clock
        self.shelves: dict[str, Shelf[Any]] = {}
        self.notes = Notes(self)
        self.readers: dict[str, Callable[[Any], None]] = {"note": self.notes.apply}
        self.last_page = 0
        self.unsaved: dict[int, bytes] = {}
        self.removed: set[int] = set()  # since the last checkpoint
        # The way to the store, which is set when the trader is entered.
        self.read: Callable[[int], bytes] = self.unsaved.__getitem__
        self.write: Callable[[bytes], None] = lambda note: None
        self.keys = lru_cache(_CACHED_PAGES)(lambda page: self.page(page + 1))
        self.rows = lru_cache(_CACHED_PAGES)(lambda page: _decode_rows(self.page(page)))

    def shelf(self, name: str, row_type: Any, *, lasting: bool = False) -> Shelf[Any]:
        """Rows expire some time after the stores' retention, unless the shelf is `lasting`."""
        self.shelves[name] = Shelf(self, row_type, lasting)
        return self.shelves[name]

    def note(self, kind: str, content: Any) -> None:
        """Store something that no message says, and give it to its reader, as a replay will."""
        note = json.dumps([kind, content, secrets.token_hex(8)]).encode()  # no two are alike
        self.write(note)
        self.replay(note)

    def replay(self, note: bytes) -> None:
        kind, content, _ = json.loads(note)
        self.readers[kind](content)

    def add(self, rows: bytes, keys: bytes = b"") -> int:
        """Keys are a page of their own, so that they can be indexed without reading the rows."""
        self.last_page = page = self.last_page + 2
        self.unsaved[page], self.unsaved[page + 1] = rows, keys
        return page

    def remove(self, page: int) -> None:
        for number in page, page + 1:
            self.unsaved.pop(number, None)
            self.removed.add(number)

    def restore(self, last_page: int, shelves: dict[str, SavedShelf]) -> None:
        self.last_page = last_page
        self.unsaved.clear()
        self.removed.clear()
        self.keys.cache_clear()
        self.rows.cache_clear()
        for name, shelf in self.shelves.items():
            shelf.restore(shelves.get(name))

    def saved(self, added: Iterable[int], removed: set[int]) -> None:
        """A checkpoint has taken these changes to the store."""
        for page in added:
            self.unsaved.pop(page, None)
        self.removed -= removed

    def page(self, page: int) -> bytes:
        return self.unsaved[page] if page in self.unsaved else self.read(page)


def _numbers(entries: bytes | bytearray, code: int) -> Iterator[int]:
    """The numbers that go with a hash, from the last to the first."""
    wanted, end = code.to_bytes(4), len(entries)
    while (at := entries.rfind(wanted, 0, end)) >= 0:
        if at % _ENTRY.size == 0:
            yield _ENTRY.unpack_from(entries, at)[1]
        end = at + 3
