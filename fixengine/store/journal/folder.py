"""Changes to a session's folder: creating it, owning it, syncing it and pruning it.

Everything here blocks and raises OSError. Only the owner may open files.
"""

from __future__ import annotations

import errno
import os
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from fixengine.errors import StoreError, StoreLocked
from fixengine.store.journal import format as fmt
from fixengine.store.journal.format import Manifest, State
from fixengine.store.journal.reader import Missing, Reader

if sys.platform == "win32":  # pragma: no cover
    import msvcrt

    _BINARY = os.O_BINARY

    def _lock(fd: int, on: bool) -> None:
        # Windows locks keep readers out too, so lock a byte past the end of the file.
        os.lseek(fd, 1 << 20, os.SEEK_SET)
        msvcrt.locking(fd, msvcrt.LK_NBLCK if on else msvcrt.LK_UNLCK, 1)

    def _overwrite(fd: int, data: bytes) -> int:
        os.lseek(fd, 0, os.SEEK_SET)
        return os.write(fd, data)

    def sync(fd: int) -> None:
        os.fsync(fd)

    def sync_folder(path: Path) -> None:
        """Windows has no such call; NTFS logs changes to folders itself."""

else:
    import fcntl

    _BINARY = 0

    def _lock(fd: int, on: bool) -> None:
        fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB if on else fcntl.LOCK_UN)

    def _overwrite(fd: int, data: bytes) -> int:
        return os.pwrite(fd, data, 0)

    def sync(fd: int) -> None:
        if sys.platform == "darwin":  # pragma: no cover
            fcntl.fcntl(fd, fcntl.F_FULLFSYNC)  # fsync stops at the drive's cache there
        else:
            os.fsync(fd)

    def sync_folder(path: Path) -> None:
        fd = os.open(path, os.O_RDONLY)
        try:
            os.fsync(fd)
        finally:
            os.close(fd)


def write_all(fd: int, data: bytes) -> None:
    while data:
        written = os.write(fd, data)
        if not written:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        data = data[written:]


def create_file(path: Path, content: bytes) -> int:
    """Return a descriptor to append to. On failure no file is left."""
    fd = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT | os.O_TRUNC | _BINARY, 0o600)
    try:
        write_all(fd, content)
    except OSError:
        os.close(fd)
        with suppress(OSError):
            os.unlink(path)
        raise
    return fd


def create_folder(path: Path, state: State, durably: bool) -> None:
    """Build a new store aside and rename it into place.

    So a folder that exists was once whole, and an empty one is never taken for a new session.
    """
    new_parents = [parent for parent in path.parents if not parent.exists()]
    path.parent.mkdir(0o700, parents=True, exist_ok=True)
    draft = Path(tempfile.mkdtemp(prefix=".new-", dir=path.parent))
    snapshot = fmt.encode_snapshot(1, 0, state)
    manifest = fmt.encode_manifest(Manifest(1, 1, len(snapshot)))
    try:
        for name, content in (fmt.segment_name(1), snapshot), (fmt.MANIFEST_NAME, manifest):
            fd = create_file(draft / name, content)
            try:
                if durably:
                    sync(fd)
            finally:
                os.close(fd)
        if durably:
            sync_folder(draft)
        os.rename(draft, path)
    except OSError:
        shutil.rmtree(draft, ignore_errors=True)
        if not path.exists():  # else another process got there first, and the lock decides
            raise
    if durably:
        for created in path, *new_parents:
            sync_folder(created.parent)


class Folder:
    """Sole ownership of a session's folder. The manifest doubles as the lock."""

    def __init__(self, path: Path, durably: bool) -> None:
        self.path = path
        self.manifest = Manifest(1, 1, 0)
        self._durably = durably
        try:
            self._fd = os.open(path / fmt.MANIFEST_NAME, os.O_RDWR | _BINARY)
        except FileNotFoundError:
            raise Missing(f"{path / fmt.MANIFEST_NAME} is missing") from None
        try:
            _lock(self._fd, True)
        except OSError as error:
            os.close(self._fd)
            if isinstance(error, BlockingIOError | PermissionError):
                raise StoreLocked(f"{path} is in use by another session or process") from None
            raise

    def release(self) -> None:
        with suppress(OSError):
            _lock(self._fd, False)  # closing is not enough if a forked child shares it
        with suppress(OSError):
            os.close(self._fd)

    def open_segment(self, segment: int) -> int:
        return os.open(self.path / fmt.segment_name(segment), os.O_WRONLY | os.O_APPEND | _BINARY)

    def remove_strays(self, last: int) -> None:
        """Remove the segments that a crash left half pruned or half begun."""
        for name in os.listdir(self.path):
            segment = fmt.segment_number(name)
            if segment is None or self.manifest.first <= segment <= last:
                continue
            if segment < self.manifest.first:
                os.unlink(self.path / name)
            else:
                os.replace(self.path / name, self.path / f"{name}.torn")

    def vouch(self, last: int, size: int) -> None:
        """Note how much has been written, so that losing any of it is seen as damage."""
        self._write(Manifest(self.manifest.first, last, size))

    def prune(self, retention: float, cursor: int, most: int, spared: int) -> int:
        """Remove up to `most` expired segments and return how many went. Never raises.

        Segment `spared` and those after it stay.
        """
        reader, cutoff = Reader(self.path), time.time() - retention
        first, last, size = self.manifest
        keep = first
        with suppress(OSError, StoreError):  # a full disk or a bad file is met again by appends
            while (
                keep < min(last, first + most, spared)
                and os.path.getmtime(self.path / fmt.segment_name(keep)) <= cutoff
                and reader.snapshot(keep + 1).state.position <= cursor
            ):
                keep += 1
            self._write(Manifest(keep, last, size))
            for segment in range(first, keep):
                os.unlink(self.path / fmt.segment_name(segment))
        return self.manifest.first - first

    def _write(self, manifest: Manifest) -> None:
        if manifest == self.manifest:
            return
        segments_changed = manifest[:2] != self.manifest[:2]
        if self._durably and segments_changed:
            sync_folder(self.path)
        # In place: it lies within one sector, so the write happens wholly or not at all.
        _overwrite(self._fd, fmt.encode_manifest(manifest))
        if self._durably and segments_changed:
            sync(self._fd)
        self.manifest = manifest
