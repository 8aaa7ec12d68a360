"""What `connect` and `serve` would refuse, for the layers that check options ahead of use."""

from __future__ import annotations

from fixengine.aio.engine.session_codec import SessionCodec
from fixengine.aio.options import Setup


def check_header(setup: Setup) -> None:
    """Raise InvalidMessage or SettingsError if no message could be written with this setup."""
    SessionCodec(setup)
