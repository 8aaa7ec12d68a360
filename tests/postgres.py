"""A private PostgreSQL server on loopback, in a temporary folder."""

import atexit
import contextlib
import functools
import glob
import itertools
import os
import random
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

from tests.support import need

PASSWORD = "hunter2-secret"


def _programs():
    found = sorted(glob.glob("/usr/lib/postgresql/*/bin/pg_ctl")) or [shutil.which("pg_ctl")]
    return found[-1] and Path(found[-1]).resolve().parent


def _free_port():
    """Below the range that the system hands out, so that nothing takes it during a restart."""
    for port in random.SystemRandom().sample(range(20000, 32000), 100):
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise AssertionError("no free port")


class Server:
    def __init__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="fixengine-postgres-"))
        self.running = False
        self._names = itertools.count(1)
        self._user = "nobody" if os.geteuid() == 0 else None  # PostgreSQL refuses to run as root
        (self.folder / "password").write_text(PASSWORD)
        if self._user:
            shutil.chown(self.folder, self._user)
            shutil.chown(self.folder / "password", self._user)
        options = "-D data -U fix -A password --pwfile password -E UTF8 --no-locale --no-sync"
        self._run("initdb", *options.split())
        self.port = _free_port()

    def start(self):
        if not self.running:
            options = f"-h 127.0.0.1 -p {self.port} -k '' -c shared_buffers=32MB"
            self._run("pg_ctl", "start", "-w", "-D", "data", "-l", "log", "-o", options)
            self.running = True

    def stop(self, mode="fast"):
        """The mode "immediate" is a crash: the next start recovers from the write-ahead log."""
        if self.running:
            self._run("pg_ctl", "stop", "-w", "-D", "data", "-m", mode)
            self.running = False

    def restart(self, mode="fast"):
        self.stop(mode)
        self.start()

    def remove(self):
        self.stop("immediate")
        shutil.rmtree(self.folder)

    async def new_url(self):
        """The URL of an empty schema, which is far quicker to make than a database."""
        self.start()
        url = f"postgresql://fix:{PASSWORD}@127.0.0.1:{self.port}/postgres"
        name = f"test_{next(self._names)}"
        await execute(url, f"CREATE SCHEMA {name}")
        return f"{url}?search_path={name}"

    def _run(self, program, *arguments):
        command = [_programs() / program, *arguments]
        done = subprocess.run(
            command, cwd=self.folder, user=self._user, capture_output=True, text=True
        )
        log = self.folder / "log"
        assert done.returncode == 0, done.stderr + (log.read_text() if log.exists() else "")


@functools.cache
def _server():
    started = Server()
    atexit.register(started.remove)
    return started


def server():
    """The server of this test process. Skips the test if PostgreSQL is not installed."""
    need(_programs(), "PostgreSQL")
    return _server()


async def execute(url, script):
    import asyncpg

    connection = await asyncpg.connect(url)
    try:
        await connection.execute(script)
    finally:
        await connection.close()
