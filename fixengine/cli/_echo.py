"""The application behind `fixengine serve --echo`, which QuickFIX's acceptance cases expect."""

from __future__ import annotations

import contextlib

from fixengine.aio.control import config_of, send_unchecked
from fixengine.aio.session import Session
from fixengine.codec.message import Message
from fixengine.errors import InvalidMessage, NotConnected
from fixengine.session import admin

_ECHOED = ("D", "d", "C")  # NewOrderSingle, SecurityDefinition, Email
_UNSUPPORTED_MESSAGE_TYPE = 3


async def echo(session: Session) -> None:
    seen: set[str] = set()
    async for message in session:
        # What is left when the client goes is still read, so that it is not answered next time.
        with contextlib.suppress(NotConnected):
            if message.type == "j":
                continue  # two echoes would otherwise reject each other for ever
            if message.type not in _ECHOED:
                await _refuse(session, message)
                continue
            if message.type == "D":
                if message.get(97) == "Y" and message.get(11) in seen:
                    continue
                seen.add(message.get(11))
            try:
                await session.send(message.type, fields={**message.to_dict(), 97: message.get(97)})
            except InvalidMessage as error:
                await session.reject(message, text=admin.plain(str(error)))


async def _refuse(session: Session, message: Message) -> None:
    config, text = config_of(session), "Unsupported Message Type"
    if not session.profile.begin_string.startswith("FIXT"):
        await session.reject(message, _UNSUPPORTED_MESSAGE_TYPE, text)
        return
    # The cases want DefaultApplVerID here, although no dictionary allows it.
    fields = {45: message[34], 372: message.type, 380: _UNSUPPORTED_MESSAGE_TYPE, 58: text}
    fields |= {**admin.reply_route(message, config), 1137: config.policy.appl_ver_id}
    await send_unchecked(session, "j", fields)
