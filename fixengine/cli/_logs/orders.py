"""Follows one order through its chain of ids, from any link in it.

An id may join the chain long after its first message, so the messages that have ids wait in a
temporary database until the logs end. SQLite spills it to an unnamed file, which keeps memory flat.
"""

from __future__ import annotations

import pickle
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing

from fixengine._logs.reader import Logged, Sourced
from fixengine._logs.source import LogError
from fixengine._logs.vocabulary import Vocabulary, value_of

# ClOrdID, OrigClOrdID and BusinessRejectRefID hold the client's ids, and OrderID the venue's.
_OWNERS = {11: "client", 41: "client", 379: "client", 37: "venue"}
_MARKS = tuple(f"\x01{tag}=" for tag in _OWNERS)
# What venues put in OrderID for an order they never took. These would join unrelated orders.
_PLACEHOLDERS = frozenset({"", "0", "-1", "-", "NONE", "UNKNOWN", "NULL", "N/A", "NA", "[N/A]"})
_REJECT = "3"

_SCHEMA = """
    CREATE TABLE message (number INTEGER PRIMARY KEY, pickled BLOB, sent_as TEXT, rejects TEXT);
    CREATE TABLE mention (number INTEGER, scope TEXT, id TEXT, links INTEGER);
"""
_INDEXES = """
    CREATE INDEX by_id ON mention (id, scope);
    CREATE INDEX by_number ON mention (number);
    CREATE INDEX by_sent_as ON message (sent_as, number);
"""
# A Reject has no ids. It takes those of the last message sent under its RefSeqNum.
_REJECTS = """
    INSERT INTO mention
    SELECT reject.number, scope, id, FALSE FROM message AS reject
    JOIN mention ON mention.number = (
        SELECT max(number) FROM message WHERE sent_as = reject.rejects AND number < reject.number
    )
    WHERE reject.rejects IS NOT NULL;
"""
_CHAIN = """
    WITH RECURSIVE chain (scope, id) AS (
        SELECT scope, id FROM mention WHERE id = ?
        UNION
        SELECT other.scope, other.id FROM chain
        JOIN mention USING (scope, id)
        JOIN mention AS other ON other.number = mention.number
        WHERE mention.links AND other.links
    )
    SELECT pickled FROM message
    WHERE number IN (SELECT number FROM chain JOIN mention USING (scope, id))
    ORDER BY number
"""


def follow(order_id: str, messages: Iterable[Sourced]) -> Iterator[Sourced]:
    vocabularies: dict[Vocabulary, int] = {}
    try:
        with closing(sqlite3.connect("")) as database:
            database.executescript(_SCHEMA)
            for number, (source, logged) in enumerate(messages):
                if logged.type == _REJECT or any(mark in logged.text for mark in _MARKS):
                    vocabulary = vocabularies.setdefault(logged.vocabulary, len(vocabularies))
                    row = source, logged.line, logged.text, logged.framing, vocabulary, logged.type
                    _insert(database, number, logged, pickle.dumps(row))
            database.executescript(_INDEXES + _REJECTS)
            known = list(vocabularies)
            wanted = order_id.encode(errors="replace").decode()
            for (pickled,) in database.execute(_CHAIN, (wanted,)):
                source, line, text, framing, vocabulary, msg_type = pickle.loads(pickled)
                yield source, Logged(line, text, framing, known[vocabulary], msg_type)
    except sqlite3.Error as error:
        raise LogError(f"--order could not use its temporary file: {error}") from None


def _insert(database: sqlite3.Connection, number: int, logged: Logged, pickled: bytes) -> None:
    sender, target, seq_num, ref_seq_num = (value_of(logged.text, tag) for tag in (49, 56, 34, 45))
    sent_as = f"{sender}>{target}>{seq_num}"
    rejects = f"{target}>{sender}>{ref_seq_num}" if logged.type in (_REJECT, "j") else None
    database.execute("INSERT INTO message VALUES (?, ?, ?, ?)", (number, pickled, sent_as, rejects))

    session = sorted([sender, target])  # ids are unique only between two firms
    ids = [(tag, text) for tag, text in logged.fields()[0] if tag in _OWNERS]
    one_order = len(dict(ids)) == len(set(ids))  # a list or an allocation names several
    mentions = [
        (number, f"{_OWNERS[tag]} {session}", text, one_order and not _is_placeholder(tag, text))
        for tag, text in ids
    ]
    database.executemany("INSERT INTO mention VALUES (?, ?, ?, ?)", mentions)


def _is_placeholder(tag: int, text: str) -> bool:
    return tag != 11 and text.upper() in _PLACEHOLDERS
