"""The `fixengine` command. Each subcommand is the `command` of the module of its name."""

from __future__ import annotations

import importlib
from typing import Any

import click

from fixengine.codec.display import printable
from fixengine.errors import FixError

_COMMANDS = ("certify", "decode", "demo", "profile", "serve", "sim", "store", "validate")


class _Failure(click.ClickException):
    exit_code = 2  # 1 is a verdict, such as an invalid message or a failed scenario


class _Commands(click.Group):
    """Imports a command only when it runs, and shows engine errors without a traceback."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"{__name__}.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except FixError as error:
            raise _Failure("\n".join(map(printable, str(error).split("\n")))) from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="fixengine", prog_name="fixengine")
def main() -> None:
    """A FIX engine for asyncio."""
