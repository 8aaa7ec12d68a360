"""Every message of every profile, and frames of them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from random import Random
from typing import Any

import fixengine as fix
from fixengine.profile import built_in_profiles
from fixengine.testing.generate.builder import Builder, Sample
from fixengine.testing.generate.selection import builders

QUIRKS = str(Path(__file__).with_name("quirks.yaml"))
STANDARD = [name for name in built_in_profiles() if name.startswith("fix")]
VENUES = [name for name in built_in_profiles() if name not in STANDARD]
PROFILES = [*STANDARD, *VENUES, QUIRKS]
NOW = 1_767_603_600.25


def comp_ids(profile: fix.Profile, origin: Any, session: str | None) -> list[Any]:
    """A sender and a target, which some profiles fix."""
    header = profile.dictionary(origin, session).header.members
    return [header[tag].default or name for tag, name in ((49, "US"), (56, "THEM"))]


@dataclass(frozen=True)
class Case:
    """One message type, as one side sends it on one session."""

    profile: fix.Profile
    builder: Builder

    def __str__(self) -> str:
        builder = self.builder
        return (
            f"{self.profile.name} {builder.definition.name} ({builder.origin}, {builder.session})"
        )

    @property
    def where(self) -> dict[str, Any]:
        return {"origin": self.builder.origin, "session": self.builder.session}

    def encoder(self, **options: Any) -> fix.Encoder:
        ids = comp_ids(self.profile, **self.where)
        return fix.Encoder(self.profile, *ids, clock=lambda: NOW, **self.where, **options)

    def decoder(self, **options: Any) -> fix.Decoder:
        return fix.Decoder(self.profile, **self.where, **options)

    def valid(self, rng: Random) -> Sample:
        return self.builder.valid(rng.randrange)

    def near_misses(self, rng: Random, most: int) -> list[Sample]:
        rules = rng.sample(self.builder.rules, min(most, len(self.builder.rules)))
        return [
            self.builder.near_miss(rng.randrange, r) for r in rules if self.builder.can_break(r)
        ]

    def frames(self, samples: list[Sample]) -> list[bytes]:
        encoder = self.encoder(validate=False)
        return [encoder.encode(s.type, n, fields=s.fields) for n, s in enumerate(samples, 1)]


@cache
def cases_of(name: str) -> list[Case]:
    profile = fix.load_profile(name)
    return [
        Case(profile, builder)
        for origin in ("client", "venue")
        for builder in builders(profile, (), origin, None, admin=True)
    ]


def every_case() -> list[Case]:
    return [case for name in reversed(PROFILES) for case in cases_of(name)]


def some_case(rng: Random) -> Case:
    """Mostly a venue's, since those have the rules and the oddities."""
    name = rng.choice(rng.choice([STANDARD, VENUES, VENUES, [QUIRKS]]))
    return rng.choice([*cases_of(name), *(c for c in cases_of(name) * 4 if c.builder.rules)])
