"""Finds the builders that a request for messages stands for."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

from fixengine.codec.dictionary import ADMIN_TYPES, Origin
from fixengine.errors import SettingsError
from fixengine.profile.profile import Profile
from fixengine.testing.generate.builder import Builder
from fixengine.testing.generate.texts import Texts


def builders(
    profile: Profile,
    messages: Sequence[str],
    origin: Origin,
    session: str | None,
    *,
    admin: bool = False,
) -> list[Builder]:
    """One for each of `messages` on each session that carries it. No names stands for them all."""
    profile.dictionary(origin, session)  # refuses a wrong origin or session
    model = profile.model
    sessions: list[str | None] = [session] if session else [*model.policies] or [None]
    found = []
    for message in messages or [t for t in model.messages if admin or t not in ADMIN_TYPES]:
        msg_type = model.msg_type(str(message))
        refusals = [profile.dictionary(origin, s).messages[msg_type].not_allowed for s in sessions]
        carriers = [name for name, refusal in zip(sessions, refusals, strict=True) if not refusal]
        if messages and not carriers:
            raise SettingsError(f"{profile.name} {message} {refusals[0]}")
        found += [_builder(profile, msg_type, origin, name) for name in carriers]
    return found


@lru_cache(maxsize=4096)
def _builder(profile: Profile, msg_type: str, origin: Origin, session: str | None) -> Builder:
    model = profile.model.on(session)
    texts = Texts(model.timestamp_digits, model.encoding)
    return Builder(profile, msg_type, origin, session, texts)
