"""Small settings files. In a QuickFIX one, the first key that a test adds is on line 10."""

from pathlib import Path

import pytest

import fixengine as fix

INITIATOR = """[DEFAULT]
ConnectionType=initiator
BeginString=FIX.4.4
SenderCompID=FUND
TargetCompID=VENUE
SocketConnectHost=127.0.0.1
SocketConnectPort=5001
HeartBtInt=30
[SESSION]
"""
ACCEPTOR = """[DEFAULT]
ConnectionType=acceptor
BeginString=FIX.4.4
SenderCompID=VENUE
TargetCompID=FUND
SocketAcceptPort=0
FileStorePath=:memory:

[SESSION]
"""


def load(text, name="fix.cfg"):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return fix.load_settings(name)


def cfg(*keys, base=INITIATOR):
    return load(base + "\n".join(keys))


def arguments(*keys, base=INITIATOR):
    """What `connect` or `serve` would be given."""
    return cfg(*keys, base=base).session()._arguments


def refusal(*keys, base=INITIATOR):
    with pytest.raises(fix.SettingsError) as caught:
        cfg(*keys, base=base)
    return str(caught.value)


async def read_all(session):
    async for _ in session:
        pass
