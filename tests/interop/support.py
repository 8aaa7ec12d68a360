"""Builds the QuickFIX driver, and runs either engine as a process."""

import asyncio
import functools
import hashlib
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

from tests.processes import on_request, spawn
from tests.support import ROOT, need, whole_lines

HERE = Path(__file__).parent
BOT = [sys.executable, "-m", "tests.interop.bot"]
PATIENCE = 30
_PATH = f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin"


@functools.cache
def driver():
    """The program's path. It is compiled again only if it or QuickFIX has changed."""
    header = Path("/usr/include/quickfix/Session.h")
    need(header.exists() and shutil.which("g++"), "libquickfix-dev or g++")
    source = HERE / "driver.cpp"
    digest = hashlib.sha256(source.read_bytes() + header.read_bytes()).hexdigest()[:16]
    program = ROOT / ".pytest_cache" / f"quickfix-driver-{digest}"
    if not program.exists():
        program.parent.mkdir(exist_ok=True)
        draft = program.with_suffix(f".{os.getpid()}")
        compiler = ["g++", "-std=c++14", "-w", source, "-lquickfix", "-pthread", "-o", draft]
        subprocess.run(compiler, check=True)
        draft.replace(program)
    return str(program)


def run_isolated(scenario, *arguments):
    """Run a coroutine function with only loopback, since a peer may listen or dial anywhere."""
    on_request("makes a network namespace")
    need(shutil.which("unshare") and shutil.which("ip", path=_PATH), "unshare or ip")
    user = [] if os.geteuid() == 0 else ["--map-root-user"]
    inside = ["unshare", *user, "--net", "--pid", "--kill-child"]
    inside += ["sh", "-c", 'ip link set lo up && exec "$@"', "-"]
    run = functools.partial(
        subprocess.run,
        cwd=ROOT,
        env=os.environ | {"PATH": _PATH},
        capture_output=True,
        text=True,
        process_group=0,
    )
    need(run([*inside, "true"]).returncode == 0, "leave to make a network namespace")
    code = (
        "import asyncio, json, sys\n"
        f"from {_module_of(scenario)} import {scenario.__name__} as scenario\n"
        "asyncio.run(scenario(*json.loads(sys.argv[1])))"
    )
    result = run([*inside, sys.executable, "-c", code, json.dumps(arguments)], timeout=240)
    assert result.returncode == 0, result.stderr


def _module_of(function):
    """As Python finds it from the root, whatever pytest has called it."""
    return ".".join(Path(function.__code__.co_filename).relative_to(ROOT).with_suffix("").parts)


def has_only_loopback():
    listing = subprocess.check_output([shutil.which("ip", path=_PATH), "-j", "link", "show", "up"])
    return [link["ifname"] for link in json.loads(listing) if link] == ["lo"]


class Engine:
    """One side, which can be killed and started again. `lines` outlasts its processes."""

    def __init__(self, program, role, settings):
        self.is_ours = program == BOT
        assert self.is_ours or role == "initiator" or has_only_loopback()
        self.lines = []
        self._command = [*program, role, str(settings)]
        self._since = 0
        self._process = None

    async def start(self):
        self._since = len(self.lines)
        pipe = subprocess.PIPE
        self._process = await spawn(*self._command, stdin=pipe, stdout=pipe, cwd=ROOT)
        await self.until(lambda: ["ready"] in self.lines[self._since :])

    def freeze(self):
        """Return only once it has stopped: its threads can run on for a while after the signal."""
        self._process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self._process.pid, os.WSTOPPED)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

    async def kill(self):
        if self._process is not None and self._process.returncode is None:
            self._process.kill()
            await self._finish()

    async def stop(self):
        self._process.stdin.close()
        assert await self._finish() == 0

    async def send(self, version, *texts):
        count = len(self.said("sent", version)) + len(texts)
        self._process.stdin.write("".join(f"{version} {text}\n" for text in texts).encode())
        await self.until(lambda: len(self.said("sent", version)) == count)

    def said(self, event, version):
        return [line[2:] for line in self.lines if line[:2] == [event, version]]

    def is_logged_on(self, version):
        changes = (["logon", version], ["logout", version])
        return [line for line in self.lines[self._since :] if line in changes][-1:] == [changes[0]]

    async def until(self, condition):
        try:
            async with asyncio.timeout(PATIENCE):
                while not condition():
                    line = await self._process.stdout.readline()
                    assert line, f"{self._command} ended after {self.lines[-10:]}"
                    self.lines.append(line.decode().split())
        except TimeoutError:
            raise AssertionError(f"{self._command} is stuck after {self.lines[-10:]}") from None

    async def _finish(self):
        async with asyncio.timeout(PATIENCE):
            self.lines += [line.split() async for line in whole_lines(self._process.stdout)]
            return await self._process.wait()
