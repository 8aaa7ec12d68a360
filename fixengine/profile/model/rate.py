"""A limit on how fast messages are sent."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass

from fixengine.errors import SettingsError


@dataclass(frozen=True)
class Rate:
    """At most `count` application messages in any `per` seconds.

    `types` are the names or MsgTypes that count, or None for all. Raises SettingsError.
    """

    count: int
    per: float = 1
    types: Collection[str] | None = None

    def __post_init__(self) -> None:
        if type(self.count) is not int or self.count < 1:
            raise SettingsError(f"count of a Rate must be a whole number above 0: {self.count!r}")
        if type(self.per) not in (int, float) or not 0 < self.per < math.inf:
            raise SettingsError(f"per of a Rate must be a number of seconds above 0: {self.per!r}")
        if self.types is not None:
            types = [self.types] if isinstance(self.types, str) else self.types
            if not (isinstance(types, Collection) and {type(each) for each in types} == {str}):
                raise SettingsError(f"types of a Rate must name one or more messages: {types!r}")
            object.__setattr__(self, "types", frozenset(types))
