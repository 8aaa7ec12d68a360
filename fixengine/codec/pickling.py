"""Carries messages to other processes.

A message's class and values belong to one process. What travels is its fields as they were read,
and a reference to its dictionary, so it reads the same whatever options it was decoded with.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from fixengine.codec.dictionary import Dictionary, Layout
from fixengine.codec.message import Fields, Message, Shape
from fixengine.codec.reference import Reading
from fixengine.errors import Problem

# Wire text by tag, and entries by NumInGroup tag.
_Content = tuple[dict[int, Any], dict[int, list["_Content"]]]


def reduce(fields: Fields) -> tuple[Any, ...]:
    shape = fields._shape
    common = shape.dictionary, shape.encoding, shape.msg_type, _content(fields)
    if isinstance(fields, Message):
        return _message, (*common, bytes(fields), tuple(shape.problems), fields.redelivered)
    return _entry, (*common, _path(shape.definition.layout, shape.layout))


def _content(fields: Fields) -> _Content:
    groups = getattr(fields, "_groups", {})
    return (
        {tag: fields[tag] for tag in fields},
        {tag: [_content(entry) for entry in entries] for tag, entries in groups.items()},
    )


def _path(outer: Layout, inner: Layout) -> tuple[int, ...]:
    """The NumInGroup tags that lead from one layout down to another."""
    for tag, member in outer.members.items():
        if member.group is inner:
            return (tag,)
        if member.group is not None and (rest := _path(member.group, inner)):
            return (tag, *rest)
    return ()


def _message(
    dictionary: Dictionary,
    encoding: str,
    msg_type: str,
    content: _Content,
    frame: bytes,
    problems: Sequence[Problem],
    redelivered: bool,
) -> Message:
    reading = Reading(dictionary, encoding)
    message = reading.classes[0]()
    _fill(message, reading, msg_type, content, ())
    message._frame, message._redelivered, message._shape.problems = frame, redelivered, problems
    return message


def _entry(
    dictionary: Dictionary, encoding: str, msg_type: str, content: _Content, path: tuple[int, ...]
) -> Fields:
    reading = Reading(dictionary, encoding)
    return _fill(reading.classes[1](), reading, msg_type, content, path)


def _fill(
    fields: Fields, reading: Reading, msg_type: str, content: _Content, path: tuple[int, ...]
) -> Fields:
    values, groups = content
    definition = reading.definition(msg_type)
    layout = definition.layout
    for tag in path:
        layout = layout.members[tag].group or Layout({})
    index = {tag: position for position, tag in enumerate(values)}
    fields._shape = Shape(reading.dictionary, definition, layout, reading.encoding, index=index)
    fields._values = list(values.values())
    fields._groups = {
        tag: [_fill(reading.classes[1](), reading, msg_type, e, (*path, tag)) for e in entries]
        for tag, entries in groups.items()
    }
    return fields
