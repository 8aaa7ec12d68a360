"""What a session's Logons carry to say who is there, from one connection to the next."""

from __future__ import annotations

import hmac
from collections.abc import Callable, Mapping
from typing import Any

from fixengine.codec.message import Message
from fixengine.errors import LogonRefused
from fixengine.session.config import Config

_USERNAME, _PASSWORD, _NEW_PASSWORD = 553, 554, 925


class Credentials:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._ours = dict(config.logon)
        self._theirs: dict[int, str | None] = {}
        self.have_worked = False

    def added_to(
        self, fields: Mapping[int, Any], draft: Callable[[Mapping[int, Any]], Message]
    ) -> dict[int, Any]:
        """All the fields of our Logon, signed. `draft` shows it as it will be sent.

        Raises LogonRefused if the `sign` hook fails.
        """
        fields, sign = {**fields, **self._ours}, self._config.sign
        if sign is not None:
            unsigned, tags = draft(fields), self._config.dictionary.tags
            try:
                fields |= {tags.get(key, key): value for key, value in sign(unsigned).items()}
                draft(fields)
            except Exception as error:
                raise LogonRefused(f"the sign hook failed with {type(error).__name__}") from error
        return fields

    def accepted(self, logon: Message) -> None:
        """Both Logons have passed, and `logon` is the counterparty's."""
        self.have_worked = True
        if _NEW_PASSWORD in self._ours:
            self._ours[_PASSWORD] = self._ours.pop(_NEW_PASSWORD)
        password = logon.get(_NEW_PASSWORD) or logon.get(_PASSWORD)
        self._theirs = {_USERNAME: logon.get(_USERNAME), _PASSWORD: password}

    def are_repeated_in(self, logon: Message) -> bool:
        return all(
            value is None or hmac.compare_digest(value.encode(), logon.get(tag, "").encode())
            for tag, value in self._theirs.items()
        )
