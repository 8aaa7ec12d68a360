"""The parts of a profile that higher layers read: `profile.sections.trading` and `.sim`.

Each is merged key by key through `extends`, where `remove` drops a key, and then checked against
its annotation here, which also goes into the JSON Schema. `Spec.error` and `Text.error` make errors
that name the file, line and key, and `Names(profile.model)` resolves names with suggestions.
"""

from __future__ import annotations

from fixengine.profile.schema.convert import Spec, convert
from fixengine.profile.schema.document import Table
from fixengine.profile.schema.sim import Sim
from fixengine.profile.schema.trading import TradingSpec


class Sections(Spec, kw_only=True):
    trading: TradingSpec | None = None
    sim: Sim | None = None


def merge_sections(inherited: Sections | None, profile: Table) -> Sections:
    own = Table({key: node for key, node in profile.items() if key in Sections.__struct_fields__})
    own.place = profile.place
    return convert(own if inherited is None else _merged(inherited.written, own), Sections)


def _merged(base: Table, changes: Table) -> Table:
    result = Table(base)
    result.place = changes.place
    for key, node in changes.items():
        inherited = base.get(key)
        if node == "remove" and inherited is not None:
            del result[key]
        elif isinstance(inherited, Table) and isinstance(node, Table):
            result[key] = _merged(inherited, node)
        else:
            result[key] = node
    return result
