import socket
import time

import pytest

from fixengine.errors import SettingsError, StoreError
from fixengine.store import create_store
from tests.store.support import NOW, SESSION


@pytest.mark.parametrize(
    "options",
    [
        "connect_timeout=5&application_name=mine&fallback_application_name=x",
        "connect_timeout=0&keepalives=0&client_encoding=LATIN1&sslcompression=0",
        "channel_binding=prefer&gssencmode=disable&sslsni=1&load_balance_hosts=disable",
        "channel_binding=&gssencmode=prefer&target_session_attrs=read-write&",
        "options=-c%20statement_timeout%3D5000",
    ],
)
async def test_the_options_of_libpq_are_taken(url, opened, options):
    assert (await opened(create_store(f"{url}&{options}", SESSION))).may_transmit()


@pytest.mark.skipif(not hasattr(socket, "TCP_USER_TIMEOUT"), reason="needs Linux")
async def test_keep_alives_reach_the_socket(url, opened):
    options = "keepalives_idle=31&keepalives_interval=7&keepalives_count=4&tcp_user_timeout=9000"
    store = await opened(create_store(f"{url}&{options}", SESSION))
    sock = store._database._connection._transport.get_extra_info("socket")
    names = "TCP_KEEPIDLE", "TCP_KEEPINTVL", "TCP_KEEPCNT", "TCP_USER_TIMEOUT"
    found = [sock.getsockopt(socket.IPPROTO_TCP, getattr(socket, name)) for name in names]
    assert found == [31, 7, 4, 9000]
    assert sock.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)


async def test_connect_timeout_is_honoured():
    pytest.importorskip("asyncpg")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"postgresql://127.0.0.1:{silent.getsockname()[1]}/fix?connect_timeout=1"
        started = time.monotonic()
        with pytest.raises(StoreError, match="no answer in 1 s"):
            await create_store(url, SESSION).open(NOW)
        assert time.monotonic() - started < 9


@pytest.mark.parametrize(
    "option",
    [
        "channel_binding=require",
        "gssencmode=require",
        "require_auth=secret",
        "requirepeer=secret",
        "sslcrldir=secret",
        "sslcertmode=require",
        "ssl=verify-full",
        "connect_timeout=secret",
        "sslrootcert=system&sslmode=require",
    ],
)
def test_a_protection_that_cannot_be_given_is_refused_by_name(option):
    with pytest.raises(SettingsError, match=option.partition("=")[0]) as raised:
        create_store(f"postgresql://127.0.0.1/fix?{option}", SESSION)
    assert "secret" not in str(raised.value)


@pytest.mark.parametrize(
    "option", ["requiressl=1", "ssl=true&sslmode=prefer", "sslrootcert=system"]
)
async def test_other_ways_to_ask_for_tls_never_fall_back_to_plain(url, option):
    with pytest.raises(StoreError, match="SSL"):
        await create_store(f"{url}&{option}", SESSION).open(NOW)
