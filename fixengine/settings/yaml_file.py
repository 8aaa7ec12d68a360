"""Our own settings: the keywords of `connect` and `serve`, in YAML."""

from __future__ import annotations

import dataclasses
import os
import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, get_args, get_type_hints

import msgspec

from fixengine._spelling import suggestion
from fixengine.aio.options import AcceptorOptions, InitiatorOptions
from fixengine.aio.proxy import with_credentials
from fixengine.aio.tls import TLS
from fixengine.errors import InvalidMessage, SettingsError
from fixengine.profile import Profile, Rate, Schedule
from fixengine.profile.model.policy import overridable
from fixengine.profile.schema.document import Node, Series, Table, read_document
from fixengine.profile.source import Text, read_text
from fixengine.session.limits import Limits
from fixengine.settings.model import Role, SessionSettings, Settings
from fixengine.settings.source import blamed_on, boolean, expanded, fault, read_profile, variable
from fixengine.store.location import parse_location

_CODE_ONLY = ("on_event", "clock", "sign", "authenticate")
_COMMON = {"role": str, "profile": str, "host": str, "port": int, "sender": str, "target": str}
_OF_A_PORT = {"proxy_protocol": bool}
_HINTS: dict[Role, dict[str, Any]] = {
    "initiator": _COMMON | overridable() | get_type_hints(InitiatorOptions),
    "acceptor": _COMMON | overridable() | get_type_hints(AcceptorOptions) | _OF_A_PORT,
}
_KEYS = {*_HINTS["initiator"], *_HINTS["acceptor"], "tls", "extra"}
_REQUIRED = {
    "initiator": ("profile", "host", "port", "sender", "target"),
    "acceptor": ("profile", "port"),
}
_NULLS = ("null", "Null", "NULL", "~")
_SWITCH_WORDS = ("true", "false", "yes", "no", "on", "off", "none")


def read(file: Path) -> Settings:
    root = _table(read_document(file), ("defaults", "sessions"))
    defaults = _settings(root["defaults"]) if "defaults" in root else {}
    if "sessions" not in root or not (sessions := _table(root["sessions"])):
        raise SettingsError(f"{file}: needs sessions, with one or more under it")
    reader = _Reader(file.absolute().parent)
    return Settings(file, [reader.session(n, own, defaults) for n, own in sessions.items()])


def _table(node: Node, known: Collection[str] | None = None) -> dict[Any, Node]:
    if not isinstance(node, Table):
        raise fault(node.place, "must be a mapping of keys to values")
    for key in node:
        # Without the space in `{password:abc}`, the secret is part of the key.
        if not re.fullmatch(r"[^:=]*", key) and known is not None:
            raise fault(node.place._replace(line=key.place.line), "write a key as `key: value`")
        if known is not None and key not in known:
            raise fault(key.place, f"is not a known key{suggestion(key, known)}")
    return node


def _table_of(node: Node, kind: type) -> dict[Any, Node]:
    return _table(node, [field.name for field in dataclasses.fields(kind)])


def _settings(node: Node) -> dict[Any, Node]:
    fields = [key for key in _table(node) if re.fullmatch("[A-Z][A-Za-z0-9]*", key)]
    return _table(node, [*_KEYS, *fields])


class _Reader:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._profiles: dict[str, Profile] = {}
        self._special: dict[str, Callable[[Node], Any]] = {
            "profile": self._profile,
            "store": self._store,
            "message_log": self._output,
            "control": self._output,
            "tls": self._tls,
            "limits": lambda node: self._made(Limits, node, lambda each: self._typed(each, int)),
            "schedule": lambda node: self._made(Schedule, node, self._texts),
            "signing_key": self._key,
            "throttle": self._rates,
            "rate_limits": self._rates,
            "proxy": self._proxy,
            "allow": self._texts,
            "proxy_protocol": self._balancers,
            "backups": self._backups,
            "local_address": self._address,
            "resend": self._resend,
            "header": self._fields,
            "logon": self._fields,
            "extra": self._extra,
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

    def _role(self, name: Text, node: Node | None) -> Role:
        written = None if node is None else self._text(node).lower()
        for role in _HINTS:
            if role == written:
                return role
        if node is None:
            raise fault(name.place, "needs role: initiator or acceptor")
        raise fault(node.place, "must be initiator or acceptor")

    def _value(self, key: str, node: Node, role: Role) -> Any:
        if key not in _KEYS:
            return self._field(node)
        if node in _NULLS and key in (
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
            return self._text(node)
        if key in self._special:
            return self._special[key](node)
        if key == "target" and role == "acceptor" and isinstance(node, Series):
            if not node:
                raise fault(node.place, "must list one or more CompIDs")
            return self._texts(node)
        return self._typed(node, _HINTS[role][key])

    def _text(self, node: Node) -> str:
        """A scalar, which may come from `{env: NAME}` or `{file: PATH}`."""
        if isinstance(node, Text):
            if not node:
                raise fault(node.place, "has no value; give it one or remove it")
            if node in _NULLS:
                raise fault(node.place, "cannot be null; give it a value or remove it")
            return expanded(str(node), node.place)
        if not _is_reference(node):
            raise fault(node.place, "must be one value, {env: NAME} or {file: PATH}")
        ((source, argument),) = _table(node).items()
        if source == "env":
            return variable(self._text(argument), node.place)
        path = self._path(argument)
        with blamed_on(node.place):
            if not (text := read_text(path).rstrip("\r\n")):
                raise SettingsError(f"{path} is empty")
        return text

    def _typed(self, node: Node, hint: Any) -> Any:
        """Every scalar is read as text, and only the option says what it stands for."""
        kinds = (hint, *get_args(hint))
        if node in _NULLS and type(None) in kinds:
            return None
        value: object
        if isinstance(node, Series):
            value = [self._text(item) for item in node]
        elif bool in kinds:
            if (value := boolean(self._text(node))) is None:
                raise fault(node.place, "must be true or false")
        else:
            text = self._text(node)
            value = int(text) if str not in kinds and re.fullmatch("[0-9]{1,18}", text) else text
        try:
            return msgspec.convert(value, hint, strict=False)
        except msgspec.ValidationError as error:
            raise fault(node.place, str(error)) from None

    def _path(self, node: Node) -> Path:
        if "\0" in (text := self._text(node)):
            raise fault(node.place, "holds a NUL character")
        return self._folder / os.path.expanduser(text)

    def _output(self, node: Node) -> Path:
        """A path that will be created, so that nothing else would show up a mistake in it."""
        if isinstance(node, Text) and node.lower() in _SWITCH_WORDS:
            raise fault(node.place, f"must be a path, such as ./{node}, or null for none")
        return self._path(node)

    def _profile(self, node: Node) -> Profile:
        name, path = self._text(node), self._path(node)
        if name not in self._profiles:
            with blamed_on(node.place):
                self._profiles[name] = read_profile(path if path.suffix else name)
        return self._profiles[name]

    def _store(self, node: Node) -> Path | str:
        text = self._text(node)
        with blamed_on(node.place):
            location = parse_location(text)
        return self._output(node) if location.folder else location.address

    def _tls(self, node: Node) -> TLS | None:
        if isinstance(node, Text) or _is_reference(node):
            return TLS() if self._typed(node, bool) else None
        given = _table_of(node, TLS)
        values: dict[str, Any] = {}
        for key, value in given.items():
            is_file = key in ("ca", "cert", "key")
            values[str(key)] = self._path(value) if is_file else self._text(value)
            if is_file and not os.path.exists(values[key]):
                # Not named, since people paste the key itself here.
                raise fault(value.place, f"names no file; paths start from {self._folder}")
        return TLS(**values)

    def _made(self, kind: type, node: Node, read: Callable[[Node], Any]) -> Any:
        values = {str(key): read(value) for key, value in _table_of(node, kind).items()}
        with blamed_on(node.place):
            return kind(**values)

    def _texts(self, node: Node) -> str | list[str]:
        return [self._text(item) for item in node] if isinstance(node, Series) else self._text(node)

    def _key(self, node: Node) -> bytes | Path:
        """The key itself if it comes by reference, and otherwise its file."""
        return self._text(node).encode() if _is_reference(node) else self._path(node)

    def _rates(self, node: Node) -> list[Rate]:
        hints = {"count": int, "per": float}
        rates = []
        for item in node if isinstance(node, Series) else [node]:
            values: dict[str, Any] = {
                str(key): self._typed(value, hints[key]) if key in hints else self._texts(value)
                for key, value in _table_of(item, Rate).items()
            }
            if "count" not in values:
                raise fault(item.place, "needs count")
            with blamed_on(item.place):
                rates.append(Rate(**values))
        return rates

    def _proxy(self, node: Node) -> str:
        if isinstance(node, Text) or _is_reference(node):
            return self._text(node)
        given = {k: self._text(v) for k, v in _table(node, ("url", "username", "password")).items()}
        if "url" not in given:
            raise fault(node.place, "needs url")
        return with_credentials(given["url"], given.get("username"), given.get("password"))

    def _balancers(self, node: Node) -> bool | str | list[str]:
        written = self._texts(node)
        switch = boolean(written) if isinstance(written, str) else None
        return written if switch is None else switch

    def _backups(self, node: Node) -> list[tuple[str, int]]:
        if not isinstance(node, Series):
            raise fault(node.place, "must be a list of host:port")
        return [self._address(item) for item in node]

    def _address(self, node: Node) -> tuple[str, int]:
        parts = node if isinstance(node, Series) else [node]
        host, _, port = ":".join(map(self._text, parts)).rpartition(":")
        bare_ipv6 = len(parts) == 1 and ":" in host and not host.endswith("]")
        if not host or bare_ipv6 or not re.fullmatch("[0-9]{1,5}", port) or int(port) > 65535:
            raise fault(node.place, "must be host:port, with an IPv6 address in brackets")
        return host.strip("[]"), int(port)

    def _resend(self, node: Node) -> object:
        if isinstance(node, Table):
            return {str(key): self._resend(rule) for key, rule in node.items()}
        text = self._text(node)
        return float(text) if re.fullmatch(r"[0-9]+(\.[0-9]+)?", text) else text

    def _fields(self, node: Node) -> dict[str, Any]:
        return {str(key): self._field(value) for key, value in _table(node).items()}

    def _field(self, node: Node) -> Any:
        if isinstance(node, Series):  # a repeating group
            return [self._fields(entry) for entry in node]
        return self._text(node)

    def _extra(self, node: Node) -> dict[str, Any]:
        return {str(key): self._anything(value) for key, value in _table(node).items()}

    def _anything(self, node: Node) -> Any:
        if isinstance(node, Series):
            return [self._anything(item) for item in node]
        if isinstance(node, Table) and not _is_reference(node):
            return self._extra(node)
        return None if node in _NULLS else "" if node == "" else self._text(node)


def _is_reference(node: Node) -> bool:
    return isinstance(node, Table) and list(node) in (["env"], ["file"])
