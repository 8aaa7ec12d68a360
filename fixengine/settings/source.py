"""What both file formats share: places, variables and plain values."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from weakref import WeakKeyDictionary

from fixengine.codec.display import printable
from fixengine.errors import InvalidMessage, ProfileError, SettingsError
from fixengine.profile import Profile, load_profile
from fixengine.profile.source import Place

LOOPBACK = "127.0.0.1"
_SOURCES: WeakKeyDictionary[Profile, object] = WeakKeyDictionary()
_VARIABLE = re.compile(r"\$(\$?)\{([A-Za-z_][\w.]*+)([-:][^{}]*+)?\}")
_BOOLEANS = {
    **dict.fromkeys(("y", "yes", "true", "on", "1"), True),
    **dict.fromkeys(("n", "no", "false", "off", "0"), False),
}


def located(place: Place, text: str) -> str:
    return printable(str(place.error(text)))


def fault(place: Place, text: str) -> SettingsError:
    return SettingsError(located(place, text))


@contextmanager
def blamed_on(place: Place) -> Iterator[None]:
    """Give a place to the errors of layers that know nothing of files."""
    try:
        yield
    except (SettingsError, ProfileError, InvalidMessage) as error:
        raise fault(place, str(error)) from None


def variable(name: str, place: Place) -> str:
    # An empty one is nearly always a secret that failed to arrive.
    if not (value := os.environ.get(name)):
        raise fault(place, f"the environment variable {name} is not set, or is empty")
    return value


def expanded(text: str, place: Place) -> str:
    """Put the environment's value in place of each `${NAME}`. `$${NAME}` is the text itself."""

    def value(use: re.Match[str]) -> str:
        if use[1]:
            return use[0][1:]
        if use[3]:  # as in ${NAME:-default}, which must not go out as a password
            raise fault(place, "write a variable as ${NAME}, with no default or prefix")
        return variable(use[2], place)

    return _VARIABLE.sub(value, text)


def boolean(text: str) -> bool | None:
    return _BOOLEANS.get(text.strip().lower())


def read_profile(source: Path | str, transport: Path | str | None = None) -> Profile:
    profile = load_profile(source, transport=transport)
    if isinstance(source, Path) or transport is not None:
        _SOURCES[profile] = [
            hashlib.sha256(each.read_bytes()).digest() if isinstance(each, Path) else each
            for each in (*(profile._files or [source]), transport)
        ]
    return profile


def identity_of(profile: object) -> object:
    """Equal for profiles that `read_profile` made from files of the same content."""
    return _SOURCES.get(profile, profile) if isinstance(profile, Profile) else profile
