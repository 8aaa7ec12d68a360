"""Answers a ResendRequest from the store, a page at a time and within the session's rates."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fixengine.aio.engine.outbox import Pages
from fixengine.session import events
from fixengine.session.replay import Replay
from fixengine.store import Record

if TYPE_CHECKING:
    from fixengine.aio.engine.driver import Driver

PAGE = 200  # records


async def resent(driver: Driver, begin: int, end: int) -> Pages:
    stamp, throttle = driver.wire.stamp, driver.throttle

    def gap_fill(number: int, new_number: int, wall: float) -> bytes:
        return driver.machine.gap_fill(number, new_number, wall, stamp(wall))

    replay = Replay(driver.setup.config, begin, end, gap_fill)

    def page(records: list[Record], wall: float) -> list[bytes]:
        frames, skipped = replay.page(((r.number, r.frame) for r in records), wall, stamp(wall))
        for frame in skipped:
            driver.emit(events.Skipped(driver.wire.parse_own(frame)))
        # A counterparty that takes pages is alive, though it may be too busy to say so.
        driver.machine.liveness.heard(driver.loop.time())
        return frames

    while replay.next <= end and (records := await driver.store.read_sent(replay.next, end, PAGE)):
        frames = [] if throttle else page(records, driver.clock())
        for record in records if throttle else ():
            assert throttle is not None
            # Its age is judged afresh after each wait, so that it cannot go stale in one.
            while msg_type := replay.type_to_send(record.frame, wall := driver.clock()):
                if not (delay := throttle.delay(msg_type)):
                    throttle.reserve(msg_type)
                    break
                yield delay
            yield page([record], wall)
        yield frames or (replay.catch_up(driver.clock()) if len(records) == PAGE else [])
    yield replay.finish(driver.clock())
