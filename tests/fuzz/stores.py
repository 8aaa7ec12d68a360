"""The long forms of the properties in tests/store, on appends that a seed chooses."""

from __future__ import annotations

import asyncio
import tempfile
from collections.abc import Callable, Coroutine
from pathlib import Path
from random import Random
from typing import Any

import pytest

from fixengine.store import Store
from fixengine.store.journal.store import JournalStore
from fixengine.store.memory import MemoryStore
from tests.fuzz.campaign import Campaign, Tally
from tests.store import test_contract as contract
from tests.store import test_journal_damage as damage
from tests.store.support import NOW, SESSION, fill, order

Step = Callable[[Store], None]
Check = Callable[[Path, int, pytest.MonkeyPatch], Coroutine[Any, Any, None]]


def run(seeds: range) -> Tally:
    tally = Tally(len(seeds))
    for seed in seeds:
        name = list(_CHECKS)[seed % len(_CHECKS)]
        with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
            patch.setattr(damage, "STEPS", _steps(Random(seed)))
            try:
                asyncio.run(_CHECKS[name](Path(folder), seed, patch))
            except (Exception, pytest.fail.Exception) as error:
                tally.failures.append(f"{name}: {error!r} (--only stores --seed {seed})")
        tally.counts[name] += 1
    return tally


def _steps(chance: Random) -> list[Step]:
    def step(kind: int, size: int) -> Step:
        frames = [fill(number) for number in range(size % 3)]
        kinds: list[Step] = [
            lambda store: store.append_sent(store.next_out, order(10**size)),
            lambda store: store.append_sent(store.next_out, None),
            lambda store: store.append_received(store.next_in + size, frames),
            lambda store: store.acknowledge(min(store.cursor + size, store.position)),
            lambda store: store.reset(NOW + size),
            lambda store: store.set_numbers(size, size + 1),
        ]
        return kinds[kind]

    # Enough messages to span several segments, with every other kind among them.
    kinds = [0] * 7 + chance.choices(range(6), k=10)
    chance.shuffle(kinds)
    return [step(kind, chance.randint(1, 40)) for kind in kinds]


async def _cut(folder: Path, seed: int, _: object) -> None:
    padding = Random(seed).choice([b"", bytes(4096)])
    await damage.test_a_crash_at_any_byte_loses_only_the_append_under_way(folder, padding)


async def _cut_closed(folder: Path, seed: int, _: object) -> None:
    await damage.test_cutting_a_closed_journal_at_any_byte_loses_nothing_or_is_refused(folder)


async def _corrupt(folder: Path, seed: int, _: object) -> None:
    chance = Random(seed)
    await damage.test_damage_to_any_byte_is_found_and_nothing_is_changed(
        folder, chance.random() < 0.5, lambda byte: byte ^ chance.randrange(1, 256)
    )


async def _fill(folder: Path, seed: int, patch: pytest.MonkeyPatch) -> None:
    await damage.test_the_disk_fills_at_every_byte_and_is_then_freed(folder, patch)


async def _model(folder: Path, seed: int, _: object) -> None:
    size = Random(seed).choice([400, 20_000, 4 << 20])
    for store in (MemoryStore(), JournalStore(folder, SESSION, segment_bytes=size)):
        await store.open(NOW)
        try:
            await contract.test_random_use_agrees_with_a_plain_model(store, seed)
        finally:
            await store.close()


_CHECKS: dict[str, Check] = {
    "crashed at every byte": _cut,
    "closed, then cut at every byte": _cut_closed,
    "corrupted at every byte": _corrupt,
    "disk filled at every byte": _fill,
    "compared with a plain model": _model,
}

CAMPAIGN = Campaign("stores", "journals", 100, 5, run)
