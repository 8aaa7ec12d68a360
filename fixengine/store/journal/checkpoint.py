"""The checkpoint in a session's folder, and its pages. Everything here blocks.

A checkpoint takes effect when its draft is renamed into place, so its pages are written before
that, and those that it no longer needs are removed after.
"""

from __future__ import annotations

import os
import struct
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

from fixengine.errors import StoreCorrupt
from fixengine.store.base import Checkpoint
from fixengine.store.journal import format as fmt
from fixengine.store.journal.folder import create_file, sync, sync_folder
from fixengine.store.journal.reader import Missing, Reader

_DRAFT = fmt.CHECKPOINT_NAME + ".new"


def load(path: Path) -> Checkpoint | None:
    """Raises StoreError."""
    try:
        checkpoint, removed = fmt.decode_checkpoint(Reader(path).first_body(fmt.CHECKPOINT_NAME))
    except Missing:
        return None
    except (fmt.Malformed, struct.error) as error:
        raise StoreCorrupt(f"{path / fmt.CHECKPOINT_NAME} is damaged: {error}") from None
    remove_pages(path, removed)  # in case of a crash just after it took effect
    return checkpoint


def read_page(path: Path, page: int) -> bytes:
    """Raises StoreError."""
    body = Reader(path).first_body(fmt.page_name(page))
    if fmt.ONE.unpack_from(body) != (fmt.PAGE, page):
        raise StoreCorrupt(f"{path / fmt.page_name(page)} is not page {page}")
    return body[fmt.ONE.size :]


def draft(path: Path, body: bytes, pages: Mapping[int, bytes], durably: bool) -> None:
    files = {fmt.page_name(n): fmt.ONE.pack(fmt.PAGE, n) + page for n, page in pages.items()}
    if files:
        (path / fmt.PAGES_NAME).mkdir(0o700, exist_ok=True)
    for name, content in (*files.items(), (_DRAFT, body)):
        fd = create_file(path / name, fmt.PREAMBLE + fmt.record(content))
        try:
            if durably:
                sync(fd)
        finally:
            os.close(fd)
    if files and durably:
        sync_folder(path / fmt.PAGES_NAME)
        sync_folder(path)


def put_in_place(path: Path) -> None:
    os.replace(path / _DRAFT, path / fmt.CHECKPOINT_NAME)


def remove_pages(path: Path, pages: Collection[int]) -> None:
    for page in pages:
        with suppress(OSError):
            os.unlink(path / fmt.page_name(page))
