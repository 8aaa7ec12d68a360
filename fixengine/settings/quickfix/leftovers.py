"""Keys that no option came from: each is refused or reported, never passed over in silence."""

from __future__ import annotations

import re
from difflib import SequenceMatcher

from fixengine._spelling import suggestion
from fixengine.settings.quickfix import keys
from fixengine.settings.quickfix.sections import Entry, Section
from fixengine.settings.source import fault

_SWITCHES = ("socketusessl", "needclientauth", "certificateverifylevel", "sslenable")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_SECURITY_WORD = re.compile(r"(ssl|tls)\w*|\w*use(ssl|tls)|m?tls|certs?|cafile")
_SECURITY_PART = re.compile(r"certificat|cipher|keystore|truststore|privatekey|insecure|cafile")


def refuse_unsafe(section: Section) -> None:
    """Raise for any key whose loss would leave a session less protected than its file says."""
    for entry in section.blank:
        folded = entry.key.lower()
        if folded in _SWITCHES or (folded in keys.TLS and not section.first(*keys.TLS_SWITCHES)):
            raise fault(entry.place, "has no value; give it one or remove it")
        if folded == "password":
            section.warnings.add(entry.place, "is empty, so none is sent or asked for")
    for entry in section.entries.values():
        name = keys.canonical(entry.key)
        if name in keys.UNSUPPORTED:
            raise fault(entry.place, keys.UNSUPPORTED[name])
        if name is None and _looks_like_security(entry.key, section):
            hint = suggestion(entry.key, (k for k in keys.KNOWN if k.lower() in keys.SECURITY))
            raise fault(entry.place, f"is not a known key, and looks like a security setting{hint}")


def report_leftovers(sections: list[Section]) -> None:
    # A default that one session uses is not idle because another has no use for it.
    used = {s.entries[name].place for s in sections for name in s.used if name in s.entries}
    for section in sections:
        for entry in section.entries.values():
            if entry.place not in used and (text := _report(entry, section)):
                section.warnings.add(entry.place, text)


def _report(entry: Entry, section: Section) -> str | None:
    name = keys.canonical(entry.key)
    if name is None:
        return f"is not a known key{suggestion(entry.key, keys.KNOWN)}"
    if name in keys.FIXED:
        ours, reason = keys.FIXED[name]
        return None if section.flag(name) == ours else f"is ignored: {reason}"
    if reason := keys.IGNORED.get(name) or keys.IGNORED_FAMILIES.get(name, ""):
        return f"is ignored: {reason}"
    switch = section.first(*keys.TLS_SWITCHES)
    if name.lower() in keys.TLS and switch and section.flag(switch) is False:
        return f"is ignored: {switch} is N"
    initiator = section.role() == "initiator"
    if name in (keys.ACCEPTOR if initiator else keys.INITIATOR):
        return f"is ignored: it is for {'acceptors' if initiator else 'initiators'}"
    return "is ignored: the session's other keys leave it no effect"


def _looks_like_security(key: str, section: Section) -> bool:
    # By words, since "SettlSessID" and "AccessLevel" are innocent.
    folded = re.sub("[^a-z]", "", key[:100].lower())
    words = (word.lower() for word in _WORD.findall(key[:100]))
    if _SECURITY_PART.search(folded) or any(map(_SECURITY_WORD.fullmatch, words)):
        return True
    return any(
        name not in section
        and abs(len(name) - len(folded)) <= len(name) // 5
        and SequenceMatcher(None, name, folded).ratio() >= 0.8
        for name in keys.SECURITY
    )
