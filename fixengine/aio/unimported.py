"""Stops a session from using wrong numbers beside the QuickFIX store that holds its real ones."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from fixengine.aio.options import Setup
from fixengine.errors import SettingsError, StoreError
from fixengine.store.base import Summary
from fixengine.store.location import Location, parse_location
from fixengine.store.quickfix import FileStore, find_sessions, in_file_name


async def refuse_unimported(
    setup: Setup,
    given: object,
    sender: str | None,
    target: str | Collection[str] | None,
    written: object = None,
) -> None:
    """`given` is the store, and `written` one in a settings file that it may have replaced."""
    store = _location(given)
    if not store.lasting or not setup.config.policy.keeps_numbers:
        return
    folders = {each.folder for each in (store, _location(written)) if each.folder}
    for file in (file for folder in sorted(folders) for file in _stores(folder)):
        if not _is_named(file, setup, sender, target):
            continue
        words = _import_command(file, store, setup, sender, target)
        try:
            summaries = await _summaries(file, store, setup, sender)
        except StoreError as error:
            state = f"may not have been imported ({error})"
        else:
            if not summaries:
                state = "has not been imported"
            elif all(_is_ahead(file, summary) for summary in summaries):
                state, words = "is ahead of its import", [*words, "--force"]
            else:
                continue
        raise SettingsError(
            f"{file.parent} holds a QuickFIX store that {state}. So as not to use a number twice, "
            f"stop QuickFIX and run `{shlex.join(words)}`, or else move its files away"
        )


def _is_named(
    file: Path, setup: Setup, sender: str | None, target: str | Collection[str] | None
) -> bool:
    ours = _party(sender, setup.config.header, 50, 142)
    theirs = _party(target, setup.config.header, 57, 143)
    ending = f"-{in_file_name(setup.qualifier)}" if setup.qualifier else ""
    if setup.options.qualifier is None:  # it comes from the profile, which QuickFIX never saw
        ending = f"(?:{ending})?"
    name = f"{in_file_name(setup.profile.begin_string)}-{ours}-{theirs}{ending}"
    return re.fullmatch(name, file.name) is not None


async def _summaries(
    file: Path, store: Location, setup: Setup, sender: str | None
) -> list[Summary]:
    """Of the sessions in `store` that `file` could have been imported as."""
    if store.folder and not store.folder.exists():
        return []
    async with store.catalog() as catalog:
        return [
            await catalog.summary(each)
            for each in catalog.sessions
            if (each.begin_string, each.qualifier) == (setup.profile.begin_string, setup.qualifier)
            and sender in (None, each.sender)
            and _is_named(file, setup, each.sender, each.target)
        ]


def _is_ahead(file: Path, ours: Summary) -> bool:
    """Whether QuickFIX got further in this same sequence: it ran on, or the import broke off."""
    try:
        theirs = FileStore(file, with_messages=False)
    except StoreError:
        return False
    return abs(theirs.created_at - ours.reset_at) < 1 and theirs.next_out > ours.next_out


def _import_command(
    file: Path, store: Location, setup: Setup, sender: object, target: object
) -> list[str]:
    words = ["fixengine", "store", "import", str(file), store.shown]
    if isinstance(sender, str) and isinstance(target, str):
        words += ["--begin-string", setup.profile.begin_string]
        words += ["--sender", sender, "--target", target]
    return [*words, "--qualifier", setup.qualifier] if setup.qualifier else words


def _location(store: object) -> Location:
    return parse_location(store) if isinstance(store, str | os.PathLike) else Location()


def _stores(folder: Path) -> list[Path]:
    try:
        return find_sessions(folder) if folder.is_dir() else []
    except StoreError:
        return []


def _party(comp_ids: str | Collection[str] | None, header: Mapping[int, Any], *tags: int) -> str:
    """QuickFIX leaves the sub and location IDs out of a file's name; its ports add them."""
    if comp_ids is None:
        return ".+"
    choices = "|".join(map(in_file_name, [comp_ids] if isinstance(comp_ids, str) else comp_ids))
    route = "".join(f"_{in_file_name(str(header[tag]))}" for tag in tags if tag in header)
    return f"(?:{choices})(?:{route})?"
