"""The file's syntax: sections of keys, and their values as text, flags, numbers and paths."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import NamedTuple

from fixengine._spelling import suggestion
from fixengine.codec.display import quoted
from fixengine.errors import SettingsError
from fixengine.profile.source import Place
from fixengine.settings.model import Role
from fixengine.settings.quickfix import keys
from fixengine.settings.source import boolean, expanded, fault, located

_ROLE_KEYS: dict[str, Role] = {"SocketConnectHost": "initiator", "SocketAcceptPort": "acceptor"}
_HEADING = re.compile(r"\[([^\]]*)\]\s*(?:[#;].*)?")
_SETTING = re.compile(r"([\w.-]+)\s*=(.*)")
_COMMENT = re.compile(r"(?<!\S)[#;].*")
_SPACED_COMMENT = re.compile(r"(?<!\S)[#;](?:\s.*)?$")  # "desk #2" is a likely folder
_QUOTED = re.compile(r"""(["'])(.*?)\1\s*(?:[#;].*)?""")


class Entry(NamedTuple):
    key: str  # as written
    value: str
    place: Place


class Warnings:
    """Holds one warning a subject, however many sessions share it."""

    def __init__(self) -> None:
        self._found: dict[tuple[str, str], tuple[int, str]] = {}

    def add(self, place: Place, text: str) -> None:
        subject = "".join(place.keys).lower() or str(place.line)
        self._found.setdefault((subject, text), (place.line, located(place, text)))

    def in_order(self) -> list[str]:
        return [text for _, text in sorted(self._found.values())]


class Section:
    """A session's keys, over the defaults. Names match in any case, and an empty value is none."""

    def __init__(
        self, place: Place, defaults: dict[str, Entry], own: dict[str, Entry], warnings: Warnings
    ) -> None:
        entries, self._own = defaults | own, own
        self.place = place
        self.entries = {name: entry for name, entry in entries.items() if entry.value}
        self.blank = [entry for entry in entries.values() if not entry.value]
        self.warnings = warnings
        self.used: set[str] = set()

    def __contains__(self, key: str) -> bool:
        return key.lower() in self.entries

    def place_of(self, key: str) -> Place:
        return self.entries[key.lower()].place if key in self else self.place

    def fault(self, key: str, text: str) -> SettingsError:
        return fault(self.place_of(key), text)

    def warn(self, key: str, text: str) -> None:
        self.warnings.add(self.place_of(key), text)

    def first(self, *names: str) -> str | None:
        """Which of several ports' keys for one thing is present."""
        return next((name for name in names if name in self), None)

    def is_own(self, key: str) -> bool:
        """Whether the key is in the session's section, and not among the defaults."""
        return key.lower() in self._own

    def role(self) -> Role:
        if "ConnectionType" not in self:  # QuickFIX/Go's programs choose in code
            shown = [key for key in _ROLE_KEYS if key in self]
            if len(shown := [key for key in shown if self.is_own(key)] or shown) == 1:
                return _ROLE_KEYS[shown[0]]
        written = self.required("ConnectionType").lower()
        for role in _ROLE_KEYS.values():
            if role == written:
                return role
        raise self.fault("ConnectionType", f"must be initiator or acceptor, not {quoted(written)}")

    def suffixes(self, *stems: str) -> list[str]:
        """What follows the stem in keys such as `Host`, `Host1` and `Host2`, in that order."""
        numbered = re.compile(f"(?:{'|'.join(stems).lower()})([0-9]{{0,6}})")
        found = {match[1] for match in map(numbered.fullmatch, self.entries) if match}
        return sorted(found, key=lambda suffix: int(suffix or -1))

    def secret(self, key: str) -> str | None:
        """Taken exactly as written, since a password may hold anything."""
        if (entry := self._take(key)) is None:
            return None
        if _QUOTED.fullmatch(entry.value) or _SPACED_COMMENT.search(entry.value):
            self.warn(key, "its quotes or comment are taken as part of the value")
        return expanded(entry.value, entry.place)

    def text(self, key: str, comment: re.Pattern[str] = _COMMENT) -> str | None:
        if (entry := self._take(key)) is None:
            return None
        in_quotes = _QUOTED.fullmatch(entry.value)
        value = in_quotes[2] if in_quotes else comment.sub("", entry.value).strip()
        if not value:
            raise self.fault(key, "has no value; give it one or remove it")
        return expanded(value, entry.place)

    def required(self, key: str) -> str:
        if (value := self.text(key)) is not None:
            return value
        for entry in self.entries.values():
            if not keys.is_known(entry.key) and f" {key}?" in suggestion(entry.key, keys.KNOWN):
                raise fault(entry.place, f"is not a known key; did you mean {key}?")
        raise fault(self.place, f"this session needs {key}")

    def flag(self, key: str) -> bool | None:
        if (text := self.text(key)) is None:
            return None
        if (value := boolean(text)) is None:
            raise self.fault(key, f"must be Y or N, not {quoted(text)}")
        return value

    def number(self, key: str, lowest: int = 0, highest: int = 10**9) -> int | None:
        if (text := self.text(key)) is None:
            return None
        if not re.fullmatch(r"\+?[0-9]{1,18}", text) or not lowest <= int(text) <= highest:
            words = f"must be a whole number from {lowest} to {highest}, not {quoted(text)}"
            raise self.fault(key, words)
        return int(text)

    def location(self, key: str) -> str | None:
        """A path or a URL. A file from Windows has backslashes, which no one means elsewhere."""
        text = self.text(key, _SPACED_COMMENT)
        if text is not None and "\0" in text:
            raise self.fault(key, "holds a NUL character")
        if text is None or os.sep == "\\" or "://" in text:
            return text
        return text.replace("\\", "/")

    def output(self, key: str) -> str | None:
        """A location that will be created, so that nothing else would show up a mistake in it."""
        text = self.location(key)
        if text is not None and os.sep == "/" and re.match("[A-Za-z]:/", text):
            raise self.fault(key, "is on a Windows drive; give a folder of this machine")
        return text

    def file(self, key: str) -> Path | None:
        """Something to read: from the working folder, as in QuickFIX, or else beside the file."""
        if (text := self.location(key)) is None:
            return None
        path = Path(os.path.expanduser(text))
        beside = Path(self.place.file).parent / path
        return (beside if not os.path.exists(path) and os.path.exists(beside) else path).absolute()

    def _take(self, key: str) -> Entry | None:
        self.used.add(key.lower())
        return self.entries.get(key.lower())


def read_sections(file: Path, text: str, warnings: Warnings) -> list[Section]:
    defaults: dict[str, Entry] = {}
    sessions: list[tuple[Place, dict[str, Entry]]] = []
    current: dict[str, Entry] | None = None
    foreign = False  # within a section of the application's own
    for number, written in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        line, place = written.strip().strip("\ufeff\u200b\x1a").strip(), Place(str(file), number)
        if not line or line.startswith(("#", ";", "//")):
            continue
        if line.startswith("["):
            name = _heading(line, place, warnings)
            current, foreign = defaults if name == "DEFAULT" else {}, name is None
            if name == "SESSION":
                sessions.append((place, current))
        elif (setting := _SETTING.fullmatch(line)) is None:
            _not_a_setting(line, place, warnings)
        else:
            entry = Entry(setting[1], setting[2].strip(), place._replace(keys=(setting[1][:80],)))
            if current is None or (foreign and entry.key.lower() in keys.SECURITY):
                raise fault(entry.place, "must be under [DEFAULT] or [SESSION]")
            _add(current, entry, warnings)
    if not sessions:
        raise SettingsError(f"{file}: has no [SESSION]")
    return [Section(place, defaults, entries, warnings) for place, entries in sessions]


def _heading(line: str, place: Place, warnings: Warnings) -> str | None:
    if (heading := _HEADING.fullmatch(line)) is None:
        raise fault(place, "a heading must look like [SESSION]")
    name = heading[1].strip().upper()
    if name in ("DEFAULT", "SESSION"):
        return name
    # Passing over a misspelt one would drop a session, or the TLS keys of them all.
    if hint := suggestion(name, ("DEFAULT", "SESSION")):
        raise fault(place, f"{quoted(heading[1])} is not a section{hint}")
    warnings.add(place, f"the section {quoted(heading[1])} is ignored")
    return None


def _not_a_setting(line: str, place: Place, warnings: Warnings) -> None:
    """The line is never quoted: it may be a password."""
    word = re.split(r"[^\w.]", line.lstrip("\"'"), maxsplit=1)[0]
    squeezed = "".join(line.partition("=")[0].split())
    if keys.is_known(word) or keys.is_known(squeezed):
        raise fault(place, "must be written as Key=Value")
    warnings.add(place, "is not Key=Value, and is ignored")


def _add(entries: dict[str, Entry], entry: Entry, warnings: Warnings) -> None:
    name = entry.key.lower()
    earlier = entries.get(name)
    if earlier is not None and earlier.value != entry.value:
        if name in keys.TLS:
            raise fault(entry.place, f"differs from line {earlier.place.line}; keep one")
        warnings.add(entry.place, f"replaces the value on line {earlier.place.line}")
    entries[name] = entry
