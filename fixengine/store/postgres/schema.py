"""PostgreSQL schema 2. The tables go in the first schema of the role's search path.

Schema 1 has the same tables, without notes and checkpoints among the messages. So a database moves
on, when a checkpoint is first looked for, with no need for the right to change tables.
"""

from __future__ import annotations

import hashlib
import json

from fixengine.store.base import SessionId

VERSION = 2
# The `run` of what was not sent. A note's number is its entry, and a page's entry is minus its
# number, which keeps it out of the history and away from retention.
RECEIVED, NOTES, PAGES = 0, -1, -2

# Sent as one query, so it is one transaction and never waits for the client while it holds the
# lock. IF NOT EXISTS alone is not safe when two processes start together.
CREATE = """
SELECT pg_advisory_xact_lock(hashtext('fixengine_schema'));

CREATE TABLE IF NOT EXISTS fixengine_schema (version integer PRIMARY KEY);

CREATE TABLE IF NOT EXISTS fixengine_sessions (
    id          bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    digest      bytea NOT NULL UNIQUE,       -- SHA-256 of name, which may be too long to index
    name        text NOT NULL,               -- JSON: BeginString, sender, target, qualifier
    next_out    bigint NOT NULL DEFAULT 1,
    next_in     bigint NOT NULL DEFAULT 1,
    position    bigint NOT NULL DEFAULT 0,
    cursor      bigint NOT NULL DEFAULT 0,
    reset_at    double precision NOT NULL,
    entry       bigint NOT NULL DEFAULT 0,   -- of the last message
    -- A run starts whenever next_out goes back. These are the runs that can still be resent
    -- from, and the first number of each; a run ends where the next begins.
    runs        bigint[] NOT NULL DEFAULT '{1}',
    run_starts  bigint[] NOT NULL DEFAULT '{1}',
    owner       text,
    token       bigint NOT NULL DEFAULT 0,   -- rises each time the lease is taken
    expires_at  timestamptz NOT NULL DEFAULT '-infinity'
) WITH (fillfactor = 50);

CREATE TABLE IF NOT EXISTS fixengine_messages (
    session     bigint NOT NULL,
    entry       bigint NOT NULL,             -- orders a session's messages, both ways
    run         bigint NOT NULL,             -- 0 if received
    number      bigint NOT NULL,             -- MsgSeqNum if sent, position if received
    frame       bytea NOT NULL,
    stored_at   timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (session, run, number),
    UNIQUE (session, entry)
);

INSERT INTO fixengine_schema SELECT 2 WHERE NOT EXISTS (SELECT FROM fixengine_schema);
"""


def name_of(session_id: SessionId) -> str:
    """ASCII, since a text column cannot hold every character that a CompID can."""
    return json.dumps(session_id)


def digest_of(session_id: SessionId) -> bytes:
    return hashlib.sha256(name_of(session_id).encode()).digest()
