"""One session's encoders and parsers."""

from __future__ import annotations

from typing import Any

from fixengine.aio.options import Setup
from fixengine.codec.encoder import Encoder
from fixengine.codec.message import Message
from fixengine.codec.parser import Parser, reading_of
from fixengine.codec.secrets import Secrets
from fixengine.codec.writer import Values
from fixengine.errors import InvalidMessage, RejectReason
from fixengine.session import admin, checks
from fixengine.session.signing import Signer

_SESSION_TAGS = frozenset({34, 43, 49, 52, 56, 122})


def peer_parser(setup: Setup) -> Parser:
    options = setup.options
    return Parser(
        reading_of(
            setup.profile.dictionary(setup.peer_origin, setup.session),
            validate=options.validate,
            encoding=options.encoding,
            tolerate=options.tolerate,
        )
    )


class SessionCodec:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        dictionary = setup.config.dictionary
        self.parser = peer_parser(setup)
        self.secrets = Secrets(dictionary)
        own = reading_of(dictionary, validate=False, encoding=setup.options.encoding)
        self.parse_own = Parser(own).parse
        # The session's own messages are not validated: a profile must never stop a Logout.
        self._lenient = self._encoder(validate=False)
        self.stamp = self._lenient._stamper.stamp
        checked = self._encoder(validate=setup.options.validate)
        checked._reserved |= _SESSION_TAGS
        self.build = checked._build
        self.build_unchecked = self._lenient._build

    def write_admin(self, msg_type: str, number: int, values: Values, wall: float) -> bytes:
        return self.build_unchecked(msg_type, number, values, wall)[0]

    def draft(self, msg_type: str, values: dict[Any, Any], wall: float) -> Message:
        """What a message would look like, without checking it or using a number."""
        return self.parse_own(self.write_admin(msg_type, 0, values, wall))

    def check_logon(self) -> None:
        """Raise InvalidMessage now if the venue would refuse our Logon for its form."""
        config, policy = self._setup.config, self._setup.config.policy
        fields = admin.logon_fields(config, policy.heartbeat, reset=policy.reset_on_logon)
        try:
            encoder = self._encoder(validate=self._setup.options.validate)
            encoder.encode("A", 1, fields={**fields, **config.logon})
        except InvalidMessage as error:
            problems = [
                problem
                for problem in error.problems
                if problem.tag not in fields  # the caller may override the policy
                and not checks.is_extension(problem)
                and not (
                    problem.reason is RejectReason.REQUIRED_TAG_MISSING and self._signs(problem.tag)
                )
            ]
            if problems:
                raise InvalidMessage(error.args[0], problems) from None

    def _signs(self, tag: int) -> bool:
        """Whether signing may add this field: a caller's hook may add any."""
        config = self._setup.config
        signature = config.policy.signature
        if signature is None or not isinstance(config.sign, Signer):
            return config.sign is not None
        added = [signature.field, *(signature.nonce or ())[:1]]
        return tag in added or tag in map(config.dictionary.data_tags.get, added)

    def _encoder(self, *, validate: bool) -> Encoder:
        setup, options = self._setup, self._setup.options
        return Encoder(
            setup.profile,
            setup.config.sender,
            setup.config.target,
            validate,
            origin=setup.origin,
            session=setup.session,
            header=setup.config.header,
            encoding=options.encoding,
            timestamp_digits=options.timestamp_digits,
            tolerate=options.tolerate,
            max_message_size=options.limits.message_size,
        )
