"""Lets a simulator take any HeartBtInt."""

from __future__ import annotations

from collections import ChainMap
from dataclasses import replace

from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.dictionary import Dictionary, Origin
from fixengine.profile import Profile


class AnyHeartbeat(Profile):
    """A profile without its limits on HeartBtInt, so that a rehearsal need not take minutes."""

    def dictionary(
        self, origin: Origin, session: str | None = None, *, either: bool = False
    ) -> Dictionary:
        key = origin, session, either
        if key not in self._dictionaries:
            whole = super().dictionary(origin, session, either=either)
            logon = whole.messages["A"]
            members = dict(logon.body.members)
            members[108] = replace(members[108], domain=AllowedValues(("int",)))
            logon = replace(logon, body=replace(logon.body, members=members))
            messages = ChainMap({"A": logon}, whole.messages)  # type: ignore[arg-type]
            self._dictionaries[key] = replace(whole, messages=messages)
        return self._dictionaries[key]
