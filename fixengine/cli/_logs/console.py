"""Standard output and error for a command that streams through logs."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import click

from fixengine._logs.reader import Sourced, read_log
from fixengine._logs.source import STDIN, LogError, name_of
from fixengine._logs.vocabulary import Vocabularies
from fixengine._logs.wire import HEADLESS, TRUNCATED
from fixengine.codec.display import printable

BIG_FILE_BYTES = 16 * 1024 * 1024
_BATCH_SIZE = 256 * 1024
_UNREADABLE = 2


class Console:
    """Writes lines in batches, each sent before the input is waited for."""

    def __init__(self) -> None:
        self._lines: list[str] = []
        self._size = 0
        self.failed = False
        self.cut_short = 0  # messages that have lost their start or end

    def write(self, line: str) -> None:
        self._lines.append(line)
        self._size += len(line)
        if self._size > _BATCH_SIZE:
            self.flush()

    def flush(self) -> None:
        if self._lines:
            text = "\n".join(self._lines)
            self._lines.clear()
            self._size = 0
            sys.stdout.write(text + "\n")
            sys.stdout.flush()

    def note(self, text: str) -> None:
        self.flush()
        click.echo(printable(text), err=True)

    def read(self, paths: Sequence[str], vocabularies: Vocabularies) -> Iterator[Sourced]:
        """Yield the messages of each file. One that cannot be read does not stop the rest."""
        if not paths and sys.stdin.isatty():
            raise click.UsageError("name a log file, pipe one in, or give - to paste messages")
        with _progress(paths) as advance:

            def on_read(size: int) -> None:
                self.flush()
                advance(size)

            for path in paths or [STDIN]:
                source = name_of(path) if len(paths) > 1 else None
                try:
                    for logged in read_log(path, vocabularies, on_read):
                        if logged.framing:
                            self.cut_short += not {TRUNCATED, HEADLESS}.isdisjoint(logged.framing)
                        yield source, logged
                except LogError as error:
                    self.failed = True
                    self.note(f"Error: {error}")


@contextmanager
def open_console() -> Iterator[Console]:
    """Exits with 2 at the end if a log could not be read."""
    console = Console()
    yield console
    console.flush()
    if console.failed:
        sys.exit(_UNREADABLE)


@contextmanager
def _progress(paths: Sequence[str]) -> Iterator[Callable[[int], None]]:
    total = sum(os.path.getsize(path) for path in paths if os.path.isfile(path))
    # On a terminal the output shows progress itself, and a bar would be drawn through it.
    if total < BIG_FILE_BYTES or not sys.stderr.isatty() or sys.stdout.isatty():
        yield lambda size: None
        return
    from rich.console import Console as Terminal
    from rich.progress import Progress

    with Progress(console=Terminal(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Reading", total=total)
        yield lambda size: bar.advance(task, size)
