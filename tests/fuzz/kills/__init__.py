"""The campaign of real kills: a forked bot with a journal gets SIGKILL at a random moment.

A batch is one session, killed once for each seed and then left to catch up. The invariants are
those of the model. The seed fixes when each kill comes, but not what the bot has done by then.
"""

from __future__ import annotations

import asyncio
import contextlib
import logging
import os
import select
import signal
import socket
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from random import Random

import uvloop

import fixengine as fix
from tests.fuzz.campaign import Campaign, Tally
from tests.fuzz.kills import bot
from tests.fuzz.kills.venue import Venue
from tests.fuzz.model import judge
from tests.fuzz.model.judge import Sent, Stream
from tests.fuzz.model.trace import Trace

_LONGEST_LIFE = 0.2
_RECOVERY_TIME = 60


def run(seeds: range) -> Tally:
    _ = fix.connect, fix.load_profile("fix44")  # loaded here, so that each bot starts warm
    with (
        tempfile.TemporaryDirectory() as folder,
        socket.create_server(("127.0.0.1", 0)) as listener,
    ):
        trial = _Trial(Path(folder), listener, Random(seeds.start))
        for _seed in seeds:
            trial.live_and_die()
        trial.catch_up()
    trace = trial.trace
    failure = f"{trace.violation} (--only kills --seed {seeds.start})"
    return Tally(len(seeds), trace.counts, [failure] if trace.violation else [])


class _Trial:
    def __init__(self, folder: Path, listener: socket.socket, chance: Random) -> None:
        self.trace = Trace(time.monotonic)
        self._folder, self._listener, self._chance = folder, listener, chance
        self._orders, self._fills = Stream(self.trace, None), Stream(self.trace, None)
        self._venue = Venue(self._fills)
        self._fsync = chance.random() < 0.25
        self._diary = folder / "diary"
        self._link: socket.socket | None = None
        self._wire = bytearray()  # all that this life wrote, whether the venue acted on it or not
        self._life = 0

    def live_and_die(self) -> None:
        chance, venue = self._chance, self._venue
        deaf_for = chance.choice([0, 0.005])  # so that the venue misses the last messages
        with self._bot(sending=True):
            if chance.random() < 0.85:  # or a busy machine would kill most bots as they start
                self._wait_for(lambda: self._diary.stat().st_size > 0)
            kill_at = time.monotonic() + chance.random() * _LONGEST_LIFE
            while time.monotonic() < kill_at:
                if venue.logged_on and venue.next_out - venue.confirmed < 200:
                    venue.send_fill() if chance.random() < 0.8 else venue.probe()
                self._pump(heard=time.monotonic() < kill_at - deaf_for)
        self.trace.counts[f"killed {self._judge_life()}"] += 1

    def catch_up(self) -> None:
        venue, fills = self._venue, self._fills.messages
        with self._bot(sending=False):
            self._wait_for(lambda: venue.logged_on)
            venue.send_fill()
            last = f"handled {next(reversed(fills))}\n"
            self._wait_for(lambda: last in self._diary.read_text())
            for _ in range(2):  # the first answer may be gap-filled; the second follows any resend
                probe = venue.probe()
                self._wait_for(lambda probe=probe: venue.confirmed == probe)  # type: ignore[misc]
        self._judge_life()
        for name in venue.received:
            self._orders.offered(name, False).handled = True
        for stream in (self._orders, self._fills):
            stream.close(0, {}, count=True)

    @contextlib.contextmanager
    def _bot(self, *, sending: bool) -> Iterator[None]:
        self._life += 1
        self._diary.write_bytes(b"")
        self._venue.connect()
        port, runner = self._listener.getsockname()[1], self._chance.choice([asyncio, uvloop])
        pid = os.fork()
        if not pid:
            try:
                os.setpgid(0, 0)  # see tests/processes.py
                logging.disable(logging.WARNING)
                life = self._life
                runner.run(bot.trade(self._folder, port, life, fsync=self._fsync, sending=sending))
            except BaseException:
                (self._folder / "error").write_text(traceback.format_exc())
            finally:
                os._exit(1)
        try:
            yield
        finally:
            os.kill(pid, signal.SIGKILL)
            _, status = os.waitpid(pid, 0)
        if os.waitstatus_to_exitcode(status) != -signal.SIGKILL:
            error = self._folder / "error"
            cause = error.read_text() if error.exists() else "no error"
            self.trace.broken(judge.NO_SURPRISE, f"life {self._life} ended by itself: {cause}")
        while self._pump(heard=False):
            pass

    def _pump(self, *, heard: bool = True) -> bool:
        """Move bytes both ways. Returns false once there is no connection, nor one waiting."""
        link, venue = self._link, self._venue
        readable = select.select([link or self._listener], [], [], 0.0005)[0]
        if link is None:
            if readable:
                self._link = self._listener.accept()[0]
                self._link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._link.setblocking(False)
            return bool(readable)
        data = b""
        with contextlib.suppress(ConnectionError):
            data = link.recv(1 << 20) if readable else b""
        if readable and not data:
            link.close()
            self._link = None
            return True
        self._wire += data
        if heard:
            venue.receive(data)
        with contextlib.suppress(BlockingIOError, ConnectionError):
            del venue.output[: link.send(venue.output)]
        return True

    def _wait_for(self, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _RECOVERY_TIME
        while not condition() and self.trace.violation is None:
            self._pump()
            if time.monotonic() > deadline:
                self.trace.broken(judge.RECOVERY_ENDS, f"not at rest in {_RECOVERY_TIME} s")

    def _judge_life(self) -> str:
        """Read the diary and the wire of the life that has just ended, and say where it died."""
        orders, fills = self._orders, self._fills
        lines = self._diary.read_text().split("\n")[:-1]
        sending = handling = False
        for line in lines:
            match line.split():
                case "sending", name:
                    orders.messages[name] = Sent(name, name[0], rank=len(orders.messages))
                    sending = True
                case "sent", name, number:
                    orders.messages[name].number, sending = int(number), False
                case "skipped", name:
                    orders.excuse(name, "skipped and reported")
                case "handling", name, redelivered:
                    fills.offered(name, redelivered == "1")
                    handling = True
                case "handled", name:
                    fills.messages[name].handled, handling = True, False
        orders.written("bot", None, 0, bytes(self._wire))
        self._wire.clear()
        if not lines:
            return "while starting or logging on"
        return "in a handler" if handling else "in a send" if sending else "elsewhere"


CAMPAIGN = Campaign("kills", "SIGKILLs", 500, 10, run)
