"""Bytes in, messages out."""

from __future__ import annotations

from collections.abc import Iterable

from fixengine.codec.dictionary import DictionarySource, Origin, Tolerance
from fixengine.codec.framing import MAX_MESSAGE_SIZE, Framer
from fixengine.codec.message import Message
from fixengine.codec.parser import Parser, dictionary_of, reading_of


class Decoder:
    """Reads one byte stream. Keep one for each counterparty: it learns their layouts.

    `origin` is who sent the stream. Without it, each message is judged as whichever side sends
    its type, and as the venue's where both do.

    Raises SettingsError for a faulty option, such as a `session` that the profile lacks.
    """

    def __init__(
        self,
        profile: DictionarySource,
        validate: bool = True,
        *,
        origin: Origin | None = None,
        session: str | None = None,
        encoding: str | None = None,
        tolerate: Iterable[Tolerance] = (),
        max_message_size: int = MAX_MESSAGE_SIZE,
    ) -> None:
        dictionary = dictionary_of(profile, origin, session, usually="venue")
        reading = reading_of(dictionary, validate=validate, encoding=encoding, tolerate=tolerate)
        self._parser = Parser(reading)
        self._framer = Framer(max_message_size)

    def feed(self, chunk: bytes | bytearray | memoryview) -> list[Message]:
        """Return the messages that `chunk` completes.

        No bytes make it raise. Garbled ones are skipped and counted, and a message that breaks the
        profile is returned with its `problems`.
        """
        return self._parser.parse_all(self._framer.split(chunk))

    @property
    def garbled(self) -> int:
        """How many separate stretches of bytes have been skipped."""
        return self._framer.garbled

    @property
    def garbled_bytes(self) -> int:
        return self._framer.garbled_bytes

    @property
    def buffered(self) -> int:
        """Bytes held while the rest of a message is awaited."""
        return self._framer.buffered
