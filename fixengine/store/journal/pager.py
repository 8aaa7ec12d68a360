"""Finds messages by number or position, with no index that grows.

The snapshots on disk are the index of segments. Within a segment, a few bookmarks remember
where recent pages were found, so that paging through it reads it once.
"""

from __future__ import annotations

from collections.abc import Iterable

from fixengine.store.base import Page, Record
from fixengine.store.journal import format as fmt
from fixengine.store.journal.format import Address, Run
from fixengine.store.journal.reader import Reader

_BOOKMARKS = 64

_Bookmarks = dict[Address, int]  # nothing numbered this or higher lies before the address


class Pager:
    """`first` is the oldest segment, and `stop` the end of the journal."""

    def __init__(self, reader: Reader, runs: tuple[Run, ...]) -> None:
        self.runs = runs
        self._reader = reader
        self._sent: _Bookmarks = {}
        self._received: _Bookmarks = {}

    def rewind(self, number: int, address: Address) -> None:
        self.runs = fmt.rewound(self.runs, number, address)
        self._sent = {}

    async def sent(
        self, begin: int, end: int, limit: int, first: int, stop: Address
    ) -> list[Record]:
        runs, bookmarks = self.runs, self._sent
        ceilings = [run.number - 1 for run in runs[1:]] + [end]
        page = Page(limit)
        for run, ceiling in zip(runs, ceilings, strict=True):
            low, high = max(begin, run.number), min(end, ceiling)
            if low <= high and not page.full:
                start = max(run.start, (first, 0))
                await self._fill_sent(page, low, high, start, stop, bookmarks)
        return page

    async def received(self, after: int, limit: int, first: int, stop: Address) -> list[Record]:
        segment = self._reader.find(first, stop[0], lambda state: state.position > after)
        start = max([(segment, 0), *_at_or_before(self._received, after + 1)])
        if not start[1] and segment < stop[0]:
            start = self._reader.near_position(start[0], after)
        page = Page(limit)
        async for address, bodies in self._reader.scan(start, stop):
            bodies = [body for body in bodies if body[0] == fmt.RECEIVED]
            if bodies:
                _remember(self._received, address, fmt.TWO.unpack_from(bodies[0])[2] + 1)
            for body in bodies:
                before = fmt.TWO.unpack_from(body)[2]
                for position, frame in enumerate(fmt.frames_in(body), before + 1):
                    if position > after and page.add(Record("received", position, frame)):
                        return page
        return page

    async def _fill_sent(
        self, page: Page, low: int, high: int, start: Address, stop: Address, marks: _Bookmarks
    ) -> None:
        # Whatever later runs sent is numbered above `high`, so they end the search as well.
        segment = self._reader.find(start[0], stop[0], lambda state: state.next_out > low)
        start = max([start, (segment, 0), *_at_or_before(marks, low)])
        async for address, bodies in self._reader.scan(start, stop):
            bodies = [body for body in bodies if body[0] == fmt.SENT]
            if bodies and (number := fmt.ONE.unpack_from(bodies[0])[1]) <= high:
                _remember(marks, address, number)
            for body in bodies:
                number = fmt.ONE.unpack_from(body)[1]
                if number > high:
                    return
                frame = body[fmt.ONE.size :]
                if number >= low and frame and page.add(Record("sent", number, frame)):
                    return


def _at_or_before(bookmarks: _Bookmarks, number: int) -> Iterable[Address]:
    return (address for address, first in bookmarks.items() if first <= number)


def _remember(bookmarks: _Bookmarks, address: Address, number: int) -> None:
    bookmarks[address] = number
    if len(bookmarks) > _BOOKMARKS:
        del bookmarks[next(iter(bookmarks))]
