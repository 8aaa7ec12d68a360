"""Checks the signature of a Logon, where the profile declares one."""

from __future__ import annotations

from typing import Any

from fixengine.codec.message import Message
from fixengine.errors import LogonRefused, SettingsError
from fixengine.profile import Profile
from fixengine.session.signing import KeySource, check_key, new_key, read_key, verify


class Keys:
    """Every client has the same key, as it has the same password."""

    def __init__(self, profile: Profile, source: KeySource | None) -> None:
        """With no `source`, a key is made up. Raises SettingsError if that one does not suit."""
        policies = profile.sessions.items()
        self._signatures = {name: each.signature for name, each in policies if each.signature}
        self._source = source
        if source is not None and not self._signatures:
            raise SettingsError(f"signing_key has no use: {profile.name} declares no signature")
        self._keys: dict[str, bytes] = {}
        by_kind: dict[object, bytes] = {}
        for name, signature in self._signatures.items():
            kind = signature.algorithm, signature.key
            if kind not in by_kind:
                by_kind[kind] = new_key(signature) if source is None else read_key(source)
                check_key(signature, by_kind[kind])
            self._keys[name] = by_kind[kind]
        self._nonces: set[tuple[str, str, str]] = set()

    def client_options(self, session: str) -> dict[str, Any]:
        if session not in self._keys:
            return {}
        return {"signing_key": self._keys[session] if self._source is None else self._source}

    def check(self, session: str, logon: Message) -> None:
        """Raises LogonRefused."""
        if (signature := self._signatures.get(session)) is None:
            return
        if not verify(signature, self._keys[session], logon):
            raise LogonRefused("the signature is wrong")
        if signature.nonce is not None:
            used = session, logon[49], logon.get(signature.nonce[0], "")
            if used in self._nonces:
                raise LogonRefused("the nonce has been used before")
            self._nonces.add(used)
