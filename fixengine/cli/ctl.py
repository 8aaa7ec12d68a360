"""`fixengine ctl`: look at and command a running program."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click
from rich.console import Console

from fixengine.cli._control import call, shown
from fixengine.codec.display import printable

_Call = Callable[..., Any]
_session = click.option("--session", metavar="NAME", help="One session, as `status` names it.")


@click.group("ctl")
@click.option(
    "--timeout",
    type=click.FloatRange(0, 86_400, min_open=True),
    default=60,
    show_default=True,
    help="Seconds to wait for the command to be done.",
)
@click.argument("path", type=click.Path(path_type=Path, readable=False))
@click.pass_context
def command(context: click.Context, timeout: float, path: Path) -> None:
    """Command the program that was given control=PATH. Exits with 0 once the command is done."""
    context.obj = partial(call, path, timeout)


@command.command()
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.pass_obj
def status(send: _Call, as_json: bool) -> None:
    """Show sessions, unfinished orders and positions."""
    if as_json:
        click.echo(json.dumps(send("status")))
    else:
        Console().print(shown(send("status")))


@command.command()
@click.argument("reason", nargs=-1)
@click.pass_obj
def halt(send: _Call, reason: tuple[str, ...]) -> None:
    """Cancel the trader's orders, and refuse new ones until `resume`."""
    send("halt", reason=" ".join(reason) or "halted by the operator")
    click.echo("halted")


@command.command()
@click.pass_obj
def resume(send: _Call) -> None:
    """End a halt."""
    send("resume")
    click.echo("resumed")


@command.command("cancel-all")
@click.option("--symbol", help="Only this instrument's orders.")
@click.option("--others", is_flag=True, help="The whole account's orders, whoever placed them.")
@click.pass_obj
def cancel_all(send: _Call, symbol: str | None, others: bool) -> None:
    """Cancel the trader's orders. It may place new ones."""
    click.echo(f"orders finished: {send('cancel-all', symbol=symbol, others=others)}")


@command.command()
@_session
@click.argument("text", nargs=-1)
@click.pass_obj
def logout(send: _Call, session: str | None, text: tuple[str, ...]) -> None:
    """Log out, and stay down until `logon`."""
    _report(send("logout", session=session, text=" ".join(text) or None))


@command.command()
@_session
@click.pass_obj
def logon(send: _Call, session: str | None) -> None:
    """Log on again after `logout`. An acceptor admits its clients again."""
    _report(send("logon", session=session))


@command.command("set-seq")
@_session
@click.option("--next-out", type=click.IntRange(1), metavar="N", help="The next MsgSeqNum to send.")
@click.option("--next-in", type=click.IntRange(1), metavar="N", help="The next one to expect.")
@click.pass_obj
def set_seq(send: _Call, session: str | None, next_out: int | None, next_in: int | None) -> None:
    """Set a session's sequence numbers. One that is logged on logs out for it, and on again."""
    if next_out is None and next_in is None:
        raise click.UsageError("give --next-out, --next-in or both")
    _report(send("set-seq", session=session, next_out=next_out, next_in=next_in))


def _report(sessions: list[dict[str, Any]]) -> None:
    for each in sessions:
        numbers = f"next out {each['next_out']}, next in {each['next_in']}"
        click.echo(printable(f"{each['name']}: {each['state']}, {numbers}"))
