"""Finds a profile by name or path and loads it, with whatever it extends.

The XML and YAML readers are imported only when a file needs them, which keeps start-up short.
"""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache, partial
from pathlib import Path

from fixengine._spelling import suggestion
from fixengine.codec.dictionary import ADMIN_TYPES
from fixengine.errors import ProfileError
from fixengine.profile.model.structure import HEADER_TAGS, Model
from fixengine.profile.profile import Profile
from fixengine.profile.read.catalog import FIX4, FIX5, FIXT, Catalog, combine, to_model
from fixengine.profile.read.mending import corrected, with_lengths
from fixengine.profile.source import BUILT_IN_FOLDER, Text

STANDARD = ("fix40", "fix41", "fix42", "fix43", "fix44", "fix50", "fix50sp1", "fix50sp2")
TRANSPORT = "fixt11"
MAX_EXTENDS = 32
_FIRST = {"8": 0, "9": 1, "35": 2}  # on the wire


def load_profile(
    source: str | os.PathLike[str] | Profile, *, transport: str | os.PathLike[str] | None = None
) -> Profile:
    """Load a built-in profile by name, or by path a YAML profile, a QuickFIX or an Orchestra file.

    `transport` is a FIXT XML dictionary to use in place of ours, or "fixt11" to carry a FIX 4
    dictionary over ours. Built-in profiles are cached. Raises ProfileError, naming the file,
    line and key.
    """
    if isinstance(source, Profile):
        if transport is not None:
            raise ProfileError("transport cannot be added to a profile that is already loaded")
        return source
    if not isinstance(source, str | os.PathLike):
        raise ProfileError(f"a profile is a name or a path, not {source!r}")
    if isinstance(source, str) and transport is None and (name := _built_in_name(source)):
        return _built_in(name)
    carrier = None if transport is None else Path(transport)
    files: list[Path] = []
    model = _model(source, Path(), carrier, (), files)
    if not (isinstance(source, str) and _built_in_name(source)):
        source = Path(os.path.expanduser(source)).absolute()
    if carrier is not None and str(carrier) != TRANSPORT:
        carrier = carrier.absolute()
    profile = Profile(model, partial(_reloaded, source, carrier, time.time_ns()))
    profile._files = tuple(files)
    return profile


@lru_cache(16)
def _reloaded(source: str | Path, transport: Path | None, loaded_at: int) -> Profile:
    """A profile's files are read once for all its pickled messages, and again for a later load."""
    return load_profile(source, transport=transport)


def built_in_profiles() -> list[str]:
    """The names that `load_profile` knows."""
    venues = (path.stem for path in BUILT_IN_FOLDER.glob("[!_]*.yaml"))
    return [*STANDARD, *sorted(venues)]


def standard_path(name: str) -> Path:
    return BUILT_IN_FOLDER / "standard" / f"{name}.json"


def standard_name(version: str) -> str:
    """The built-in profile of a FIX version: `fix44` for FIX.4.4."""
    return version.replace(".", "").lower()


def _built_in_name(text: str) -> str | None:
    name = text.strip().lower()
    return name if name in (*STANDARD, TRANSPORT) or name in built_in_profiles() else None


@cache
def _built_in(name: str) -> Profile:
    return Profile(_built_in_model(name, None), partial(load_profile, name))


@cache
def _stored_catalog(name: str) -> Catalog:
    return Catalog.read(standard_path(name))


@cache
def _standard_catalog(name: str) -> Catalog:
    return corrected(_stored_catalog(name), _stored_catalog(name))


def _built_in_model(name: str, transport: Path | None) -> Model:
    if name in (*STANDARD, TRANSPORT):
        return _catalog_model(name, _standard_catalog(name), transport)
    return _file_model(BUILT_IN_FOLDER / f"{name}.yaml", transport, (), [])


def _model(
    source: str | os.PathLike[str],
    folder: Path,
    transport: Path | None,
    chain: tuple[Path, ...],
    files: list[Path],
) -> Model:
    """Adds to `files` each that it reads, but for the built-in ones."""
    if isinstance(source, str) and (name := _built_in_name(source)):
        return _built_in(name).model if transport is None else _built_in_model(name, transport)
    path = folder / os.path.expanduser(source)
    fail = source.error if isinstance(source, Text) else ProfileError
    if not os.path.exists(path) or os.path.isdir(path):
        if path.suffix.lower() in (".yaml", ".yml", ".xml") or len(Path(source).parts) > 1:
            raise fail(f"{path}: no such file")
        names = built_in_profiles()
        hint = suggestion(str(source), names) or f"; the built-in ones are {', '.join(names)}"
        raise fail(f"{str(source)!r} is not a built-in profile or a file{hint}")
    if path.resolve() in chain:
        raise fail(f"{path} extends itself")
    if len(chain) >= MAX_EXTENDS:
        raise fail(f"over {MAX_EXTENDS} profiles extend one another")
    files.append(path)
    return _file_model(path, transport, chain, files)


def _file_model(
    path: Path, transport: Path | None, chain: tuple[Path, ...], files: list[Path]
) -> Model:
    if path.suffix.lower() == ".xml":
        catalog, refine = _read_xml(path)
        return refine(_catalog_model(path.stem, catalog, transport))
    from fixengine.profile.read.extending import extend, read_profile

    chain = (*chain, path.resolve())
    load = partial(_model, folder=path.parent, transport=transport, chain=chain, files=files)
    return extend(read_profile(path), path.stem, cache(load))


def _read_xml(path: Path) -> tuple[Catalog, Callable[[Model], Model]]:
    """The plain dictionary, and what adds the rest of the file to a model of that."""
    from fixengine.profile.read.quickfix_xml import read_quickfix
    from fixengine.profile.read.xml_tree import read_tree

    root = read_tree(path)
    repository = None
    if root.kind == "repository":
        from fixengine.profile.read.orchestra.repository import Repository

        repository = Repository(root)
    catalog = repository.catalog if repository else read_quickfix(root)
    standard = _stored_catalog(standard_name(catalog.version))
    catalog = with_lengths(catalog, standard)
    if repository is None:
        return corrected(catalog, standard), lambda model: model
    # Rules of engagement often leave the session layer to the standard.
    if catalog.version in FIX4 and (lacking := ADMIN_TYPES.difference(catalog.messages)):
        catalog = combine(standard.envelope(lacking), catalog, catalog.version)
    return catalog, repository.refine


def _catalog_model(name: str, catalog: Catalog, transport: Path | None) -> Model:
    version = catalog.version
    if transport is not None:
        ours = str(transport) == TRANSPORT
        carrier = _standard_catalog(TRANSPORT) if ours else _read_xml(transport)[0]
        if carrier.version != FIXT:
            raise ProfileError(f"{transport}: is {carrier.version}, not a {FIXT} dictionary")
        combined = combine(catalog, carrier, version)
    elif version in FIX5:
        carrier = _standard_catalog(TRANSPORT)
        # A venue's one-file dictionary knows its own header and admin messages best.
        pair = (carrier, catalog) if catalog.header else (catalog, carrier)
        combined = combine(*pair, version)
    elif version == FIXT:
        carrier = combined = catalog
    else:
        return to_model(name, _with_envelope(catalog))
    return to_model(name, _with_envelope(combined), frozenset(map(int, carrier.fields)))


def _with_envelope(catalog: Catalog) -> Catalog:
    """Give a dictionary the standard header and trailer, or the essentials that its own lack."""
    header, trailer = (
        catalog.lacks(catalog.header, HEADER_TAGS),
        catalog.lacks(catalog.trailer, [10]),
    )
    if not (header or trailer):
        return catalog
    version = FIXT if catalog.version in FIX5 else catalog.version
    own = replace(
        catalog,
        header=catalog.header and catalog.header + header,
        trailer=catalog.trailer and catalog.trailer + trailer,
    )
    own.header.sort(key=lambda item: _FIRST.get(str(item).rstrip("!"), len(_FIRST)))
    return combine(_standard_catalog(standard_name(version)).envelope(), own, catalog.version)
