"""`fixengine serve`: run the sessions of a settings file."""

from __future__ import annotations

import asyncio
import signal
from pathlib import Path

import click

from fixengine._log import log
from fixengine.aio.control import config_of
from fixengine.aio.session import Session
from fixengine.cli._echo import echo
from fixengine.cli._run import run, stop_signal
from fixengine.codec.secrets import Secrets
from fixengine.errors import FixError, SettingsError
from fixengine.settings import Running, load_settings
from fixengine.settings.source import LOOPBACK


@click.command("serve")
@click.argument("config", type=click.Path(path_type=Path))
@click.option("--echo", "echoing", is_flag=True, help="Send orders back to their sender.")
@click.option("--initiators", is_flag=True, help="Run the file's initiators too.")
def command(config: Path, echoing: bool, initiators: bool) -> None:
    """Run the acceptors of a YAML or QuickFIX settings file.

    Application messages are logged and acknowledged. A session listens on loopback unless the
    file names a host. SIGHUP reloads the file. SIGTERM or Ctrl-C logs every session out.
    """
    run(_serve(config, echoing, initiators))


async def _serve(config: Path, echoing: bool, initiators: bool) -> None:
    stop, asked = stop_signal(), asyncio.Event()
    if hasattr(signal, "SIGHUP"):
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, asked.set)
    settings = load_settings(config)
    if not (initiators or any(session.role == "acceptor" for session in settings.sessions)):
        raise SettingsError(f"{config} has no acceptor session; --initiators runs the others")
    async with settings.run(echo if echoing else _log_messages, initiators=initiators) as running:
        _announce(running, initiators)
        reloading = asyncio.create_task(_reload_when(asked, running, initiators))
        try:
            await stop.wait()
        finally:
            reloading.cancel()


async def _reload_when(asked: asyncio.Event, running: Running, initiators: bool) -> None:
    while await asked.wait():
        asked.clear()
        try:
            await running.reload()
        except FixError as error:
            log("error", "reload_refused", reason=str(error))
        else:
            _announce(running, initiators)


def _announce(running: Running, initiators: bool) -> None:
    sessions = running.settings.sessions
    for session in sessions:
        if session.role == "initiator" and not initiators:
            reason = "it is an initiator, which --initiators would run"
            log("warning", "not_served", session=session.name, reason=reason)
    for server in running.servers:
        log("info", "listening", host=server.host, port=server.port)
    if hostless := {s.port for s in sessions if s.role == "acceptor" and s.host is None}:
        advice = "to admit other machines, set host (SocketAcceptHost in QuickFIX settings)"
        log("warning", "loopback_only", host=LOOPBACK, ports=sorted(hostless), advice=advice)


async def _log_messages(session: Session) -> None:
    secrets = Secrets(config_of(session).dictionary)
    async for message in session:
        text = secrets.redact(bytes(message)).decode("latin-1").replace("\x01", "|")
        log("info", "message", target=session.target, name=message.name, frame=text)
