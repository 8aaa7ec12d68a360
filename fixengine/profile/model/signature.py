"""How a venue wants each Logon signed."""

from __future__ import annotations

from dataclasses import dataclass

from fixengine.profile.schema.signing import (
    Algorithm,
    KeyEncoding,
    NonceForm,
    OutputEncoding,
    Prehash,
)


def has_key_pair(algorithm: Algorithm) -> bool:
    return algorithm.startswith(("ed", "rsa"))


@dataclass(frozen=True, kw_only=True)
class Signature:
    algorithm: Algorithm
    key: KeyEncoding
    text: tuple[str | int, ...]  # what is signed: literal text, and tags for their values
    prehash: Prehash | None  # sign this digest of the text, in its place
    encoding: OutputEncoding
    field: int  # where the signature goes
    nonce: tuple[int, NonceForm] | None  # a field that is filled afresh before each signing
    nonce_ahead: float = 0  # seconds, where the nonce is the time at which the Logon expires
