"""What importing the library loads."""

import subprocess
import sys


def loaded_by(code):
    program = f"import sys, fixengine as fix; {code}; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", program], text=True).split())


def test_decoding_loads_no_dependency():
    loaded = loaded_by("fix.Decoder(fix.load_profile('fix44'))")
    assert not loaded & {"asyncio", "msgspec", "structlog", "yaml"}


def test_connect_loads_no_yaml_logger_or_store_until_one_is_needed():
    loaded = loaded_by("fix.connect")
    assert not loaded & {"yaml", "structlog", "fixengine.store.journal"}


def test_the_library_loads_no_extra_and_no_event_loop():
    loaded = loaded_by("[getattr(fix, name) for name in fix.__all__]; import fixengine.trading")
    assert not loaded & {"asyncpg", "click", "hypothesis", "prometheus_client", "pytest", "uvloop"}
