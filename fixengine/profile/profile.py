"""A loaded profile."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING

from fixengine._spelling import suggestion
from fixengine.codec.dictionary import Dictionary, Origin
from fixengine.errors import SettingsError
from fixengine.profile.compile.dictionaries import Dictionaries
from fixengine.profile.model.structure import ORIGINS, Model, merged

if TYPE_CHECKING:
    from pathlib import Path

    from fixengine.profile.model.conventions import Conventions
    from fixengine.profile.model.flows import Flow
    from fixengine.profile.model.policy import SessionPolicy
    from fixengine.profile.schema.sections import Sections


class Profile:
    """What a venue accepts and sends, and how it runs its sessions. Made by `load_profile`."""

    def __init__(self, model: Model, reload: Callable[[], Profile] | None = None) -> None:
        """`reload` gives this profile in another process, and is what a pickle holds."""
        self._reload = reload
        self._files: tuple[Path, ...] = ()  # the user's own that it was read from, at any depth
        self.model = model
        self.name = model.name
        self.title = model.title
        self.begin_string = model.begin_string
        self._builders = {one: Dictionaries(one) for one in (model, *model.by_session.values())}
        self._dictionaries: dict[tuple[Origin, str | None, bool], Dictionary] = {}

    def __repr__(self) -> str:
        return f"<Profile {self.name}>"

    def __reduce__(self) -> tuple[Callable[[], Profile], tuple[()]]:
        if self._reload is None:
            raise TypeError(f"{self.name} cannot be pickled, since load_profile did not make it")
        return self._reload, ()

    @cached_property
    def sessions(self) -> Mapping[str, SessionPolicy]:
        """Each session's policy. A profile that names no session has one, `default`."""
        from fixengine.profile.model.policy import SessionPolicy

        policies = {}
        for name, own in (self.model.policies or {"default": {}}).items():
            arguments = merged(self.model.shared_policy, own)
            arguments.pop("note", None)
            policies[name] = SessionPolicy(**arguments)
        return policies

    @cached_property
    def flows(self) -> Mapping[str, Flow]:
        """By name, in the order in which they are tried."""
        if not self.model.standard_flows:
            return self.model.flows
        from fixengine.profile.read.flows import with_standard_flows

        return with_standard_flows(self.model).flows

    @property
    def sections(self) -> Sections:
        """`trading` and `sim`, each None unless the profile has it."""
        from fixengine.profile.schema.sections import Sections

        return self.model.sections or Sections()

    def _conventions(self) -> Conventions:
        """What its `trading` key says."""
        from fixengine.profile.model.conventions import Conventions

        if self.model.sections is None:
            return Conventions()
        from fixengine.profile.read.conventions import read_trading

        return read_trading(self.model)

    def dictionary(
        self, origin: Origin, session: str | None = None, *, either: bool = False
    ) -> Dictionary:
        """What `origin` sends, on `session` or on any.

        Types that only the other side sends, or that belong to another session, are present but
        not allowed. With `either`, the other side's types are allowed. Raises SettingsError for an
        unknown origin or session.
        """
        key = origin, session, either
        if key not in self._dictionaries:
            if origin not in ORIGINS:
                raise SettingsError(f"a message comes from 'client' or 'venue', not {origin!r}")
            if session is not None and session not in self.sessions:
                hint = suggestion(session, self.sessions) or f"; it has {', '.join(self.sessions)}"
                raise SettingsError(f"{self.name} has no session {session!r}{hint}")
            reload = partial(Profile.dictionary, self, origin, session, either=either)
            builder = self._builders[self.model.on(session)]
            self._dictionaries[key] = builder.build(origin, session, either, reload)
        return self._dictionaries[key]
