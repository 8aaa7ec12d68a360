"""Released names are permanent. Add to these lists with care, and never take from them."""

import importlib
import subprocess
import sys

import pytest

PUBLIC = {
    "fixengine": """
        Decoder Encoder Fields FixError InvalidMessage Limits LogonRefused Message NotConnected
        OutcomeUnknown Problem Profile ProfileError RejectReason RequestRejected Schedule
        SequenceTooLow Server Session SessionFailed SessionSettings Settings SettingsError Stats
        StoreCorrupt StoreError StoreLocked Subscription TLS connect events load_profile
        load_settings serve
    """,
    "fixengine.prometheus": "Collector",
    "fixengine.sim": "Instrument Simulator Trade simulate",
    "fixengine.testing.strategies": "Sample near_misses unbreakable_rules valid_messages",
    "fixengine.trading": """
        Blotter Book DuplicateOrder Fill Level Order PriceUnavailable RFQ Trade Trader connect
    """,
}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_module_exports_these_and_no_more(name):
    module = importlib.import_module(name)
    assert sorted(module.__all__) == PUBLIC[name].split()
    assert all(getattr(module, exported) for exported in module.__all__)


def loaded_by(code):
    program = f"import sys, fixengine as fix; {code}; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", program], text=True).split())


def test_decoding_loads_no_dependency():
    loaded = loaded_by("fix.Decoder(fix.load_profile('fix44'))")
    assert not loaded & {"asyncio", "msgspec", "structlog", "yaml"}


def test_the_library_loads_no_extra_and_no_event_loop():
    loaded = loaded_by("[getattr(fix, name) for name in fix.__all__]; import fixengine.trading")
    assert not loaded & {"asyncpg", "click", "hypothesis", "prometheus_client", "pytest", "uvloop"}
