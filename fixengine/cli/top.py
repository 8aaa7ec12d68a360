"""`fixengine top`: a running program's status, kept current."""

from __future__ import annotations

import time
from pathlib import Path

import click
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.text import Text

from fixengine.cli._control import call, shown
from fixengine.codec.display import printable
from fixengine.errors import FixError

_PATIENCE = 5


@click.command("top")
@click.argument("path", type=click.Path(path_type=Path, readable=False))
@click.option(
    "--interval",
    type=click.FloatRange(0.1, 3600),
    default=1,
    show_default=True,
    help="Seconds between updates.",
)
def command(path: Path, interval: float) -> None:
    """Watch the program that was given control=PATH, until Ctrl-C.

    Where the output is not a terminal, its status is printed once.
    """
    console, first = Console(), call(path, _PATIENCE, "status")
    if not console.is_terminal:
        console.print(shown(first))
        return
    with Live(console=console, screen=True, auto_refresh=False) as live:
        while True:
            title = Text(printable(f"{path}  {time.strftime('%H:%M:%S')}"), "dim")
            live.update(Group(title, _latest(path, console.height)), refresh=True)
            time.sleep(interval)


def _latest(path: Path, rows: int) -> RenderableType:
    try:
        return shown(call(path, _PATIENCE, "status"), rows)
    except FixError as error:  # it may be restarting, and old figures would mislead
        return Text(printable(str(error)), "bold red")
