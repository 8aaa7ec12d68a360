"""Applies a YAML profile to the profile that it extends."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from msgspec import structs

from fixengine.profile.model.joining import joined
from fixengine.profile.model.structure import Model
from fixengine.profile.read.conventions import read_trading
from fixengine.profile.read.dictionary import read_dictionary
from fixengine.profile.read.flows import read_flows
from fixengine.profile.read.names import Names
from fixengine.profile.read.sessions import name_sessions, read_sessions
from fixengine.profile.read.simulation import read_simulation
from fixengine.profile.schema.convert import convert
from fixengine.profile.schema.document import Table, read_document
from fixengine.profile.schema.sections import merge_sections
from fixengine.profile.schema.spec import DictionarySpec, ProfileSpec
from fixengine.profile.source import Text


def read_profile(path: Path) -> ProfileSpec:
    document = read_document(path)
    if not isinstance(document, Table):
        raise document.place.error("a profile is a mapping that starts with `schema: 1`")
    schema = document.get(Text("schema"))
    if isinstance(schema, Text) and re.fullmatch("[2-9]|[1-9][0-9]+", schema):
        raise schema.error(f"version {schema} needs a newer fixengine; this one reads version 1")
    return convert(document, ProfileSpec)


def extend(spec: ProfileSpec, file_stem: str, load: Callable[[Text], Model]) -> Model:
    """`load` gives the model that an `extends` names."""
    base = load(spec.extends)
    name = spec.name or file_stem
    standard_flows = base.standard_flows and spec.keep is None
    model = replace(
        base,
        name=name,
        title=spec.title or name,
        note=spec.note,
        standard_flows=standard_flows if spec.standard_flows is None else spec.standard_flows,
        sections=merge_sections(base.sections, spec.written),
    )
    model = name_sessions(model, spec.sessions)
    if spec.dictionaries or model.by_session:
        model = _read_each_session(model, spec, load)
    else:
        model = read_dictionary(model, spec)
    read_trading(model)  # for their faults
    read_simulation(model)
    return read_flows(read_sessions(model, spec.sessions), spec.flows)


def _read_each_session(model: Model, spec: ProfileSpec, load: Callable[[Text], Model]) -> Model:
    """What the profile says of all sessions applies to each one's dictionary, and then its own."""
    own = {Names(model).session(key): part for key, part in spec.dictionaries.items()}
    starts = {session: model.on(session) for session in model.policies or ["default"]}
    policies = dict(model.policies)
    for session, part in own.items():
        if part.extends is not None:
            start = starts[session] = load(part.extends).on(session)
            version = start.shared_policy.get("appl_ver_id")
            if session in policies and version != model.shared_policy.get("appl_ver_id"):
                policies[session] = {**policies[session], "appl_ver_id": version}
    model = joined(replace(model, policies=policies), starts)
    parts: dict[str, list[DictionarySpec]] = {session: [spec] for session in starts}
    parts |= {session: [spec, _carried(part)] for session, part in own.items()}
    return joined(model, {s: read_dictionary(model.on(s), *parts[s]) for s in starts})


def _carried(own: DictionarySpec) -> DictionarySpec:
    """A session carries each message that its own dictionary describes, whoever had it before."""
    messages = {
        key: one if one == "remove" else structs.replace(one, sessions="all")
        for key, one in own.messages.items()
    }
    return structs.replace(own, messages=messages)
