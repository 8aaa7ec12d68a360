import asyncio
import dataclasses
import subprocess
import sys
import threading

import pytest
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.parser import text_string_to_metric_families

import fixengine as fix
from fixengine import trading
from fixengine.prometheus import Collector
from fixengine.sim import simulate
from tests.peer import ORDER, virtual

CLIENT, VENUE = "FIX.4.4:FUND->VENUE", "FIX.4.4:VENUE->FUND"


async def never_read(session):
    await asyncio.Event().wait()


async def read_all(session):
    async for _ in session:
        pass


def client(server, sender="FUND"):
    address = {"host": server.host, "port": server.port}
    return fix.connect("fix44", **address, sender=sender, target="VENUE", store=":memory:")


def scrape(collector):
    registry = CollectorRegistry()
    registry.register(collector)
    families = text_string_to_metric_families(generate_latest(registry).decode())
    samples = [((s.name, *s.labels.values()), s.value) for f in families for s in f.samples]
    assert len(dict(samples)) == len(samples)
    return dict(samples)


@virtual
async def test_reports_a_session_and_the_sessions_of_a_server():
    async with fix.serve(never_read, "fix44", store=":memory:") as server:
        collector = Collector(server)
        assert scrape(collector) == {}
        async with client(server) as session:
            collector.add(session)
            assert ("fixengine_heartbeat_round_trip_seconds", CLIENT) not in scrape(collector)
            for name in "AB":
                await session.send("D", ClOrdID=name, OrderQty=1, **ORDER)
            round_trip = await session.ping()
            found = scrape(collector)
        after = scrape(collector)
    assert found["fixengine_state", CLIENT, "active"] == 1
    assert found["fixengine_state", CLIENT, "disconnected"] == 0
    assert found["fixengine_next_out", CLIENT] == found["fixengine_next_in", VENUE] == 5
    assert found["fixengine_messages_sent_total", CLIENT] == 4
    assert found["fixengine_messages_received_total", CLIENT] == 2
    assert found["fixengine_consumer_lag_messages", VENUE] == 2
    assert found["fixengine_heartbeat_round_trip_seconds", CLIENT] == round_trip
    assert after["fixengine_state", CLIENT, "disconnected"] == 1


def test_every_figure_of_stats_has_a_metric():
    names = [family.name for family in Collector().describe()]
    for field in dataclasses.fields(fix.Stats):
        assert any(name.startswith(f"fixengine_{field.name}") for name in names), field.name


@virtual
async def test_a_new_session_replaces_its_namesake_and_can_be_removed():
    collector = Collector()
    for _ in range(2):
        async with (
            fix.serve(read_all, "fix44", store=":memory:") as server,
            client(server) as session,
        ):
            collector.add(session)
            assert scrape(collector)["fixengine_state", CLIENT, "active"] == 1
    collector.remove(session)
    assert scrape(collector) == {}


@virtual
async def test_a_comp_id_stays_text_in_its_label():
    async with fix.serve(read_all, "fix44", store=":memory:") as server, client(server, 'a"}\n'):
        assert scrape(Collector(server))["fixengine_logons_total", 'FIX.4.4:VENUE->a"}\\n'] == 1


async def test_another_thread_scrapes_while_clients_arrive():
    done = threading.Event()

    def keep_scraping():
        while not done.is_set():
            list(collector.collect())
        return scrape(collector)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    async with fix.serve(read_all, "fix44", store=":memory:") as server:
        collector = Collector(server)
        scraping = asyncio.create_task(asyncio.to_thread(keep_scraping))
        try:
            for number in range(30):
                async with client(server, f"FUND{number}") as session:
                    collector.add(session)
        finally:
            done.set()
            sys.setswitchinterval(interval)
        found = await scraping
    assert sum(v for (name, *_), v in found.items() if name == "fixengine_logons_total") == 60


def test_only_sessions_and_servers_are_taken():
    with pytest.raises(fix.SettingsError, match="a Session or a Server"):
        Collector("fix44")


def test_the_missing_extra_is_named():
    code = "import sys; sys.modules['prometheus_client'] = None; import fixengine.prometheus"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "fixengine[prometheus]" in result.stderr.splitlines()[-1]


@virtual
async def test_a_traders_orders_refusals_and_positions():
    async with simulate("cfh", interval=None) as venue:
        options = {"store": ":memory:", "risk": trading.Risk(max_quantity=5000)}
        async with trading.connect("cfh", **options, **venue.trader_options()) as trader:
            registry = CollectorRegistry()
            registry.register(Collector(trader))
            for side, bid in (("buy", "1.0"), ("sell", "1.5")):
                venue.set_price("EURUSD", bid, bid)
                await (await trader.place("EUR/USD", side, 3000 if side == "buy" else 1000)).done()
            await (await trader.place("EUR/USD", "buy", 1000, price="0.5")).accepted()
            with pytest.raises(trading.RiskRefused):
                await trader.place("EUR/USD", "buy", 6000)

            def value(metric, **labels):
                name = trader.sessions["trade"].name
                return registry.get_sample_value(f"fixengine_{metric}", {"trader": name, **labels})

            assert value("order_requests_total", kind="place") == 3
            assert value("orders_refused_total", limit="max_quantity") == 1
            assert value("open_orders", status="open") == 1
            assert value("position", symbol="EUR/USD") == 2000
            assert value("realized_profit", symbol="EUR/USD") == 500
            assert value("order_acknowledgement_seconds_count") == 3
            assert value("halted") == 0
            await trader.halt("enough")
            assert (value("halted"), value("open_orders", status="open")) == (1, 0)
            labels = {"session": trader.sessions["price"].name}
            assert registry.get_sample_value("fixengine_logons_total", labels) == 1
