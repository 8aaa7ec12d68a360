"""`fixengine profile codegen`: writes a profile's typed messages."""

from __future__ import annotations

from pathlib import Path

import click

from fixengine.errors import SettingsError
from fixengine.profile import load_profile
from fixengine.profile.codegen import generate_module


@click.command("codegen")
@click.argument("profile")
@click.option("-o", "--output", metavar="FILE", help="Write here rather than to standard output.")
def command(profile: str, output: str | None) -> None:
    """Write a Python module with a typed class for each message."""
    source = generate_module(load_profile(profile))
    if output is None or output == "-":
        click.echo(source, nl=False)
        return
    try:
        Path(output).write_text(source, encoding="ascii", newline="\n")
    except OSError as error:
        raise SettingsError(f"{output}: {error.strerror}") from None
