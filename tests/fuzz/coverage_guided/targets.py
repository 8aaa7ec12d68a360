"""What is fuzzed. Each target takes any bytes, and may refuse them only with a FixError."""

from __future__ import annotations

import contextlib
import shutil
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from random import Random

import fixengine as fix
from fixengine.codec.framing import seal, unseal
from fixengine.codec.parser import reading_of
from fixengine.settings import load_settings
from fixengine.store import SessionId
from fixengine.store.journal import format as fmt
from fixengine.store.journal.store import JournalStore
from fixengine.testing.loop import run
from tests.fuzz.codec_checks import layouts, streams
from tests.fuzz.codec_checks.cases import NOW, QUIRKS, cases_of
from tests.fuzz.coverage_guided.mutation import reworded, words_of

_SEEDS = Path(__file__).with_name("seeds")


class Target(ABC):
    """`folder` is the target's own, to write in."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @abstractmethod
    def seeds(self) -> list[bytes]:
        """Good inputs to start from."""

    @abstractmethod
    def read(self, data: bytes) -> None: ...

    def run(self, data: bytes) -> None:
        with contextlib.suppress(fix.FixError):
            self.read(data)

    def mutate(self, data: bytes, seed: int) -> bytes | None:
        """None leaves the change to libFuzzer."""
        return None


class Decoder(Target):
    """The first byte picks a message type. The rest is fed as it is, and then as a body."""

    _LIMIT = 4096

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        venues = [*cases_of("cfh"), *cases_of("mits"), *cases_of("commerzbank-fx")]
        ruled = [case for case in venues if case.builder.rules][::8]
        self._cases = [*cases_of(QUIRKS), *ruled]
        rng = Random(0)
        self._frames = [case.frames([case.valid(rng)])[0] for case in self._cases]
        self._taught = [case.decoder() for case in self._cases]
        for decoder, frame in zip(self._taught, self._frames, strict=True):
            decoder.feed(frame * 5)

    def seeds(self) -> list[bytes]:
        bodies = [bytes([n]) + unseal(frame)[1][3:-1] for n, frame in enumerate(self._frames)]
        return [*bodies, b"\0" + self._frames[0] * 2]

    def run(self, data: bytes) -> None:
        self.read(data)  # `feed` may not even raise a FixError

    def read(self, data: bytes) -> None:
        number, rest = int.from_bytes(data[:1]) % len(self._cases), data[1:]
        case, middle = self._cases[number], len(rest) // 2
        fresh = case.decoder(max_message_size=self._LIMIT)
        streams.read(fresh, [rest[:middle], rest[middle:]], self._LIMIT)
        frame = seal(case.profile.begin_string.encode(), b"35=%b\x01" % rest)
        [message] = self._taught[number].feed(frame)
        layouts.agree(reading_of(case.profile.dictionary(**case.where), validate=True), message)
        assert repr(message)


class TextFile(Target):
    def __init__(self, load: Callable[[Path], object], seeds: str, folder: Path) -> None:
        super().__init__(folder)
        self._load = load
        self._seeds = sorted(_SEEDS.glob(seeds))
        self._file = folder / f"input{self._seeds[0].suffix}"
        shutil.copy(_SEEDS / "profile-small.xml", folder / "small.xml")
        (folder / "secret.txt").write_text("not-a-real-password\n")

    def seeds(self) -> list[bytes]:
        paths = [*self._seeds, Path(QUIRKS)] if self._load is _profile else self._seeds
        return [path.read_bytes() for path in paths if path.suffix == self._file.suffix]

    def read(self, data: bytes) -> None:
        self._file.write_bytes(data)
        self._load(self._file)

    def mutate(self, data: bytes, seed: int) -> bytes | None:
        rng = Random(seed)
        return reworded(data, self._vocabulary, rng) if rng.random() < 0.8 else None

    @cached_property
    def _vocabulary(self) -> list[bytes]:
        return words_of(self.seeds())


def _profile(path: Path) -> None:
    """Much of a profile is built on first use, so use it."""
    profile = fix.load_profile(path)
    assert profile.sessions and profile.flows is not None and profile.sections is not None
    for origin in ("client", "venue"):
        encoder = fix.Encoder(profile, "US", "THEM", False, origin=origin)
        decoder = fix.Decoder(profile, origin=origin)
        for msg_type in list(profile.model.messages)[-3:]:
            with contextlib.suppress(fix.InvalidMessage):
                decoder.feed(encoder.encode(msg_type, 1))


class Journal(Target):
    """The input is the files of a journal, as record bodies, which get their checksums here.

    A first byte that is odd leaves the last file as it is, to reach the checks of the checksums.
    """

    _SESSION = SessionId("FIX.4.4", "US", "THEM")
    _FILE, _RECORD = b"<file>", b"<record>"

    def _store(self) -> JournalStore:
        return JournalStore(self.folder / "store", self._SESSION, segment_bytes=200)

    def seeds(self) -> list[bytes]:
        shutil.rmtree(self.folder / "store", ignore_errors=True)
        path = run(self._write_sample())
        raw = [file.read_bytes() for file in [path / "manifest", *sorted(path.glob("*.journal"))]]
        files = [self._RECORD.join(fmt.bodies(data[len(fmt.PREAMBLE) :])) for data in raw]
        return [b"\0" + self._FILE.join(files), b"\1" + self._FILE.join([*files[:-1], raw[-1]])]

    async def _write_sample(self) -> Path:
        store = self._store()
        await store.open(NOW)
        for number in range(1, 6):
            store.append_sent(number, b"order" if number % 3 else None)
            store.append_received(number + 1, [b"fill"] * (number % 3))
        store.acknowledge(1)
        store.reset(NOW)
        store.append_sent(1, b"order")
        store.set_numbers(1, 7)
        store.append_sent(1, b"again")
        await store.close()
        return store.path

    def read(self, data: bytes) -> None:
        store, files = self._store(), data[1:].split(self._FILE)
        shutil.rmtree(store.path, ignore_errors=True)
        store.path.mkdir(parents=True)
        for number, text in enumerate(files[:8]):
            if number < len(files) - 1 or not int.from_bytes(data[:1]) % 2:
                text = fmt.PREAMBLE + b"".join(map(fmt.record, text.split(self._RECORD)))
            (store.path / (fmt.segment_name(number) if number else "manifest")).write_bytes(text)
        run(self._use(store))

    async def _use(self, store: JournalStore) -> None:
        await store.open(NOW)
        try:
            await store.read_sent(1, store.next_out, 100)
            await store.read_received(store.cursor, 100)
            async for _ in store.history():
                pass
            store.append_sent(store.next_out, b"order")
            store.append_received(store.next_in, [b"fill"])
        finally:
            await store.close()


TARGETS: dict[str, Callable[[Path], Target]] = {
    "decoder": Decoder,
    "profile-yaml": partial(TextFile, _profile, "profile-*.yaml"),
    "profile-xml": partial(TextFile, _profile, "profile-*.xml"),
    "settings-yaml": partial(TextFile, load_settings, "settings-*.yaml"),
    "settings-quickfix": partial(TextFile, load_settings, "settings-*.cfg"),
    "journal": Journal,
}
