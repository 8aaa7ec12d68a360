"""The dictionary keys."""

from __future__ import annotations

import os
import re
from pathlib import Path

from fixengine.codec.display import quoted
from fixengine.profile import Profile
from fixengine.profile.loading import STANDARD, TRANSPORT, standard_name
from fixengine.profile.read.catalog import FIX4, FIX5, FIXT
from fixengine.settings.quickfix.sections import Section
from fixengine.settings.source import blamed_on, read_profile

APPL_VER_IDS = {version: str(code) for code, version in enumerate(FIX4 + FIX5, 2)}


class Profiles:
    """Loads each dictionary once, however many sessions name it."""

    def __init__(self) -> None:
        self._loaded: dict[tuple[Path | str, Path | str | None], Profile] = {}

    def of(self, section: Section) -> Profile:
        begin_string = section.required("BeginString").upper()
        if begin_string not in (*FIX4, FIXT):
            words = f"must be one of {', '.join((*FIX4, FIXT))}, not {quoted(begin_string)}"
            raise section.fault("BeginString", words)
        key, version, transport = "DataDictionary", begin_string, None
        if begin_string == FIXT:
            version = application_version(section)
            key = f"AppDataDictionary.{version}"
            key = key if key in section else "AppDataDictionary"
            transport = _dictionary(section, "TransportDataDictionary")
            if not isinstance(transport, Path):  # ours, which a FIX 5 profile has already
                transport = TRANSPORT if version in FIX4 else None
        source = _dictionary(section, key) or standard_name(version)
        if (source, transport) not in self._loaded:
            with blamed_on(section.place_of(key)):
                self._loaded[source, transport] = read_profile(source, transport)
        profile = self._loaded[source, transport]
        if profile.begin_string != begin_string:
            words = f"is for {profile.begin_string}, but BeginString is {begin_string}"
            raise section.fault(key, words)
        return profile


def application_version(section: Section) -> str:
    written = section.required("DefaultApplVerID")
    for version, code in APPL_VER_IDS.items():
        if standard_name(written) in (code, standard_name(version)):
            return version
    words = f"must be a version such as FIX.5.0SP2, or 2 to 9, not {quoted(written)}"
    raise section.fault("DefaultApplVerID", words)


def _dictionary(section: Section, key: str) -> Path | str | None:
    path = section.file(key)
    if path is None or os.path.isfile(path):
        return path
    if section.flag("UseDataDictionary") is False:
        return None
    # QuickFIX/J finds its own dictionaries by bare name, inside its jar.
    bare = re.fullmatch(r"(FIXT?\w+)\.xml", section.location(key) or "")
    if bare and (name := bare[1].lower()) in (*STANDARD, TRANSPORT):
        section.warn(key, f"there is no such file, so the built-in {name} stands in for it")
        return name
    raise section.fault(key, f"there is no file {path}")
