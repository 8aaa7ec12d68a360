"""Stops a session from starting at 1 beside the QuickFIX store that holds its real numbers."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from fixengine.aio.options import Setup
from fixengine.errors import SettingsError, StoreError
from fixengine.store import SessionId, parse_location
from fixengine.store.catalog import open_catalog
from fixengine.store.quickfix import find_sessions


async def refuse_unimported(setup: Setup, arguments: Mapping[str, Any], written: object) -> None:
    """`written` is the store that the file names, which `arguments` may have replaced."""
    policy = setup.config.policy
    store = _location(arguments.get("store"))
    if store is None or policy.reset_on_logon or policy.reset_on_disconnect:
        return
    folders = {folder for folder in (store, _location(written)) if isinstance(folder, Path)}
    begin_string, qualifier = setup.profile.begin_string, setup.qualifier

    def is_named(file: Path, sender: str | None, target: str | Collection[str] | None) -> bool:
        ours = _party(sender, setup.config.header, 50, 142)
        theirs = _party(target, setup.config.header, 57, 143)
        parts = [_loosely(begin_string), ours, theirs, _loosely(qualifier)]
        return re.fullmatch("-".join(filter(None, parts)), file.name) is not None

    sender, target = arguments.get("sender"), arguments.get("target")
    files = [
        file for folder in folders for file in _stores(folder) if is_named(file, sender, target)
    ]
    known: list[SessionId] = []
    state = "has not been imported"
    try:
        if files and (isinstance(store, str) or store.exists()):
            async with open_catalog(str(store)) as catalog:
                known = catalog.sessions
    except StoreError as error:
        state = f"may not have been imported ({error})"
    for file in files:
        if not any(
            (each.begin_string, each.qualifier) == (begin_string, qualifier)
            and sender in (None, each.sender)
            and is_named(file, each.sender, each.target)
            for each in known
        ):
            words = ["fixengine", "store", "import", str(file)]
            words.append(str(store) if isinstance(store, Path) else "POSTGRESQL_URL")
            if isinstance(sender, str) and isinstance(target, str):
                words += ["--begin-string", begin_string, "--sender", sender, "--target", target]
            words += ["--qualifier", qualifier] if qualifier else []
            raise SettingsError(
                f"{file.parent} holds a QuickFIX store that {state}. So as not to start again from "
                f"1, stop QuickFIX and run `{shlex.join(words)}`, or else move its files away"
            )


def _location(store: object) -> Path | str | None:
    return parse_location(store) if isinstance(store, str | os.PathLike) else None


def _stores(folder: Path) -> list[Path]:
    try:
        return find_sessions(folder) if folder.is_dir() else []
    except StoreError:
        return []


def _party(comp_ids: str | Collection[str] | None, header: Mapping[int, Any], *tags: int) -> str:
    """QuickFIX/J adds the sub and location IDs to a file's name; QuickFIX does not."""
    if comp_ids is None:
        return ".+"
    choices = "|".join(map(_loosely, [comp_ids] if isinstance(comp_ids, str) else comp_ids))
    route = "".join(f"_{_loosely(str(header[tag]))}" for tag in tags if tag in header)
    return f"(?:{choices})(?:{route})?"


def _loosely(text: str) -> str:
    """QuickFIX/J writes "_" for unusual characters."""
    return "".join(c if c.isascii() and c.isalnum() else f"[_{re.escape(c)}]" for c in text)
