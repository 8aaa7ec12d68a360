"""`python -m benchmarks`: one run, written as JSON, printed as tables and drawn as a chart."""

from __future__ import annotations

import argparse
import json
import os
import platform
import re
import statistics
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from pathlib import Path

from rich.console import Console

import fixengine as fix
from benchmarks import books, codec, link, own_log, peers, report
from fixengine.profile.export.quickfix_xml import export_xml

Progress = Callable[[str], None]
Table = dict[str, dict[str, float]]
_PARTS = ("codec", "link", "tuning", "books", "trader", "scale")


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=_PARTS, default=_PARTS, help="the parts to run")
    add("--quick", action="store_true", help="a hundredth of the work, to check the harness")
    add("--long", action="store_true", help="more runs, and 10 million messages (2 GB of disk)")
    add("--postgres", metavar="URL", help="also run W5 on this database")
    add("--python", metavar="PATH", help="also run W5 on this PGO build of the same version")
    add("--profile", default="fix44", help="with --log: the profile to validate against")
    add("--log", type=Path, help="measure decoding this log, and nothing else")
    add("--seed", type=int, default=1)
    add("--out", type=Path, default=Path("build/bench"), help="for results.json and chart.svg")
    return parser.parse_args()


def _machine() -> dict[str, object]:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return {
        "CPU": model[1] if model else platform.processor(),
        "cores": os.cpu_count(),
        "system": platform.system(),
        "Python": platform.python_version(),
    }


def _dictionaries(profile: str, folder: str) -> list[Path]:
    """The profile as QuickFIX XML, so that every engine checks the same things."""
    export = export_xml(fix.load_profile(profile))
    texts = [text for text in (export.transport, export.application) if text]
    paths = [Path(folder, f"{number}.xml") for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text, encoding="utf-8")
    return paths


def _link(options: argparse.Namespace, dictionary: str, progress: Progress) -> tuple[Table, Table]:
    contenders = {
        "fixengine": ("fixengine", ""),
        "fixengine, standard loop": ("fixengine", "asyncio"),
        "fixengine, fsync=True": ("fixengine", "fsync"),
    }
    if options.postgres:
        contenders["fixengine, PostgreSQL"] = ("fixengine", options.postgres)
    if peers.version("quickfix") and link.can_isolate():
        contenders |= {"quickfix": ("quickfix", ""), "quickfix, threaded": ("quickfix", "threaded")}
    contenders["floor"] = ("floor", "")
    repeats, orders = _link_sizes(options)
    runs: dict[str, list[dict[str, float]]] = {name: [] for name in contenders}
    for turn in range(repeats):
        for name, (engine, variant) in contenders.items():
            progress(f"W5, run {turn + 1} of {repeats}: {name}")
            count = orders // 4 if variant == "fsync" or "://" in variant else orders
            single = link.measure(link.Run(engine, dictionary, count, variant=variant))
            piped = link.measure(link.Run(engine, dictionary, count * 5, 100, variant=variant))
            runs[name].append(
                {"p50 us": single["p50"], "p99 us": single["p99"], "orders a second": piped["rate"]}
            )
    tails: dict[str, list[dict[str, float]]] = {}
    for _, rate, engine in product(range(repeats // 3 or 1), (1000, 5000), ("fixengine", "floor")):
        progress(name := f"{engine}, {rate:,} a second")
        figures = link.measure(link.Run(engine, dictionary, orders * 2, rate=rate))
        tails.setdefault(name, []).append({f"{p} us": figures[p] for p in ("p50", "p99", "p99.9")})
    return _medians(runs), _medians(tails)


def _link_sizes(options: argparse.Namespace) -> tuple[int, int]:
    """How many runs, and how many orders in each."""
    return (1, 150) if options.quick else (15 if options.long else 5, 2000)


def _tuning(options: argparse.Namespace, progress: Progress) -> Table:
    """What a user can do for a round trip, at both of its ends."""
    repeats, orders = _link_sizes(options)
    pinned = link.Run("fixengine", "", orders)
    ways = {
        "nothing": replace(pinned, pin=False),
        "pinned": pinned,
        "pinned, gc.freeze": replace(pinned, freeze=True),
        "pinned, busy polling": replace(pinned, poll=True),
    }
    if options.python:
        ways["pinned, PGO"] = replace(pinned, python=options.python)
        ways["all four"] = replace(pinned, freeze=True, poll=True, python=options.python)
    columns = {"p50": "p50 us", "p99": "p99 us", "collection": "full collection ms"}
    runs: dict[str, list[dict[str, float]]] = {name: [] for name in ways}
    for turn, (name, run) in product(range(repeats), ways.items()):
        progress(f"tuning, run {turn + 1} of {repeats}: {name}")
        figures = link.measure(run)
        runs[name].append({title: figures[key] for key, title in columns.items()})
    return _medians(runs)


def _medians(runs: dict[str, list[dict[str, float]]]) -> Table:
    return {
        name: {key: statistics.median(run[key] for run in each) for key in each[0]}
        for name, each in runs.items()
    }


def _scale(options: argparse.Namespace, progress: Progress) -> Table:
    from benchmarks import scale

    million = 10**4 if options.quick else 10**6
    counts = (10,) if options.quick else (1, 100, 1000) if options.long else (1000,)
    lengths = (million, 10 * million) if options.long else (million,)
    probes = [
        *((f"{n:,} idle", "sessions", n) for n in counts),
        *((f"{n:,} messages", "long_run", n) for n in lengths),
        (f"Resend of {lengths[-1] // 10:,}", "resend", lengths[-1] // 10),
        ("Ever-changing layouts", "layouts", max(million // 4, 1000)),
        ("Commands, us a message", "commands", million // 100),
    ]
    results = {}
    for title, probe, size in probes:
        progress(title)
        results[title] = scale.measure(probe, size)
    loads = (f"fixengine.load_profile({name!r})" for name in ("fix44", "fix50sp2", "mits"))
    results["Start-up, ms"] = {
        call or "import fixengine": scale.start_up(f"import fixengine; {call or 0}", 9)
        for call in ("", *loads)
    }
    return results


def main() -> None:
    options = _arguments()
    versions = {engine: peers.version(engine) for engine in ("fixengine", *peers.PEERS)}
    results: report.Results = {"machine": _machine(), "versions": versions}
    rounds, size = (2, 100) if options.quick else (25, 1000 if options.long else 400)
    console = Console(stderr=True, markup=False)
    with tempfile.TemporaryDirectory() as folder, console.status("starting") as status:
        progress: Progress = status.update if console.is_terminal else console.print
        xml = _dictionaries(options.profile if options.log else "fix44", folder)
        parts = () if options.log else options.only
        if options.log:
            results["own"] = own_log.measure(options.profile, options.log, xml, rounds)
        if "codec" in parts:
            engines = [engine for engine in peers.ENGINES if peers.version(engine)]
            results["codec"] = codec.measure(
                engines, xml[0], rounds=rounds, size=size, seed=options.seed, progress=progress
            )
        if "link" in parts and sys.platform != "win32":
            results["link"], results["offered"] = _link(options, str(xml[0]), progress)
        if "tuning" in parts and sys.platform != "win32":
            results["tuning"] = _tuning(options, progress)
        if "books" in parts and sys.platform != "win32":
            laps, orders = (1, 1000) if options.quick else (25, 50_000)
            results["books"] = books.measure(laps, orders, progress)
        if "trader" in parts and sys.platform == "linux":
            from benchmarks import trader

            results |= trader.measure(str(xml[0]), 2000 if options.quick else 200_000, progress)
        if "scale" in parts and sys.platform == "linux":
            results["scale"] = _scale(options, progress)
    options.out.mkdir(parents=True, exist_ok=True)
    (options.out / "results.json").write_text(json.dumps(results, indent=1) + "\n")
    if found := report.ratios(results):
        (options.out / "chart.svg").write_text(report.chart(found))
    print(f"{report.tables(results)}\n\nWritten to {options.out}")


if __name__ == "__main__":
    try:
        main()
    except fix.FixError as error:
        sys.exit(str(error))
