"""Our own settings: the keywords of `connect`, `serve` and `trading.connect`, in YAML."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, get_type_hints

from fixengine._spelling import suggestion
from fixengine.aio.options import AcceptorOptions, InitiatorOptions
from fixengine.errors import InvalidMessage, SettingsError
from fixengine.profile import Schedule
from fixengine.profile.model.policy import overridable
from fixengine.profile.schema.document import Node, Series, read_document
from fixengine.profile.source import Text
from fixengine.session.limits import Limits
from fixengine.settings.model import Role, SessionSettings, Settings
from fixengine.settings.source import blamed_on, fault
from fixengine.settings.traders import TraderSettings
from fixengine.settings.yaml_values import NULLS, Values, table

_CODE_ONLY = ("on_event", "on_message", "on_fills_missed", "clock", "sign", "authenticate")
_COMMON = {"role": str, "profile": str, "host": str, "port": int, "sender": str, "target": str}
_OF_A_PORT = {"proxy_protocol": bool}
_HINTS: dict[Role, dict[str, Any]] = {
    "initiator": _COMMON | overridable() | get_type_hints(InitiatorOptions),
    "acceptor": _COMMON | overridable() | get_type_hints(AcceptorOptions) | _OF_A_PORT,
}
_KEYS = {*_HINTS["initiator"], *_HINTS["acceptor"], "tls", "extra"}
_OF_A_TRADER = {"account": str, "timeout": float, "queue_fills": bool, "cancel_on_exit": bool}
_TRADER_KEYS = {
    *(*_OF_A_TRADER, "sessions", "fields", "instruments", "risk", "tls", "extra"),
    *("on_message", "on_fills_missed"),
    *_HINTS["initiator"].keys() - {"role", "profile", "session"},
}
_REQUIRED = {
    "initiator": ("profile", "host", "port", "sender", "target"),
    "acceptor": ("profile", "port"),
}


def read(file: Path) -> Settings:
    root = table(read_document(file), ("defaults", "sessions", "traders"))
    defaults = {} if _is_blank(root.get("defaults")) else _settings(root["defaults"])
    if "sessions" not in root or not (sessions := table(root["sessions"])):
        raise SettingsError(f"{file}: needs sessions, with one or more under it")
    reader = _Reader(file.absolute().parent)
    found = {str(name): reader.session(name, own, defaults) for name, own in sessions.items()}
    traders = {} if _is_blank(root.get("traders")) else table(root["traders"])
    made = [reader.trader(name, own, found) for name, own in traders.items()]
    return Settings(file, list(found.values()), traders=made)


def _is_blank(node: Node | None) -> bool:
    """As a heading is when all under it has been commented out."""
    return node is None or node == ""


def _settings(node: Node, known: Collection[str] = _KEYS) -> dict[Any, Node]:
    fields = [key for key in table(node) if re.fullmatch("[A-Z][A-Za-z0-9]*", key)]
    return table(node, [*known, *fields])


class _Reader(Values):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._special: dict[str, Callable[[Node], Any]] = {
            "profile": self.profile,
            "store": self.store,
            "message_log": self.output,
            "control": self.output,
            "tls": self.tls,
            "limits": lambda node: self.made(Limits, node, lambda each: self.typed(each, int)),
            "schedule": lambda node: self.made(Schedule, node, self.texts),
            "signing_key": self.key,
            "throttle": self.rates,
            "rate_limits": self.rates,
            "proxy": self.proxy,
            "allow": self.texts,
            "proxy_protocol": self.balancers,
            "backups": self.backups,
            "local_address": self.address,
            "resend": self.resend,
            "header": self.fields,
            "logon": self.fields,
            "extra": self.extra,
        }

    def session(self, name: Text, node: Node, defaults: Mapping[Any, Node]) -> SessionSettings:
        own = _settings(node)
        given = {**defaults, **own}
        role = self._role(name, given.pop("role", None))
        arguments = {}
        for key, value in given.items():
            if key in _CODE_ONLY:
                raise fault(value.place, "is a function: pass it to connect or serve")
            if role == "acceptor" and key in ("Username", "Password"):
                words = f"would be sent to every client; to demand it of them, write {key.lower()}"
                raise fault(value.place, words)
            if key in _KEYS and key not in (*_HINTS[role], "tls", "extra"):
                if key in own:
                    raise fault(value.place, f"is not an option of an {role}")
            else:
                arguments[str(key)] = self._value(key, value, role)
        for key in _REQUIRED[role]:
            if key not in arguments:
                raise fault(name.place, f"needs {key}")
        extra = arguments.pop("extra", None)
        session = SessionSettings(str(name), role, name.place, arguments, extra)
        try:
            session._check()
        except (SettingsError, InvalidMessage) as error:
            culprit = given.get(re.split(r"\W", str(error))[0], name)  # errors start with it
            raise fault(culprit.place, str(error)) from None
        return session

    def trader(
        self, name: Text, node: Node, sessions: Mapping[str, SessionSettings]
    ) -> TraderSettings:
        given = {} if _is_blank(node) else dict(_settings(node, _TRADER_KEYS))
        chosen = self._sessions_of(given.pop("sessions", None), sessions)
        arguments = {str(key): self._of_a_trader(key, value) for key, value in given.items()}
        extra = arguments.pop("extra", None)
        trader = TraderSettings(str(name), name.place, chosen, arguments, extra)
        try:
            trader._check()
        except (SettingsError, InvalidMessage) as error:
            culprit = given.get(re.split(r"\W", str(error))[0], name)
            raise fault(culprit.place, str(error)) from None
        return trader

    def _sessions_of(
        self, node: Node | None, sessions: Mapping[str, SessionSettings]
    ) -> list[SessionSettings]:
        initiators = {n: each for n, each in sessions.items() if each.role == "initiator"}
        if node is None:
            return list(initiators.values())
        chosen = []
        for item in node if isinstance(node, Series) else [node]:
            if not isinstance(item, Text):
                raise fault(item.place, "must be the name of a session, or a list of them")
            if item not in initiators:
                hint = suggestion(item, initiators)
                raise fault(item.place, f"{str(item)!r} is not an initiator of this file{hint}")
            chosen.append(initiators[item])
        return chosen

    def _of_a_trader(self, key: str, node: Node) -> Any:
        if key in _CODE_ONLY:
            raise fault(node.place, "is a function: pass it to connect")
        if key in _OF_A_TRADER:
            return self.typed(node, _OF_A_TRADER[key])
        if key == "fields":
            return self.fields(node)
        if key == "instruments":
            return {str(name): self.fields(each) for name, each in table(node).items()}
        return self._risk(node) if key == "risk" else self._value(key, node, "initiator")

    def _risk(self, node: Node) -> object:
        from fixengine.trading import Risk  # which a file without traders need not load

        limits: dict[str, Any] = {}
        for key, value in table(node, inspect.signature(Risk).parameters).items():
            if key == "symbols":
                limits[key] = {str(name): self._risk(each) for name, each in table(value).items()}
            else:
                limits[str(key)] = self.text(value)
            with blamed_on(value.place):
                Risk(**{key: limits[key]})
        return Risk(**limits)

    def _role(self, name: Text, node: Node | None) -> Role:
        written = None if node is None else self.text(node).lower()
        for role in _HINTS:
            if role == written:
                return role
        if node is None:
            raise fault(name.place, "needs role: initiator or acceptor")
        raise fault(node.place, "must be initiator or acceptor")

    def _value(self, key: str, node: Node, role: Role) -> Any:
        if key not in _KEYS:
            return self.field(node)
        if node in NULLS and key in (
            "schedule",
            "store",
            "control",
            "message_log",
            "proxy",
            "allow",
        ):
            return None
        if key in (
            "username",
            "password",
            "signing_key_password",
        ):  # never None, which would drop the check
            return self.text(node)
        if key in self._special:
            return self._special[key](node)
        if key == "target" and role == "acceptor" and isinstance(node, Series):
            if not node:
                raise fault(node.place, "must list one or more CompIDs")
            return self.texts(node)
        return self.typed(node, _HINTS[role][key])
