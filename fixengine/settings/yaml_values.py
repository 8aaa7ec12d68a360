"""Reads one value of a YAML settings file, as the option that it belongs to wants it."""

from __future__ import annotations

import dataclasses
import os
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, get_args

import msgspec

from fixengine._spelling import suggestion
from fixengine.aio.proxy import with_credentials
from fixengine.aio.tls import TLS
from fixengine.errors import SettingsError
from fixengine.profile import Profile, Rate
from fixengine.profile.schema.document import Node, Series, Table
from fixengine.profile.source import Text, read_text
from fixengine.settings.source import blamed_on, boolean, expanded, fault, read_profile, variable
from fixengine.store.location import parse_location

NULLS = ("null", "Null", "NULL", "~")
_SWITCH_WORDS = ("true", "false", "yes", "no", "on", "off", "none")


def table(node: Node, known: Collection[str] | None = None) -> dict[Any, Node]:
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
    return table(node, [field.name for field in dataclasses.fields(kind)])


class Values:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._profiles: dict[str, Profile] = {}

    def text(self, node: Node) -> str:
        """A scalar, which may come from `{env: NAME}` or `{file: PATH}`."""
        if isinstance(node, Text):
            if not node:
                raise fault(node.place, "has no value; give it one or remove it")
            if node in NULLS:
                raise fault(node.place, "cannot be null; give it a value or remove it")
            return expanded(str(node), node.place)
        if not _is_reference(node):
            raise fault(node.place, "must be one value, {env: NAME} or {file: PATH}")
        ((source, argument),) = table(node).items()
        if source == "env":
            return variable(self.text(argument), node.place)
        path = self.path(argument)
        with blamed_on(node.place):
            if not (text := read_text(path).rstrip("\r\n")):
                raise SettingsError(f"{path} is empty")
        return text

    def typed(self, node: Node, hint: Any) -> Any:
        """Every scalar is read as text, and only the option says what it stands for."""
        kinds = (hint, *get_args(hint))
        if node in NULLS and type(None) in kinds:
            return None
        value: object
        if isinstance(node, Series):
            value = [self.text(item) for item in node]
        elif bool in kinds:
            if (value := boolean(self.text(node))) is None:
                raise fault(node.place, "must be true or false")
        else:
            text = self.text(node)
            value = int(text) if str not in kinds and re.fullmatch("[0-9]{1,18}", text) else text
        try:
            return msgspec.convert(value, hint, strict=False)
        except msgspec.ValidationError as error:
            raise fault(node.place, str(error)) from None

    def path(self, node: Node) -> Path:
        if "\0" in (text := self.text(node)):
            raise fault(node.place, "holds a NUL character")
        return self._folder / os.path.expanduser(text)

    def output(self, node: Node) -> Path:
        """A path that will be created, so that nothing else would show up a mistake in it."""
        if isinstance(node, Text) and node.lower() in _SWITCH_WORDS:
            raise fault(node.place, f"must be a path, such as ./{node}, or null for none")
        return self.path(node)

    def profile(self, node: Node) -> Profile:
        name, path = self.text(node), self.path(node)
        if name not in self._profiles:
            with blamed_on(node.place):
                self._profiles[name] = read_profile(path if path.suffix else name)
        return self._profiles[name]

    def store(self, node: Node) -> Path | str:
        text = self.text(node)
        with blamed_on(node.place):
            location = parse_location(text)
        return self.output(node) if location.folder else location.address

    def tls(self, node: Node) -> TLS | None:
        if isinstance(node, Text) or _is_reference(node):
            return TLS() if self.typed(node, bool) else None
        given = _table_of(node, TLS)
        values: dict[str, Any] = {}
        for key, value in given.items():
            is_file = key in ("ca", "cert", "key")
            values[str(key)] = self.path(value) if is_file else self.text(value)
            if is_file and not os.path.exists(values[key]):
                # Not named, since people paste the key itself here.
                raise fault(value.place, f"names no file; paths start from {self._folder}")
        return TLS(**values)

    def made(self, kind: type, node: Node, read: Callable[[Node], Any]) -> Any:
        values = {str(key): read(value) for key, value in _table_of(node, kind).items()}
        with blamed_on(node.place):
            return kind(**values)

    def texts(self, node: Node) -> str | list[str]:
        return [self.text(item) for item in node] if isinstance(node, Series) else self.text(node)

    def key(self, node: Node) -> bytes | Path:
        """The key itself if it comes by reference, and otherwise its file."""
        return self.text(node).encode() if _is_reference(node) else self.path(node)

    def rates(self, node: Node) -> list[Rate]:
        hints = {"count": int, "per": float}
        rates = []
        for item in node if isinstance(node, Series) else [node]:
            values: dict[str, Any] = {
                str(key): self.typed(value, hints[key]) if key in hints else self.texts(value)
                for key, value in _table_of(item, Rate).items()
            }
            if "count" not in values:
                raise fault(item.place, "needs count")
            with blamed_on(item.place):
                rates.append(Rate(**values))
        return rates

    def proxy(self, node: Node) -> str:
        if isinstance(node, Text) or _is_reference(node):
            return self.text(node)
        given = {k: self.text(v) for k, v in table(node, ("url", "username", "password")).items()}
        if "url" not in given:
            raise fault(node.place, "needs url")
        return with_credentials(given["url"], given.get("username"), given.get("password"))

    def balancers(self, node: Node) -> bool | str | list[str]:
        written = self.texts(node)
        switch = boolean(written) if isinstance(written, str) else None
        return written if switch is None else switch

    def backups(self, node: Node) -> list[tuple[str, int]]:
        if not isinstance(node, Series):
            raise fault(node.place, "must be a list of host:port")
        return [self.address(item) for item in node]

    def address(self, node: Node) -> tuple[str, int]:
        parts = node if isinstance(node, Series) else [node]
        host, _, port = ":".join(map(self.text, parts)).rpartition(":")
        bare_ipv6 = len(parts) == 1 and ":" in host and not host.endswith("]")
        if not host or bare_ipv6 or not re.fullmatch("[0-9]{1,5}", port) or int(port) > 65535:
            raise fault(node.place, "must be host:port, with an IPv6 address in brackets")
        return host.strip("[]"), int(port)

    def resend(self, node: Node) -> object:
        if isinstance(node, Table):
            return {str(key): self.resend(rule) for key, rule in node.items()}
        text = self.text(node)
        return float(text) if re.fullmatch(r"[0-9]+(\.[0-9]+)?", text) else text

    def fields(self, node: Node) -> dict[str, Any]:
        return {str(key): self.field(value) for key, value in table(node).items()}

    def field(self, node: Node) -> Any:
        if isinstance(node, Series):  # a repeating group
            return [self.fields(entry) for entry in node]
        return self.text(node)

    def extra(self, node: Node) -> dict[str, Any]:
        return {str(key): self.anything(value) for key, value in table(node).items()}

    def anything(self, node: Node) -> Any:
        if isinstance(node, Series):
            return [self.anything(item) for item in node]
        if isinstance(node, Table) and not _is_reference(node):
            return self.extra(node)
        return None if node in NULLS else "" if node == "" else self.text(node)


def _is_reference(node: Node) -> bool:
    return isinstance(node, Table) and list(node) in (["env"], ["file"])
