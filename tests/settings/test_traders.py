import pytest
import yaml

import fixengine as fix
from fixengine import trading
from fixengine.sim import simulate
from tests.peer import virtual

SESSIONS = """\
defaults: {role: initiator, profile: cfh, host: localhost, port: 1, sender: A}
sessions:
  prices: {session: price, target: P}
  orders: {session: trade, target: T}
  other: {profile: fix44, target: O}
  clients: {role: acceptor, profile: fix44}
traders:
  maker:
"""


def load(tmp_path, text):
    (tmp_path / "fix.yaml").write_text(text)
    return fix.load_settings(tmp_path / "fix.yaml")


@virtual
async def test_a_trader_comes_whole_from_the_file(tmp_path, monkeypatch):
    async with simulate("cfh", interval=None) as venue:
        options = venue.trader_options()
        sessions = {
            f"my-{name}": {**own, "role": "initiator", "profile": "cfh", "password": {"env": "PW"}}
            for name, own in options.pop("sessions").items()
        }
        monkeypatch.setenv("PW", "password")
        maker = {
            **options,
            "store": "state/",
            "risk": {"max_quantity": 5000, "symbols": {"USD/JPY": {"max_quantity": "1000"}}},
            "throttle": {"count": 50, "per": 1},
            "cancel_on_exit": True,
            "extra": {"spread": "2"},
        }
        settings = load(tmp_path, yaml.safe_dump({"sessions": sessions, "traders": {"m": maker}}))
        assert (settings.trader().name, settings.trader("m").extra) == ("m", {"spread": "2"})
        opening = settings.trader().connect(sessions={"trade": {"heartbeat": 30}}, timeout=3)
        async with opening as trader:
            order = await trader.place("EUR/USD", "buy", 5000, price="0.5")
            await order.accepted()
            with pytest.raises(trading.RiskRefused):
                await trader.place("USD/JPY", "buy", 5000, price="100")
        assert order.status == "canceled"
        assert (tmp_path / "state").is_dir()


@pytest.mark.parametrize(
    ("lines", "error"),
    [
        (["sessions: [prices, order]"], "fix.yaml:9.*'order' is not an initiator.*orders"),
        (["sessions: [clients]"], "'clients' is not an initiator"),
        (["sessions: [orders, other]"], "of one profile"),
        (["sessions: [orders, orders]"], "more than one trade session"),
        (["account: a"], "of one profile"),
        (["sessions: orders", "risks: {}"], "fix.yaml:10.*did you mean risk"),
        (["sessions: orders", "risk:", "  max_qty: 5"], "fix.yaml:11.*max_quantity"),
        (["sessions: orders", "risk:", "  max_position: -5"], "fix.yaml:11.*max_position"),
        (["sessions: orders", "risk: {symbols: {A: {max_quantity: lots}}}"], "max_quantity"),
        (["sessions: orders", "fields: {Acount: 1}"], "fix.yaml:10.*Acount.*Account"),
        (["sessions: orders", "instruments: {A: {Symbl: A}}"], "fix.yaml:10.*Symbol"),
        (["sessions: orders", "timeout: 0"], "fix.yaml:10.*above 0"),
        (["sessions: orders", "heartbeat: often"], "fix.yaml:10"),
        (["sessions: orders", "on_message: print"], "is a function"),
        (["sessions: orders", "password: {env: NOT_SET_ANYWHERE}"], "NOT_SET_ANYWHERE"),
    ],
)
def test_a_faulty_trader_is_refused_with_its_line(tmp_path, lines, error):
    with pytest.raises(
        fix.SettingsError, match=error.replace(":9", r"\D+9").replace(":1", r"\D+1")
    ):
        load(tmp_path, SESSIONS + "".join(f"    {line}\n" for line in lines))


def test_a_trader_is_picked_by_name(tmp_path):
    settings = load(tmp_path, SESSIONS + "    sessions: orders\n  hedger: {sessions: other}\n")
    assert [session.name for session in settings.trader("hedger").sessions] == ["other"]
    with pytest.raises(fix.SettingsError, match="name one trader of maker, hedger"):
        settings.trader()
    with pytest.raises(fix.SettingsError, match="did you mean maker"):
        settings.trader("makr")
    with pytest.raises(fix.SettingsError, match="keeps its sequence numbers"):
        settings.trader("maker").connect()
    with pytest.raises(fix.SettingsError, match="has no traders"):
        load(tmp_path, SESSIONS.partition("traders")[0]).trader()


def test_a_heading_with_nothing_under_it_is_empty(tmp_path):
    own = "role: initiator, profile: fix44, host: h, port: 1, sender: A, target: B"
    text = f"defaults:\n  # tls: true\nsessions:\n  one: {{{own}}}\ntraders:\n"
    assert not load(tmp_path, text).traders
    assert len(load(tmp_path, text + "  main:\n").trader("main").sessions) == 1
