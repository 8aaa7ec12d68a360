"""The `fixengine` command. Each subcommand is the `command` of the module of its name."""

from __future__ import annotations

import importlib
import io
import os
import sys
from contextlib import suppress
from typing import Any

import click

from fixengine.codec.display import printable
from fixengine.errors import FixError

_COMMANDS = (
    "certify",
    "ctl",
    "decode",
    "demo",
    "profile",
    "serve",
    "sim",
    "store",
    "top",
    "validate",
)
# As a shell reports SIGINT and SIGPIPE. Left to click, both would look like a verdict.
_INTERRUPTED, _CLOSED_PIPE = 130, 141


class _Failure(click.ClickException):
    exit_code = 2  # 1 is a verdict, such as an invalid message or a failed scenario

    def __init__(self, text: str) -> None:
        super().__init__("\n".join(map(printable, text.split("\n"))))


class _Commands(click.Group):
    """Imports a command only when it runs, and shows its errors without a traceback."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"{__name__}.{cmd_name}").command
        return command

    def main(self, *args: Any, **kwargs: Any) -> Any:
        _stand_in_for_closed_streams()
        return super().main(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            return super().invoke(ctx)
        except FixError as error:
            raise _Failure(str(error)) from error
        except KeyboardInterrupt:
            ctx.exit(_INTERRUPTED)
        except OSError as error:
            _drop_unwritable_output()
            if isinstance(error, BrokenPipeError):
                ctx.exit(_CLOSED_PIPE)
            subject = f"{error.filename}: " if error.filename else ""
            raise _Failure(f"{subject}{error.strerror or error}") from error


def _stand_in_for_closed_streams() -> None:
    """Python sets a closed one to None, and its descriptor would go to the next file opened.

    Input then reads as empty, and what is written is dropped, as `print` would drop it.
    """
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode, encoding="utf-8"))  # noqa: SIM115


def _drop_unwritable_output() -> None:
    """Python would try it again at exit, complain, and change the exit status."""
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="fixengine", prog_name="fixengine")
def main() -> None:
    """A FIX engine for asyncio."""
