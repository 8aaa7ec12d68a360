"""Signs a Logon as its profile declares, and verifies one so signed.

No error quotes a key, or a reference to one that might be the key itself.
"""

from __future__ import annotations

import base64
import binascii
import codecs
import hashlib
import hmac
import os
import re
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fixengine.codec.message import Message
from fixengine.errors import SettingsError
from fixengine.profile.model.signature import Signature, has_key_pair
from fixengine.profile.schema.signing import NonceForm
from fixengine.session.checks import epoch_seconds

KeySource = str | os.PathLike[str] | bytes

_LONGEST_KEY = 64 * 1024
_RANDOM_BYTES = 32
_TICKS = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "stamped": 10**3}
_PEM = re.compile(rb"-----BEGIN ([A-Z ]*KEY)-----(.*?)-----END \1-----", re.S)
_ENCODERS: dict[str, Callable[[bytes], bytes]] = {
    "base64": base64.b64encode,
    "base64url": base64.urlsafe_b64encode,
    "hex": binascii.hexlify,
    "upper-hex": base64.b16encode,
}


def read_key(source: object) -> bytes:
    """The key as it was written down: `source` is a file, "env:NAME", or those bytes themselves."""
    if isinstance(source, bytes):
        data = source
    elif isinstance(source, str) and re.fullmatch(r"env:\w+", source):
        if (text := os.environ.get(source[4:])) is None:
            raise SettingsError(f"signing_key: the variable {source[4:]} is not set")
        data = os.fsencode(text)
    elif isinstance(source, str | os.PathLike):
        try:
            with Path(os.fspath(source).removeprefix("file:")).expanduser().open("rb") as file:
                data = file.read(_LONGEST_KEY + 1)
        except (OSError, ValueError, RuntimeError) as error:
            why = getattr(error, "strerror", None) or "it is no path"
            raise SettingsError(
                f'signing_key must be a file that can be read, or "env:NAME": {why}'
            ) from None
    else:
        raise SettingsError('signing_key must be a file, "env:NAME" or bytes')
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # as PowerShell saves text
        data = data.decode("utf-16", "replace").encode()
    data = data.removeprefix(codecs.BOM_UTF8).strip()
    if not 0 < len(data) <= _LONGEST_KEY:
        raise SettingsError(f"signing_key is {'too long' if data else 'empty'}")
    return data


class Signer:
    """A `sign` hook for one declared signature. Raises SettingsError if the key does not suit."""

    def __init__(self, signature: Signature, key: bytes, password: str | None = None) -> None:
        self._signature = signature
        self._key = _load(signature, key, password)
        self._last_tick = 0
        if has_key_pair(signature.algorithm) and not hasattr(self._key, "sign"):
            raise SettingsError("signing_key is the public key, and the private one is needed")

    def __call__(self, logon: Message) -> dict[int, str]:
        signature, added = self._signature, {}
        if signature.nonce is not None:
            tag, form = signature.nonce
            added[tag] = self._nonce(form, (epoch_seconds(logon[52]) or 0) + signature.nonce_ahead)
        signed = _sign(signature, self._key, _text(signature, logon, added))
        return {**added, signature.field: _ENCODERS[signature.encoding](signed).decode()}

    def _nonce(self, form: NonceForm, sent_at: float) -> str:
        noise = base64.b64encode(secrets.token_bytes(_RANDOM_BYTES)).decode()
        if form == "random":
            return noise
        tick = round(sent_at * 10**6) * _TICKS[form] // 10**6
        self._last_tick = max(tick, self._last_tick + 1)  # venues refuse one that does not rise
        return f"{self._last_tick}.{noise}" if form == "stamped" else str(self._last_tick)


def verify(signature: Signature, key: bytes, logon: Message) -> bool:
    """Whether `logon` was signed with `key`, which may be either one of a pair.

    Whether a nonce is fresh is for the caller to judge. Raises SettingsError for an unusable key.
    """
    loaded, text = _load(signature, key, None), _text(signature, logon, {})
    found = _bytes(logon.get(signature.field, ""))
    if not has_key_pair(signature.algorithm):
        wanted = _ENCODERS[signature.encoding](_sign(signature, loaded, text))
        return hmac.compare_digest(wanted, found)

    from cryptography.exceptions import InvalidSignature

    public = loaded.public_key() if hasattr(loaded, "sign") else loaded
    try:
        decoded = _decode(found, "hex" if signature.encoding.endswith("hex") else "base64")
        public.verify(decoded, text, *_scheme(signature))
    except (InvalidSignature, ValueError):
        return False
    return _ENCODERS[signature.encoding](decoded) == found


def check_key(signature: Signature, key: bytes) -> None:
    """Raise SettingsError unless `verify` can use this key."""
    _load(signature, key, None)


def new_key(signature: Signature) -> bytes:
    """A fresh secret or private key, written as the venue would hand it out."""
    raw = secrets.token_bytes(_RANDOM_BYTES)
    if has_key_pair(signature.algorithm):
        serialization, ed25519, rsa = _cryptography()
        is_rsa = signature.algorithm.startswith("rsa")
        key = (
            rsa.generate_private_key(65537, 2048)
            if is_rsa
            else ed25519.Ed25519PrivateKey.generate()
        )
        raw = key.private_bytes(
            serialization.Encoding.PEM if signature.key == "pem" else serialization.Encoding.DER,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
    return raw if signature.key == "pem" else _ENCODERS.get(signature.key, binascii.hexlify)(raw)


def _text(signature: Signature, logon: Message, added: dict[int, str]) -> bytes:
    text = b"".join(
        _bytes(part if isinstance(part, str) else added.get(part) or logon.get(part, ""))
        for part in signature.text
    )
    return hashlib.new(signature.prehash, text).digest() if signature.prehash else text


def _bytes(value: str | bytes) -> bytes:
    return value if isinstance(value, bytes) else value.encode()


def _sign(signature: Signature, key: Any, text: bytes) -> bytes:
    algorithm = signature.algorithm
    if has_key_pair(algorithm):
        return bytes(key.sign(text, *_scheme(signature)))
    if algorithm.startswith("hmac-"):
        return hmac.digest(key, text, algorithm.removeprefix("hmac-"))
    return hashlib.new(algorithm, text + key).digest()


def _scheme(signature: Signature) -> tuple[Any, ...]:
    """What an RSA key needs besides the text."""
    if not signature.algorithm.startswith("rsa"):
        return ()
    from cryptography.hazmat.primitives import hashes
    from cryptography.hazmat.primitives.asymmetric import padding

    digest = hashes.SHA512() if signature.algorithm.endswith("512") else hashes.SHA256()
    if "pss" in signature.algorithm:
        return padding.PSS(padding.MGF1(digest), digest.digest_size), digest
    return padding.PKCS1v15(), digest


def _decode(data: bytes, encoding: str) -> bytes:
    """Raises ValueError."""
    data = b"".join(data.split())
    if encoding == "hex":
        return binascii.unhexlify(data)
    standard = data.rstrip(b"=").replace(b"-", b"+").replace(b"_", b"/")
    return base64.b64decode(standard + b"=" * (-len(standard) % 4), validate=True)


def _load(signature: Signature, key: bytes, password: str | None) -> Any:
    """The bytes of a shared secret, or else a key of `cryptography`'s."""
    pem = _PEM.search(key.replace(rb"\n", b"\n"))  # a variable often has its line ends spelt so
    if signature.key != "text" and not (pem and has_key_pair(signature.algorithm)):
        try:
            key = _decode(key, signature.key)  # a PEM file's body alone is base64
        except ValueError:
            raise SettingsError(f"signing_key must be written in {signature.key}") from None
    if not has_key_pair(signature.algorithm):
        return key

    _, ed25519, rsa = _cryptography()
    kinds = {
        "Ed25519": (ed25519.Ed25519PrivateKey, ed25519.Ed25519PublicKey),
        "RSA": (rsa.RSAPrivateKey, rsa.RSAPublicKey),
    }
    name = "RSA" if signature.algorithm.startswith("rsa") else "Ed25519"
    try:
        loaded = _parse(key, pem, password.encode() if password else None)
    except TypeError:
        words = "has no password" if password else "is encrypted: give signing_key_password"
        raise SettingsError(f"signing_key {words}") from None
    except Exception:  # the library has several, for keys that it cannot read or does not support
        loaded = None
    if not isinstance(loaded, kinds[name]):
        words = ", or signing_key_password is wrong" if password else ""
        raise SettingsError(f"signing_key is not an {name} key{words}")
    return loaded


def _parse(key: bytes, pem: re.Match[bytes] | None, password: bytes | None) -> Any:
    serialization, ed25519, _ = _cryptography()
    if pem is None:
        if len(key) == 32:  # a bare seed
            return ed25519.Ed25519PrivateKey.from_private_bytes(key)
        return serialization.load_der_private_key(key, password)
    text = b"\n".join(line.strip() for line in pem[0].splitlines())
    if b"PUBLIC" in pem[1]:
        return serialization.load_pem_public_key(text)
    if b"OPENSSH" in pem[1]:
        return serialization.load_ssh_private_key(text + b"\n", password)
    return serialization.load_pem_private_key(text, password)


def _cryptography() -> tuple[Any, Any, Any]:
    try:
        from cryptography.hazmat.primitives import serialization
        from cryptography.hazmat.primitives.asymmetric import ed25519, rsa
    except ImportError:
        raise SettingsError(
            "this venue's Logon is signed with a key pair: pip install 'fixengine[signing]'"
        ) from None
    return serialization, ed25519, rsa
