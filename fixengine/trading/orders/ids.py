"""ClOrdIDs that fit a venue's limits, and have not been used."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from fixengine.aio.ids import fitting_form, fresh_id
from fixengine.codec.allowed_values import AllowedValues
from fixengine.errors import SettingsError

_MOST_TRIES = 1_000_000


class Ids:
    """Ids count up with the clock. Passing over used ones makes it harmless if that goes back."""

    def __init__(self, domains: Sequence[AllowedValues], is_used: Callable[[str], bool]) -> None:
        self._is_used = is_used
        form = fitting_form(domains)
        self._make = form.make if form else fresh_id
        self._tries = min(form.variety, _MOST_TRIES) if form else 0

    def take(self, wall: float) -> str:
        for _ in range(self._tries):
            if not self._is_used(candidate := self._make(wall)):
                return candidate
        raise SettingsError(
            "no id that fits the profile's ClOrdID (11) can be made: "
            "pass id=, or ClOrdID= to cancel and amend"
        )
