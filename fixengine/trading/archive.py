"""What a trader remembers of the past, without holding it in memory or reading it at start-up.

A shelf is a list of rows, each found by its keys. Rows are only ever added: to change one, put it
again, and the newest is found first. New rows are bytes in memory. Older ones are sealed into
pages, which go to the store with the next checkpoint and never change. An index in a temporary file
gives the pages that have each key's hash. It is made afresh after a restart, a few pages at a time.

Rows are written by msgspec, so their types are part of the stored format: add fields at the end,
with defaults.
"""

from __future__ import annotations

import json
import math
import secrets
import struct
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import repeat
from typing import Any, Generic, TypeVar
from zlib import crc32

from msgspec import Raw, Struct, msgpack

from fixengine.store.spool import Spool

T = TypeVar("T")

PAGE_ROWS = 1024
_FEW_ROWS = 128  # fewer go in the checkpoint itself, rather than make a page
_BUCKETS = 0xFFF
_BUCKET_BUFFER = 128  # bytes of each that may wait in memory
_INDEX_STEP = 4  # pages that each search adds to the index, until it has them all
_CACHED_KEYS, _CACHED_PAGES, _CACHED_ROWS = 32, 4, 2048  # the first counts pages

# A key's hash, then a number: the row's in a page's list of keys, the page's in the index.
_ENTRY = struct.Struct(">II")
_ARRAY = struct.Struct(">BH")  # how MessagePack opens one of under 65,536 items
_decode_rows = msgpack.Decoder(list[Raw]).decode
_encode = msgpack.Encoder().encode


class SavedShelf(Struct, array_like=True):
    pages: dict[int, float]
    rows: Raw
    forgot: bool


class Shelf(Generic[T]):
    """Reading a sealed row raises StoreError if the store cannot give its page."""

    def __init__(self, archive: Archive, row_type: Any, lasting: bool) -> None:
        self.lasting = lasting
        self._archive = archive
        self._decode: Callable[[Raw | bytes], tuple[Sequence[str], T]]
        self._decode = msgpack.Decoder(tuple[tuple[str, ...], row_type]).decode
        self.restore(None)

    def put(self, keys: Sequence[str], row: T) -> None:
        places, place = self._places, len(self._rows)
        self._rows.append(_encode((keys, row)))
        for key in keys:
            if key in places:
                self._earlier[key] = (places[key], *self._earlier.get(key, ()))
            places[key] = place
        if place + 1 >= PAGE_ROWS:
            self.seal()

    def get(self, key: str) -> T | None:
        """The newest row with this key."""
        if key in self._places:
            return self._decode(self._rows[self._places[key]])[1]
        if not self._pages:
            return None
        code = crc32(key.encode())
        # Most keys are new, and `find` is far quicker than `in` on bytes.
        if self._unindexed or self._buckets.get(code & _BUCKETS).find(code.to_bytes(4)) >= 0:
            return next(self.find(key), None)
        return None

    def find(self, key: str) -> Iterator[T]:
        """Every row with this key, newest first."""
        rows, code = self._rows, crc32(key.encode())
        pages = self._pages_with(code)
        if key in self._places:
            for place in self._places[key], *self._earlier.get(key, ()):
                yield self._decode(rows[place])[1]
        for page in pages:
            for place in sorted(_numbers(self._archive.keys(page), code), reverse=True):
                keys, row = self._decode(self._archive.row(page, place))
                if key in keys:
                    yield row

    def __iter__(self) -> Iterator[T]:
        """Every row, oldest first."""
        for page in list(self._pages):
            yield from [self._decode(row)[1] for row in self._archive.rows(page)]
        yield from [self._decode(row)[1] for row in self._rows]

    @property
    def oldest(self) -> float:
        """When its oldest page was sealed."""
        return min(self._pages.values(), default=math.inf)

    def seal(self) -> None:
        if not self._rows:
            return
        older = [(key, at) for key, places in self._earlier.items() for at in places]
        keys = b"".join([_ENTRY.pack(crc32(key.encode()), at) for key, at in older])
        codes = [*map(crc32, map(str.encode, self._places))]
        keys += b"".join(map(_ENTRY.pack, codes, self._places.values()))
        page = self._archive.add(self._open_rows(), keys)
        self._pages[page] = self._archive.clock()
        self._index(page, codes)
        self._rows: list[bytes] = []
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
        return SavedShelf(self._pages, Raw(self._open_rows()), self.forgot)

    def restore(self, saved: SavedShelf | None) -> None:
        self._pages = saved.pages if saved else {}
        self.forgot = saved.forgot if saved else False  # there were rows before these
        self._rows, self._places, self._earlier = [], {}, {}
        self._clear_index()
        for row in _decode_rows(saved.rows) if saved else ():
            self.put(*self._decode(row))

    def _open_rows(self) -> bytes:
        return b"".join([_ARRAY.pack(0xDC, len(self._rows)), *self._rows])

    def _pages_with(self, code: int) -> Sequence[int]:
        """The pages that have a key with this hash, newest first."""
        bucket = self._buckets.get(code & _BUCKETS)
        if not self._unindexed and bucket.find(code.to_bytes(4)) < 0:
            return ()
        pages = _numbers(bucket, code)
        for count, (page, keys) in enumerate(list(self._unindexed.items())):
            if page in self._pages:
                keys = self._unindexed[page] = keys or self._archive.keys(page)
                if code.to_bytes(4) in keys:
                    pages.add(page)
            if count < _INDEX_STEP:
                self._index(page, {each for each, _ in _ENTRY.iter_unpack(keys)})
                del self._unindexed[page]
        return sorted(filter(self._pages.__contains__, pages), reverse=True)

    def _index(self, page: int, codes: Collection[int]) -> None:
        entries = map(_ENTRY.pack, codes, repeat(page))
        self._buckets.extend(zip([code & _BUCKETS for code in codes], entries, strict=True))

    def _clear_index(self) -> None:
        self._buckets = Spool(_BUCKET_BUFFER)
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
        self.forget_pages()

    def forget_pages(self) -> None:
        self.keys = lru_cache(_CACHED_KEYS)(lambda page: self.page(page + 1))
        self.rows = lru_cache(_CACHED_PAGES)(lambda page: _decode_rows(self.page(page)))
        self.row = lru_cache(_CACHED_ROWS)(lambda page, place: bytes(self.rows(page)[place]))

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
        self.forget_pages()
        for name, shelf in self.shelves.items():
            shelf.restore(shelves.get(name))

    def saved(self, added: Iterable[int], removed: set[int]) -> None:
        """A checkpoint has taken these changes to the store."""
        for page in added:
            self.unsaved.pop(page, None)
        self.removed -= removed
        self.rows.cache_clear()  # they are large, and most were read for one row

    def page(self, page: int) -> bytes:
        return self.unsaved[page] if page in self.unsaved else self.read(page)


def _numbers(entries: bytes | bytearray, code: int) -> set[int]:
    """The numbers that go with a hash."""
    wanted, at, found = code.to_bytes(4), -1, set()
    while (at := entries.find(wanted, at + 1)) >= 0:
        if at % _ENTRY.size == 0:
            found.add(_ENTRY.unpack_from(entries, at)[1])
    return found
