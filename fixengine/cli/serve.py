"""`fixengine serve`: run the acceptors of a settings file."""

from __future__ import annotations

from pathlib import Path

import click

from fixengine._log import log
from fixengine.aio.session import Session
from fixengine.cli._echo import echo
from fixengine.cli._run import run, stop_signal
from fixengine.codec.secrets import Secrets
from fixengine.settings import load_settings
from fixengine.settings.model import LOOPBACK


@click.command("serve")
@click.argument("config", type=click.Path(path_type=Path))
@click.option("--echo", "echoing", is_flag=True, help="Send orders back to their sender.")
def command(config: Path, echoing: bool) -> None:
    """Run the acceptors of a YAML or QuickFIX settings file.

    Application messages are logged and acknowledged. A session listens on loopback unless the
    file names a host. SIGTERM or Ctrl-C logs every client out.
    """
    run(_serve(config, echoing))


async def _serve(config: Path, echoing: bool) -> None:
    stop = stop_signal()
    settings = load_settings(config)
    serving = settings.serve(echo if echoing else _log_messages)
    for session in settings.sessions:
        if session.role == "initiator":
            log("warning", "not_served", session=session.name, reason="it is an initiator")
    hostless = {s.port for s in settings.sessions if s.role == "acceptor" and s.host is None}
    async with serving as servers:
        for server in servers:
            log("info", "listening", host=server.host, port=server.port)
        if hostless:
            advice = "to admit other machines, set host (SocketAcceptHost in QuickFIX settings)"
            log("warning", "loopback_only", host=LOOPBACK, ports=sorted(hostless), advice=advice)
        await stop.wait()


async def _log_messages(session: Session) -> None:
    secrets = Secrets(session.profile.dictionary("venue"))
    async for message in session:
        text = secrets.redact(bytes(message)).decode("latin-1").replace("\x01", "|")
        log("info", "message", target=session.target, name=message.name, frame=text)
