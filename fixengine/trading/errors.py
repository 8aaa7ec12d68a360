"""The error that every part of the trading layer shares."""

from fixengine.errors import FixError


class NotSupported(FixError):
    """The venue has no way to do what was asked. Nothing was sent."""
