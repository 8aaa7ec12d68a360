"""Turns a run's results into tables and a chart."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

from benchmarks.peers import ENGINES

Results = dict[str, Any]

# Workload -> its title, and how many times faster than QuickFIX it is meant to be.
_CODEC = {
    "W1": ("W1 decode a report, read 5 fields", 2),
    "W2": ("W2 with full validation", 2.5),
    "W2 mixed": ("W2 with mixed optional fields", 2.5),
    "W2 shuffled": ("W2 with a new order each time", 1),
    "W2 many orders": ("W2 with a group and many orders", 1),
    "W2 unknown tag": ("W2 with an unknown tag", 1),
    "W2 unknown in group": ("W2 with an unknown tag in a group", 1),
    "W2 bad value": ("W2 with a bad value", 1),
    "W2 data": ("W2 with a data field", 1),
    "W3": ("W3 a 10-entry snapshot", 2.5),
    "W3 rows": ("W3 by rows", 4.5),
    "W4": ("W4 encode an order", 5),
    "W4 venue": ("W4 with CFH's rules checked", 3),
    "W4 data": ("W4 with a data field", 1),
}

# The other tables of a run, each with its heading.
_GRIDS = {
    "link": "W5",
    "offered": "Fixed rate",
    "tuning": "W5, tuned",
    "books": "Books",
    "trader": "An order and its fill",
    "trader growth": "A Trader",
    "own": "Your log",
}


class Ratio(NamedTuple):
    title: str
    value: float
    bar: float


def ratios(results: Results) -> list[Ratio]:
    """Times faster than QuickFIX, at the better of its plain and threaded forms."""
    found = [
        Ratio(_CODEC[name][0], costs["quickfix"] / costs["fixengine"], _CODEC[name][1])
        for name, costs in results.get("codec", {}).items()
        if "quickfix" in costs
    ]
    link = results.get("link", {})
    if theirs := [figures for name, figures in link.items() if name.startswith("quickfix")]:
        ours = link["fixengine"]
        for title, key in (("median", "p50 us"), ("p99", "p99 us")):
            found.append(
                Ratio(f"W5 {title} round trip", min(f[key] for f in theirs) / ours[key], 1)
            )
        key = "orders a second"
        found.append(Ratio("W5 pipelined orders", ours[key] / max(f[key] for f in theirs), 1))
    return found


def _number(value: float | None) -> str:
    if value is None:
        return ""
    return (
        f"{value:,.0f}"
        if abs(value) >= 100 or isinstance(value, int)
        else f"{value:.{1 if abs(value) >= 1 else 2}f}"
    )


def _table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(3, *map(len, column)) for column in zip(head, *rows, strict=True)]
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]

    def line(cells: Sequence[str]) -> str:
        padded = [cells[0].ljust(widths[0]), *map(str.rjust, cells[1:], widths[1:])]
        return f"| {' | '.join(padded)} |"

    return "\n".join(map(line, [head, rule, *rows]))


def _grid(corner: str, rows: Mapping[str, Mapping[str, float]]) -> str:
    columns = list(dict.fromkeys(key for figures in rows.values() for key in figures))
    cells = [[name, *(_number(figures.get(c)) for c in columns)] for name, figures in rows.items()]
    return _table([corner, *columns], cells)


def tables(results: Results) -> str:
    parts = [", ".join(f"{key}: {value}" for key, value in results["machine"].items())]
    parts.append(", ".join(f"{e} {v or 'absent'}" for e, v in results["versions"].items()))
    if found := ratios(results):
        rows = [
            [r.title, f"{r.value:.2f}", f"{r.bar:g}", "yes" if r.value >= r.bar else "no"]
            for r in found
        ]
        parts.append(_table(["Workload", "Times QuickFIX", "Goal", "Met"], rows))
    if codec := results.get("codec"):
        ordered = {w: {e: costs[e] for e in ENGINES if e in costs} for w, costs in codec.items()}
        parts.append(_grid("us a message", ordered))
    for key, corner in _GRIDS.items():
        if key in results:
            parts.append(_grid(corner, results[key]))
    if scale := results.get("scale"):
        rows = [
            [f"{probe}: {key}", _number(value)]
            for probe, figures in scale.items()
            for key, value in figures.items()
        ]
        parts.append(_table(["Probe", "Result"], rows))
    return "\n\n".join(parts)


def chart(found: Sequence[Ratio]) -> str:
    """An SVG bar chart of the ratios, with a mark at each goal."""
    left, width, step, top = 240, 440, 28, 44
    most = math.ceil(max(max(ratio.value, ratio.bar) for ratio in found) + 0.6)
    bottom, unit = top + step * len(found), width / most
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{left + width + 20}" '
        f'height="{bottom + 30}" font-family="sans-serif" font-size="13">',
        '<rect width="100%" height="100%" fill="white"/>',
        '<text x="12" y="24" font-weight="bold">Times QuickFIX (a tick marks the goal)</text>',
    ]
    for tick in range(most + 1):
        x = f"{left + tick * unit:.1f}"
        colour = "#777" if tick == 1 else "#e4e4e4"
        parts.append(f'<path d="M{x} {top - 4}V{bottom}" stroke="{colour}"/>')
        parts.append(f'<text x="{x}" y="{bottom + 18}" text-anchor="middle">{tick}x</text>')
    for row, ratio in enumerate(found):
        y, end = top + row * step, left + max(ratio.value, ratio.bar) * unit
        fill = "#2f7bbf" if ratio.value >= ratio.bar else "#e0a040"
        parts += [
            f'<text x="{left - 8}" y="{y + 15}" text-anchor="end">{escape(ratio.title)}</text>',
            f'<rect x="{left}" y="{y + 2}" width="{ratio.value * unit:.1f}" height="18" '
            f'fill="{fill}"/>',
            f'<path d="M{left + ratio.bar * unit:.1f} {y}v22" stroke="black" stroke-width="2"/>',
            f'<text x="{end + 6:.1f}" y="{y + 15}">{ratio.value:.1f}x</text>',
        ]
    return "\n".join([*parts, "</svg>\n"])
