"""Reads the settings files of QuickFIX, QuickFIX/J, QuickFIX/n and QuickFIX/Go."""

from __future__ import annotations

from pathlib import Path

from fixengine.settings.model import Settings
from fixengine.settings.quickfix.leftovers import report_leftovers
from fixengine.settings.quickfix.options import session_of
from fixengine.settings.quickfix.profiles import Profiles
from fixengine.settings.quickfix.sections import Warnings, read_sections


def read(file: Path, text: str) -> Settings:
    warnings = Warnings()
    sections = read_sections(file, text, warnings)
    profiles = Profiles()
    sessions = [session_of(section, profiles) for section in sections]
    report_leftovers(sections)
    return Settings(file, sessions, warnings.in_order())
