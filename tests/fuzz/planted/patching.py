"""Swaps a function's code, in memory, for that of an edited copy of its source."""

from __future__ import annotations

import contextlib
import importlib
import inspect
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType


class CodeMoved(Exception):
    """The source no longer has the text that a fault is planted in."""


@contextlib.contextmanager
def edited(module_name: str, old: str, new: str) -> Iterator[None]:
    """Run with `old`, which must occur once and inside a function, replaced by `new`."""
    module = importlib.import_module(module_name)
    path = inspect.getfile(module)
    source = Path(path).read_text(encoding="utf-8")
    if source.count(old) != 1:
        raise CodeMoved(f"{module_name} has {old!r} {source.count(old)} times, not once")
    line = source.count("\n", 0, source.index(old)) + 1
    functions = _functions(compile(source.replace(old, new), path, "exec"))
    code = max((c for c in functions if c.co_firstlineno <= line), key=lambda c: c.co_firstlineno)

    found: object = module
    for name in code.co_qualname.split("."):
        found = vars(found)[name]
    function = found.fget if isinstance(found, property) else found
    if not isinstance(function, FunctionType) or function.__code__ == code:
        raise CodeMoved(f"the edit of {old!r} changes no function of {module_name}")
    original, function.__code__ = function.__code__, code
    try:
        yield
    finally:
        function.__code__ = original


def _functions(code: CodeType) -> Iterator[CodeType]:
    """The functions and methods of a module or class, without those nested in them."""
    for inner in code.co_consts:
        if isinstance(inner, CodeType) and not inner.co_name.startswith("<"):
            yield from [inner] if inner.co_flags & inspect.CO_OPTIMIZED else _functions(inner)
