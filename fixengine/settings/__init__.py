"""Sessions from a file: our own YAML, or the settings of QuickFIX and its ports."""

from __future__ import annotations

import os
import re
from pathlib import Path

from fixengine._log import log
from fixengine.errors import ProfileError, SettingsError
from fixengine.profile.source import read_text
from fixengine.settings import quickfix, yaml_file
from fixengine.settings.model import SessionSettings, Settings
from fixengine.settings.running import Changes, Running
from fixengine.settings.traders import TraderSettings

__all__ = ["Changes", "Running", "SessionSettings", "Settings", "TraderSettings", "load_settings"]

_QUICKFIX_SECTION = re.compile(r"\[\s*(DEFAULT|SESSION)\s*\]", re.IGNORECASE)


def load_settings(path: str | os.PathLike[str]) -> Settings:
    """Read a YAML or QuickFIX settings file, and the profiles that it names.

    Nothing is opened or created. Warnings are logged, and kept in `Settings.warnings`.
    Raises SettingsError, naming the file, line and key.
    """
    file = Path(os.path.expanduser(path))
    try:
        text = read_text(file)
        settings = yaml_file.read(file) if _is_yaml(file, text) else quickfix.read(file, text)
    except ProfileError as error:
        raise SettingsError(str(error)) from None
    for warning in settings.warnings:
        log("warning", "settings_warning", text=warning)
    return settings


def _is_yaml(file: Path, text: str) -> bool:
    if any(_QUICKFIX_SECTION.match(line.lstrip()) for line in text.splitlines()):
        return False
    return file.suffix.lower() in (".yaml", ".yml", ".json") or "sessions:" in text
