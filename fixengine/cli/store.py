"""`fixengine store`: inspect and repair stores."""

from __future__ import annotations

import functools
import json
import logging
import time
from collections.abc import Callable, Coroutine
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click

from fixengine.cli._run import run
from fixengine.codec.display import printable
from fixengine.codec.secrets import Secrets
from fixengine.errors import StoreError
from fixengine.profile.read.catalog import FIX4, FIXT
from fixengine.store import quickfix
from fixengine.store.base import MAX_NUMBER, Catalog, SessionId, Summary
from fixengine.store.location import own, parse_location

_Parts = dict[str, str]  # the parts of a SessionId that were given as options
_NAME_IT = "give --begin-string, --sender and --target"


@click.group("store")
def command() -> None:
    """Inspect and repair stores.

    LOCATION is a folder or a postgresql:// URL. Where it holds several sessions, pick one
    with --sender, --target, --begin-string or --qualifier.
    """


def _on_a_session(action: Callable[..., Coroutine[Any, Any, None]]) -> Callable[..., None]:
    """Add the options that name a session, pass them as `parts`, and run the coroutine."""

    @click.option("--sender", help="Our SenderCompID.")
    @click.option("--target", help="Our TargetCompID.")
    @click.option("--begin-string", help="Such as FIX.4.4.")
    @click.option(
        "--qualifier", help="Its qualifier, or its name in a profile of several sessions."
    )
    @functools.wraps(action)
    def invoke(**options: Any) -> None:
        given = {name: options.pop(name) for name in SessionId._fields}
        parts = {name: value for name, value in given.items() if value is not None}
        run(action(parts=parts, **options), log_level=logging.WARNING)

    return invoke


@command.command()
@click.argument("location")
@click.option("--json", "as_json", is_flag=True, help="Write a JSON object a session.")
@_on_a_session
async def show(location: str, parts: _Parts, as_json: bool) -> None:
    """Show each session's numbers. Works on a store in use."""
    async with parse_location(location).catalog() as catalog:
        faults = [] if parts else catalog.faults.copy()
        for session_id in _matching(catalog, parts):
            try:
                summary = await catalog.summary(session_id)
            except StoreError as error:
                faults.append(error)
            else:
                click.echo((_summary_json if as_json else _summary_text)(session_id, summary))
    if faults:
        raise _together(faults)


@command.command()
@click.argument("location")
@click.option("--direction", type=click.Choice(["sent", "received"]), help="Only one way.")
@click.option("--pending", is_flag=True, help="Only what the consumer has not finished with.")
@click.option("--json", "as_json", is_flag=True, help="Write a JSON object a message.")
@_on_a_session
async def dump(
    location: str, parts: _Parts, direction: str | None, pending: bool, as_json: bool
) -> None:
    """Print a session's messages, oldest first. Works on a store in use.

    The number is the MsgSeqNum of a message sent, and the position of one received.
    """
    secrets = Secrets()
    async with parse_location(location).catalog() as catalog:
        session_id = _only(catalog, parts)
        cursor = (await catalog.summary(session_id)).cursor if pending else 0
        async for way, number, frame in catalog.history(session_id):
            if direction not in (None, way) or (pending and (way == "sent" or number <= cursor)):
                continue
            text = secrets.redact(frame).decode("latin-1")
            if as_json:
                click.echo(json.dumps({"direction": way, "number": number, "frame": text}))
            else:
                shown = printable(_readable(text).replace("\x01", "|"))
                click.echo(f"{way:<8} {number:>7} {shown}")


@command.command("set-seq")
@click.argument("location")
@click.option("--next-out", type=click.IntRange(1), metavar="N", help="The next MsgSeqNum to send.")
@click.option(
    "--next-in", type=click.IntRange(1), metavar="N", help="The next MsgSeqNum to expect."
)
@click.option("--create", is_flag=True, help="Create the session's store if it has none.")
@_on_a_session
async def set_seq(
    location: str, parts: _Parts, next_out: int | None, next_in: int | None, create: bool
) -> None:
    """Set a session's sequence numbers. Refuses a store in use."""
    if next_out is None and next_in is None:
        raise click.UsageError("give --next-out, --next-in or both")
    if max(next_out or 1, next_in or 1) > MAX_NUMBER:
        raise click.UsageError(f"a sequence number must be from 1 to {MAX_NUMBER}")
    if create:
        session_id = _named(parts, f"to create a store, {_NAME_IT}")
    else:
        async with parse_location(location).catalog() as catalog:
            session_id = _only(catalog, parts)
    async with own(location, session_id, time.time()) as store:
        old_out, old_in = store.next_out, store.next_in
        store.set_numbers(next_out or old_out, next_in or old_in)
        store.redate(time.time())  # or a reset that was already due would undo this
    click.echo(printable(str(session_id)))
    click.echo(f"  next out    {store.next_out} (was {old_out})")
    click.echo(f"  next in     {store.next_in} (was {old_in})")


@command.command("import")
@click.argument("source")
@click.argument("location")
@click.option("--numbers-only", is_flag=True, help="Copy no messages.")
@click.option("--force", is_flag=True, help="Replace the numbers of a store that has been used.")
@_on_a_session
async def import_(
    source: str, location: str, parts: _Parts, numbers_only: bool, force: bool
) -> None:
    """Copy sessions from a file store of QuickFIX or a port of it. Stop QuickFIX first.

    SOURCE is the FileStorePath folder, or one file of a session in it. Here --sender and
    its like name the new session, in place of what the files say.
    """
    if parse_location(source).folder is None:  # not quoted: a URL may hold a password
        raise click.UsageError("SOURCE must be QuickFIX's folder, and comes before LOCATION")
    names = quickfix.find_sessions(Path(source))
    if parts and len(names) > 1:
        raise click.UsageError("SOURCE holds several sessions: to name one, give one of its files")
    sessions: dict[SessionId, quickfix.FileStore] = {}
    for name in names:
        files = quickfix.FileStore(name, with_messages=not numbers_only)
        found = files.session_id()
        known = (found._asdict() if found else {}) | parts
        session_id = _named(known, f"cannot tell the CompIDs of {printable(name.name)}: {_NAME_IT}")
        if sessions.setdefault(session_id, files) is not files:
            raise StoreError(f"two stores are for {session_id}: import each with a --qualifier")
    faults: list[StoreError] = []
    for session_id, files in sessions.items():
        try:
            await _import_one(files, location, session_id, force)
        except StoreError as error:
            # The rest go on, or one session already in use would need --force for them all.
            faults.append(error)
    if faults:
        raise _together(faults)


async def _import_one(
    files: quickfix.FileStore, location: str, session_id: SessionId, force: bool
) -> None:
    async with own(location, session_id, files.created_at) as store:
        if not force and (store.next_out, store.next_in, store.position) != (1, 1, 0):
            raise StoreError(f"{session_id} has been used: --force replaces its numbers")
        copied, left_out = await files.copy_to(store)
    click.echo(printable(str(session_id)))
    click.echo(f"  next out    {store.next_out}\n  next in     {store.next_in}")
    click.echo(f"  messages    {copied} copied, {left_out} session or secret ones left out")


def _together(faults: list[StoreError]) -> StoreError:
    return StoreError("\n".join(dict.fromkeys(map(str, faults))))


def _named(parts: _Parts, complaint: str) -> SessionId:
    if not all(parts.get(name) for name in ("begin_string", "sender", "target")):
        raise click.UsageError(complaint)
    if parts["begin_string"] not in (*FIX4, FIXT):  # no session would ever open such a store
        raise click.UsageError(f"--begin-string must be one of {', '.join((*FIX4, FIXT))}")
    return SessionId(**parts)


def _matching(catalog: Catalog, parts: _Parts) -> list[SessionId]:
    found = [each for each in catalog.sessions if parts.items() <= each._asdict().items()]
    if found:
        return found
    if catalog.faults:
        raise _together(catalog.faults)
    if catalog.sessions:
        raise StoreError(f"no session in {catalog.label} matches:{_listed(catalog.sessions)}")
    raise StoreError(f"there is no store in {catalog.label}")


def _only(catalog: Catalog, parts: _Parts) -> SessionId:
    found = _matching(catalog, parts)
    if catalog.faults and not parts:  # the damaged one may be the one that is meant
        raise StoreError(f"{catalog.faults[0]}\nfor another session, give --sender and --target")
    if len(found) > 1:
        options = "--sender, --target, --begin-string or --qualifier"
        raise StoreError(f"pick one session with {options}:{_listed(found)}")
    return found[0]


def _listed(sessions: list[SessionId]) -> str:
    return "".join(f"\n  {printable(str(session_id))}" for session_id in sessions)


def _readable(wire_text: str) -> str:
    try:
        return wire_text.encode("latin-1").decode()
    except UnicodeDecodeError:
        return wire_text


def _moment(epoch: float) -> str:
    return datetime.fromtimestamp(epoch, UTC).isoformat(timespec="seconds")


def _summary_text(session_id: SessionId, summary: Summary) -> str:
    return (
        f"{printable(str(session_id))}\n"
        f"  next out    {summary.next_out}\n"
        f"  next in     {summary.next_in}\n"
        f"  received    {summary.position} ({summary.position - summary.cursor} pending)\n"
        f"  last reset  {_moment(summary.reset_at)}"
    )


def _summary_json(session_id: SessionId, summary: Summary) -> str:
    numbers = {
        "next_out": summary.next_out,
        "next_in": summary.next_in,
        "received": summary.position,
        "pending": summary.position - summary.cursor,
        "reset_at": _moment(summary.reset_at),
    }
    return json.dumps(session_id._asdict() | numbers)
