"""Run the benchmarks: ``python -m benchmarks [--write] [PART ...]``.

``--write`` replaces the table and the plot on the manual's page of figures.
"""

from __future__ import annotations

import argparse
import importlib
import os
import platform
import re
from itertools import groupby
from pathlib import Path
from typing import Any

PARTS = (
    "linear",
    "nonlinear",
    "discrete",
    "moves",
    "planning",
    "rational",
    "arma",
    "estimation",
    "responses",
)
PAGE = Path(__file__).parents[1] / "doctests" / "performance.rst"
HEADINGS = ("Workload (peer)", "Size", "Ours", "Peer", "Ratio")


def _number(x: float) -> str:
    return f"{x:,.0f}" if x >= 100 else f"{x:.2g}"


def _cells(row: dict) -> list[str]:
    ours, theirs = row["ours"], row["theirs"]

    def spent(cost: Any) -> list[str]:
        if cost is None:
            return ["", ""]
        memory = "" if cost.megabytes is None else f"{cost.megabytes:.0f} MB"
        return [f"{'' if cost.finished else 'over '}{_number(cost.seconds)} s", memory]

    ratio = ""
    if theirs and ours.finished:
        ratio = ("" if theirs.finished else "over ") + _number(theirs.seconds / ours.seconds)
    return [
        row["workload"],
        str(row["size"]),
        *spent(ours),
        (row["peer"] or "") * bool(theirs),
        *spent(theirs),
        ratio,
    ]


def _table(rows: list[dict]) -> str:
    from sage.version import version

    lines = [
        f"Measured with Sage {version} and Python {platform.python_version()} on {os.cpu_count()} cores "
        f"({platform.machine()}).",
        "",
        ".. csv-table::",
        "   :header-rows: 1",
        "   :delim: |",
        "",
        f"   {' | '.join(HEADINGS)}",
    ]
    for _, group in groupby(rows, lambda row: row["workload"]):
        for k, (workload, size, *spent, ratio) in enumerate(map(_cells, group)):
            title = "\\ " if k else workload + f" ({spent[2]})" * bool(spent[2])
            ours, theirs = (", ".join(filter(None, part)) for part in (spent[:2], spent[3:]))
            line = " | ".join([title.replace("*", r"\*"), size.replace("_", " "), ours, theirs, ratio])
            lines.append(f"   {line}".rstrip())
    return "\n".join([*lines, *(f"\n{row['note']}" for row in rows if row.get("note"))])


def _plot(rows: list[dict], path: Path) -> None:
    from matplotlib.figure import Figure

    groups = [list(group) for _, group in groupby(rows, lambda row: row["workload"])]
    groups = [g for g in groups if len(g) > 2 and all(isinstance(row["size"], int) for row in g)]
    figure = Figure(figsize=(12, 2.6 * -(-len(groups) // 4)), layout="constrained")
    for k, group in enumerate(groups):
        axes = figure.add_subplot(
            -(-len(groups) // 4), 4, k + 1, yscale="log", xlabel="size", ylabel="seconds"
        )
        axes.set_title(group[0]["workload"], fontsize=10)
        axes.set_xscale("log" if group[-1]["size"] > 1000 else "linear")
        for side, label, color in (("ours", "sage_flatness", "C0"), ("theirs", group[0]["peer"], "C1")):
            if points := [(row["size"], row[side]) for row in group if row[side]]:
                axes.plot(
                    [n for n, _ in points], [c.seconds for _, c in points], ".-", color=color, label=label
                )
                for n, cost in points:
                    axes.plot(n, cost.seconds, "." if cost.finished else "^", color=color)
        axes.legend(fontsize=7, frameon=False)
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--write", action="store_true")
    args = parser.parse_args()
    if set(args.parts).difference(PARTS) or (args.write and args.parts):
        parser.error(f"the parts are {', '.join(PARTS)}, and --write needs all of them")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # spinning threads would count as processor time
    rows = []
    for part in args.parts or PARTS:
        for row in importlib.import_module(f".{part}", __package__).run():
            rows.append(row)
            print(
                *(cell.ljust(width) for cell, width in zip(_cells(row), (32, 6, 10, 7, 18, 10, 7, 0))),
                row.get("note", ""),
                flush=True,
            )
    if args.write:
        marked = re.compile(r"(?<=\.\. figures begin\n\n).*(?=\n\n\.\. figures end)", re.DOTALL)
        PAGE.write_text(marked.sub(lambda _: _table(rows), PAGE.read_text()))
        _plot(rows, PAGE.with_name("growth.png"))


if __name__ == "__main__":
    main()
