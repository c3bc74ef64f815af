"""The report of a sweep: its table, and the runs' curves laid over each other."""

from collections import Counter
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..sweep import SUMMARY, Entry, Row, Sweep, read_sweep
from .drawing import bars, count_along, curve, drawable, label, legend_below, panels, pen
from .page import MISSING, Page, number
from .stored import TRACE, Columns, read_columns, reading

_MOST_ROWS, _MOST_CURVES, _MOST_BARS = 500, 12, 40
# Where the longest run is this many times the shortest, only a log axis shows both.
_WIDE_RANGE = 10
_COLUMNS = {
    "iterations": ("rounds", ""),
    "ticks": ("ticks", ""),
    "objective": ("cost", ",.7g"),
    "residual": ("residual", ".1e"),
    "messages": ("messages", ""),
    "seconds": ("seconds", ",.2f"),
}
_CLOCKS = {
    "rounds": ("iteration", "round", "A round is one exchange between neighbours."),
    "ticks": ("ticks", "tick", "Ticks are simulated time, which counts the waiting too."),
}

Run = tuple[Entry, Row]


def sweep_page(folder: Path) -> Page:
    sweep, runs = read_sweep(folder), []
    page = Page("sweep", sweep.name)
    for entry in sweep.runs:
        with reading(folder / entry.folder / "result.json"):
            row = sweep.row(entry)
            runs.append((entry, row | {"cells": _cells(row)}))
    page.text(f"Varying {', '.join(sweep.keys)}.")
    counts = Counter(row["status"] for _, row in runs)
    page.facts({"runs": number(len(runs))} | {key: number(n) for key, n in counts.items()})
    _tables(page, sweep, runs)
    _curves(page, sweep, [run for run in runs if run[1]["iterations"]])
    solved = [run for run in runs if run[1]["status"] == "solved"]
    if 1 < len(solved) <= _MOST_BARS:
        page.heading("Effort")
        page.figure("effort", _effort(sweep, solved), "What each solved run took.")
    return page


def _cells(row: Row) -> list[str]:
    figures = (number(row[key], form) for key, (_, form) in _COLUMNS.items())
    return [row["status"], row["method"] or MISSING, *figures]


def _tables(page: Page, sweep: Sweep, runs: list[Run]) -> None:
    head = [*sweep.keys, "status", "method", *(title for title, _ in _COLUMNS.values())]
    rows = [[*entry.values.values(), *row["cells"]] for entry, row in runs[:_MOST_ROWS]]
    page.table(head, rows, left=len(sweep.keys) + 2)
    if len(runs) > _MOST_ROWS:
        page.text(f"The other {len(runs) - _MOST_ROWS:,} runs are in {SUMMARY}.", "note")
    if causes := [[entry.label, row["cause"]] for entry, row in runs[:_MOST_ROWS] if row["cause"]]:
        page.heading("Runs that were not solved")
        page.table(["run", "cause"], causes, left=2)


def _curves(page: Page, sweep: Sweep, runs: list[Run]) -> None:
    page.heading("Convergence")
    places = np.linspace(0, len(runs) - 1, min(len(runs), _MOST_CURVES)).round().astype(int)
    chosen = [runs[place] for place in places]
    traces = [read_columns(sweep.folder / entry.folder / "trace.csv", TRACE) for entry, _ in chosen]
    errors = [k for k in ("residual", "gap") if any(drawable(t[k], log=True) for t in traces)]
    if not errors:
        page.text("No run has progress to draw.")
        return
    if len(chosen) < len(runs):
        page.text(f"These are {len(chosen)} of the {len(runs):,} runs, evenly spaced in the table.")
    for name, (column, unit, meaning) in _CLOCKS.items():
        figure = _overlay(sweep, chosen, traces, errors, column, unit)
        page.figure(name, figure, f"The residual and the gap against {name}. {meaning}")


def _overlay(
    sweep: Sweep, runs: list[Run], traces: list[Columns], errors: list[str], clock: str, unit: str
) -> Figure:
    figure, all_axes = panels(1, len(errors), sharex=True)
    ends = [trace[clock].max(initial=1) for trace in traces]
    for axes, error in zip(all_axes, errors, strict=True):
        axes.set(yscale="log", ylabel="primal residual" if error == "residual" else error)
        count_along(axes, unit, log=max(ends) > _WIDE_RANGE * min(ends))
        lines = [curve(axes, t[clock], t[error], **pen(place)) for place, t in enumerate(traces)]
        # A run that diverges would squeeze the others into a sliver.
        calm = [
            t[error] for t, run in zip(traces, runs, strict=True) if run[1]["status"] == "solved"
        ]
        top = max((np.nanmax(values, initial=0) for values in calm), default=0)
        low, high = axes.get_ylim()
        if low < top < high / 1e4:
            least = min(np.min(t[error][t[error] > 0], initial=top) for t in traces)
            axes.set_ylim(least / 3, 1e4 * top)
    labels = [_name(sweep, entry) + _mark(row) for entry, row in runs]
    legend_below(figure, lines, labels)
    return figure


def _name(sweep: Sweep, entry: Entry) -> str:
    """With the keys, if there is room for them."""
    if len(entry.label) <= 48:
        return label(entry.label, 60)
    return ", ".join(label(text, max(8, 50 // len(sweep.keys))) for text in entry.values.values())


def _mark(row: Row) -> str:
    return "" if row["status"] == "solved" else f" ({label(row['status'])})"


def _effort(sweep: Sweep, runs: list[Run]) -> Figure:
    waited = any(row["ticks"] != row["iterations"] for _, row in runs)
    keys = ["iterations", "ticks" if waited else "messages"]
    figure, all_axes = panels(1, len(keys), height=0.8 + 0.22 * len(runs), sharey=True)
    names = [_name(sweep, entry) for entry, _ in runs]
    for axes, key in zip(all_axes, keys, strict=True):
        bars(axes, names, [row[key] for _, row in runs], "{:,}")
        axes.margins(x=0.35)
        # Each bar carries its number, and long names leave no room for a scale as well.
        axes.set(title=_COLUMNS[key][0], xticks=[])
        axes.spines["bottom"].set_visible(False)
    return figure
