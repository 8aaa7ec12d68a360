"""`fixengine profile`: list, show, check, import and export profiles, and generate code."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path

import click

from fixengine.codec.dictionary import Origin
from fixengine.codec.display import printable
from fixengine.errors import ProfileError
from fixengine.profile import built_in_profiles, load_profile
from fixengine.profile.export.codegen import generate_module
from fixengine.profile.export.describing import Description
from fixengine.profile.export.quickfix_xml import export_xml
from fixengine.profile.export.yaml_profile import export_yaml
from fixengine.profile.model.structure import ORIGINS

_FILE = click.Path(dir_okay=False, path_type=Path)
_STDOUT = Path("-")

_origin = click.option(
    "--from",
    "origin",
    type=click.Choice(ORIGINS, case_sensitive=False),
    help="Only what this side sends.",
)
_session = click.option("--session", help="Only what this session carries.")
_output = click.option("-o", "--output", type=_FILE, help="The file to write, in place of stdout.")
_force = click.option("--force", is_flag=True, help="Overwrite a file that exists.")


@click.group()
def command() -> None:
    """List, show, check, import and export profiles, or generate code from one."""


@command.command("list")
def list_() -> None:
    """List the built-in profiles."""
    for name in built_in_profiles():
        profile = load_profile(name)
        sessions = ", ".join(profile.model.policies)
        line = f"{name:<22}{profile.begin_string:<10}{profile.title}"
        click.echo(f"{line} (sessions: {sessions})" if sessions else line)


@command.command()
@click.argument("profile")
@click.argument("messages", nargs=-1)
@_origin
@_session
@click.option("--json", "as_json", is_flag=True, help="Each message's tags and groups, as JSON.")
def show(
    profile: str,
    messages: tuple[str, ...],
    origin: Origin | None,
    session: str | None,
    as_json: bool,
) -> None:
    """Show a profile's sessions, fields, values, rules and flows, or just some MESSAGES."""
    description = Description(load_profile(profile), origin, session, messages)
    if as_json:
        click.echo(json.dumps(description.as_json()))
    else:
        click.echo("\n".join(map(printable, description.lines())).lstrip("\n"))


@command.command()
@click.argument("profiles", nargs=-1, required=True)
def check(profiles: tuple[str, ...]) -> None:
    """Check PROFILES, and exit 1 if any is faulty."""
    faulty = False
    for source in profiles:
        try:
            profile = load_profile(source)
            sent = [profile.dictionary(origin).messages.values() for origin in ORIGINS]
            rules = {(m.msg_type, rule.name) for side in sent for m in side for rule in m.rules}
        except ProfileError as error:
            faulty = True
            click.echo(printable(str(error)))
        else:
            counts = f"{len(sent[0])} messages, {len(rules)} rules, {len(profile.flows)} flows"
            click.echo(printable(f"{source}: ok ({counts})"))
            _list("Left out of the profile:", profile.model.lost)
    if faulty:
        raise SystemExit(1)


@command.command("import")
@click.argument("xml", type=_FILE)
@click.option("--transport", type=_FILE, help="The FIXT dictionary that goes with it.")
@click.option("--name", help="The profile's name; the XML file's by default.")
@_output
@_force
def import_(
    xml: Path, transport: Path | None, name: str | None, output: Path | None, force: bool
) -> None:
    """Turn a QuickFIX or Orchestra file into a YAML profile of what is not standard in it."""
    if xml.suffix.lower() != ".xml":
        raise click.BadParameter("must be a .xml file", param_hint="XML")
    _refuse_overwriting([output], force)
    profile = load_profile(xml, transport=transport)
    _write(export_yaml(profile, name or profile.name), output)
    _list("Left out of the profile:", profile.model.lost)


@command.command()
@click.argument("profile")
@_origin
@_session
@_output
@click.option(
    "--transport", type=_FILE, help="Under FIXT, where to write the transport dictionary."
)
@_force
def export(
    profile: str,
    origin: Origin | None,
    session: str | None,
    output: Path | None,
    transport: Path | None,
    force: bool,
) -> None:
    """Write a profile as a QuickFIX XML dictionary, and say what XML cannot hold."""
    if output and transport and output.resolve() == transport.resolve():
        raise click.BadParameter("must differ from --output", param_hint="--transport")
    _refuse_overwriting([output, transport], force)
    exported = export_xml(load_profile(profile), origin, session)
    if transport is not None:
        if exported.transport is None:
            raise click.BadParameter("is only for FIXT profiles", param_hint="--transport")
        _write(exported.transport, transport)
    _write(exported.application, output)
    _list("XML cannot hold:", exported.lost)
    if exported.transport is not None and transport is None:
        click.echo(
            "The header and session messages go in a second file: --transport FILE", err=True
        )


@command.command()
@click.argument("profile")
@_output
@click.option("--force", is_flag=True, help="Overwrite a file that this command did not write.")
def codegen(profile: str, output: Path | None, force: bool) -> None:
    """Write a Python module with a typed class for each message."""
    source = generate_module(load_profile(profile))
    heading = source.partition("\n")[0].encode()
    _refuse_overwriting([output], force or _opening(output, len(heading)) == heading)
    _write(source, output)


def _list(heading: str, losses: Sequence[str]) -> None:
    if losses:
        click.echo("\n  ".join([heading, *map(printable, losses)]), err=True)


def _opening(path: Path | None, size: int) -> bytes:
    """The first bytes that writing to `path` would destroy."""
    if path is None or path == _STDOUT or not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(size)


def _refuse_overwriting(paths: list[Path | None], force: bool) -> None:
    for path in paths:
        if not force and _opening(path, 1):
            raise click.UsageError(f"{printable(str(path))} exists; --force overwrites it")


def _write(text: str, path: Path | None) -> None:
    data = text.encode()  # whatever the locale, since it is read back as UTF-8
    if path is None or path == _STDOUT:
        click.echo(data, nl=False)
        return
    try:
        path.write_bytes(data)
    except OSError as error:
        raise ProfileError(f"{path}: cannot be written: {error.strerror}") from None
