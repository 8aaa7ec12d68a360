"""What `connect` and `serve` would refuse, for the layers that check options ahead of use."""

from __future__ import annotations

from fixengine.aio.engine.session_codec import SessionCodec
from fixengine.aio.listener import Greeting
from fixengine.aio.options import AcceptorOptions, InitiatorOptions, Setup
from fixengine.aio.peer import Networks
from fixengine.aio.proxy import Proxy


def check_options(setup: Setup, proxy_protocol: object) -> None:
    """Raises InvalidMessage or SettingsError."""
    options = setup.options
    SessionCodec(setup)
    Greeting.of(options.limits, options.logon_timeout, None, proxy_protocol)
    if isinstance(options, InitiatorOptions) and options.proxy is not None:
        Proxy(options.proxy)
    if isinstance(options, AcceptorOptions) and options.allow is not None:
        Networks("allow", options.allow)
