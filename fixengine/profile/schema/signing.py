"""The closed sets that a Logon's signature is made from. A session needs these without YAML."""

from typing import Literal

Algorithm = Literal[
    "ed25519",
    "rsa-sha256", "rsa-sha512", "rsa-pss-sha256",
    "hmac-sha1", "hmac-sha256", "hmac-sha384", "hmac-sha512",
    "sha256", "sha512",  # of the text and then the key
]  # fmt: skip
KeyEncoding = Literal["text", "base64", "hex", "pem"]
NonceForm = Literal["seconds", "milliseconds", "microseconds", "random", "stamped"]
OutputEncoding = Literal["base64", "base64url", "hex", "upper-hex"]
Prehash = Literal["sha256", "sha512"]
