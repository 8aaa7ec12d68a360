"""Hypothesis strategies for the messages of any profile."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import cache, partial

from hypothesis import strategies as st

from fixengine._choices import Pick, one_of
from fixengine._spelling import suggestion
from fixengine.codec.dictionary import Origin
from fixengine.errors import SettingsError
from fixengine.profile import Profile, load_profile
from fixengine.testing.generate.builder import Sample
from fixengine.testing.generate.selection import builders

__all__ = ["Sample", "near_misses", "unbreakable_rules", "valid_messages"]

_Source = Profile | str | os.PathLike[str]


def valid_messages(
    profile: _Source, *messages: str, origin: Origin = "client", session: str | None = None
) -> st.SearchStrategy[Sample]:
    """Messages that keep every rule: of these names or MsgTypes, or of any application type.

    Without `session`, each is for one of the sessions that carry it.
    """
    profile = load_profile(profile)
    found = builders(profile, messages, origin, session)
    if not found:
        raise SettingsError(f"{profile.name} has no application message from the {origin} here")
    return _samples([builder.valid for builder in found])


def near_misses(
    profile: _Source,
    *messages: str,
    rule: str | None = None,
    origin: Origin = "client",
    session: str | None = None,
) -> st.SearchStrategy[Sample]:
    """Messages that break one named rule and are otherwise valid: `rule`, or any that can be.

    Raises SettingsError if there is no such message.
    """
    profile = load_profile(profile)
    found = builders(profile, messages, origin, session)
    names = sorted({name for builder in found for name in builder.rules})
    if rule is not None and rule not in names:
        hint = suggestion(str(rule), names)
        raise SettingsError(f"{profile.name} has no rule {rule!r} here{hint}")
    makers: list[Callable[[Pick], Sample]] = [
        partial(builder.near_miss, rule=name)
        for builder in found
        for name in builder.rules
        if rule in (None, name) and builder.can_break(name)
    ]
    if not makers:
        words = f"rule {rule} cannot be" if rule else "has no rule here that can be"
        raise SettingsError(f"{profile.name} {words} broken alone")
    return _samples(makers)


def unbreakable_rules(
    profile: _Source, *messages: str, origin: Origin = "client", session: str | None = None
) -> list[tuple[str, str]]:
    """The message name and rule name of each rule for which no near miss is found."""
    breakable: dict[tuple[str, str], bool] = {}
    for builder in builders(load_profile(profile), messages, origin, session):
        for rule in builder.rules:
            key = builder.definition.name, rule
            breakable[key] = breakable.get(key, False) or builder.can_break(rule)
    return [key for key, found in breakable.items() if not found]


@cache
def _below(limit: int) -> st.SearchStrategy[int]:
    return st.integers(0, limit - 1)


def _samples(makers: list[Callable[[Pick], Sample]]) -> st.SearchStrategy[Sample]:
    @st.composite
    def samples(draw: st.DrawFn) -> Sample:
        def pick(limit: int) -> int:
            return draw(_below(limit))

        return one_of(pick, makers)(pick)

    return samples()
