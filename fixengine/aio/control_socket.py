"""The Unix socket that `control=` names: one line of JSON in, and one out.

Only its owner can connect. A command runs to its end even if the caller hangs up, so a `halt` is
never left half done.
"""

from __future__ import annotations

import asyncio
import contextlib
import inspect
import json
import os
import socket
import stat
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from fixengine._log import log
from fixengine._spelling import suggestion
from fixengine.errors import FixError, SettingsError

ControlPath = str | os.PathLike[str]
Command = Callable[..., Awaitable[object]]

_LONGEST_PATH = 103  # bytes, on the system that allows fewest
_LONGEST_REQUEST = 1 << 16
_PATIENCE = 5  # seconds for a caller to send its request, or to take its answer


def _check(path: object) -> None:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in str(path):
        raise SettingsError(f"control must be the path of a socket to make, not {path!r}")
    if not hasattr(socket, "AF_UNIX"):
        raise SettingsError("control needs Unix sockets, which this system lacks")
    if len(os.fsencode(os.path.expanduser(path))) > _LONGEST_PATH:
        raise SettingsError(f"control is too long for a socket's path: {_LONGEST_PATH} bytes fit")


@contextlib.asynccontextmanager
async def listening(where: ControlPath, commands: Mapping[str, Command]) -> AsyncIterator[None]:
    """Serve `commands` while entered. Raises SettingsError if the path cannot be had."""
    _check(where)
    tasks: set[asyncio.Task[None]] = set()

    def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.create_task(_converse(commands, reader, writer))
        tasks.add(task)
        task.add_done_callback(tasks.discard)
        task.add_done_callback(lambda _: writer.transport.abort())

    with _claimed(Path(where).expanduser()) as listener:
        server = await asyncio.start_unix_server(accept, sock=listener, limit=_LONGEST_REQUEST)
        try:
            yield
        finally:
            server.close()
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)


@contextlib.contextmanager
def _claimed(path: Path) -> Iterator[socket.socket]:
    whole = path.absolute()  # the program may change its folder meanwhile
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            made = _bind(listener, path)
        except OSError as error:
            raise SettingsError(f"control: {path}: {error.strerror or error}") from None
        try:
            yield listener
        finally:
            with contextlib.suppress(OSError):
                if os.path.samestat(whole.lstat(), made):  # or it is now another's
                    whole.unlink()


def _bind(listener: socket.socket, path: Path) -> os.stat_result:
    import fcntl  # Windows has none

    path.parent.mkdir(0o700, parents=True, exist_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        # Two that start together must not both take a dead socket over.
        fcntl.flock(folder, fcntl.LOCK_EX)
        _remove_if_dead(path)
        listener.bind(os.fspath(path))
        path.chmod(0o600)  # nobody can connect before `listen`
        listener.listen()
        return path.lstat()
    finally:
        os.close(folder)


def _remove_if_dead(path: Path) -> None:
    if not os.path.lexists(path):
        return
    if not stat.S_ISSOCK(path.lstat().st_mode):
        raise SettingsError(f"control: {path} exists, and is not a socket")
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)  # its owner may be frozen, with a full backlog
        try:
            probe.connect(os.fspath(path))
        except ConnectionRefusedError:
            path.unlink()
            return
        except BlockingIOError:
            pass
    raise SettingsError(f"control: {path} is in use by a running program")


async def _converse(
    commands: Mapping[str, Command], reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    with contextlib.suppress(OSError, ValueError):  # a timeout, a hang-up or an endless line
        line = await asyncio.wait_for(reader.readline(), _PATIENCE)
        writer.write(json.dumps(await _answer(commands, line), default=str).encode() + b"\n")
        writer.close()
        await asyncio.wait_for(writer.wait_closed(), _PATIENCE)


async def _answer(commands: Mapping[str, Command], line: bytes) -> dict[str, Any]:
    try:
        arguments = json.loads(line)
        name = arguments.pop("command")
        if name not in commands:
            return {"error": f"there is no command {name!r}{suggestion(str(name), commands)}"}
        inspect.signature(commands[name]).bind(**arguments)
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        return {"error": f"the request is not one that `fixengine ctl` makes: {error}"}
    if name != "status":
        log("info", "control", command=name, arguments=arguments)
    try:
        return {"result": await commands[name](**arguments)}
    except FixError as error:
        return {"error": str(error)}
    except Exception as error:
        log("error", "control_failed", command=name, exc_info=error)
        return {"error": f"{name} failed on {type(error).__name__}; the program's log has more"}
