"""The report of a sweep: its table, and the runs' curves laid over each other."""

from collections import Counter
from pathlib import Path

import numpy as np

from dualprox.core.arrays import Floats, evenly_spaced
from dualprox.core.wording import number

from ..sweep import LATEX, SUMMARY, Row, Sweep, read_sweep
from ..sweep_table import COLUMNS, Variant, summarise, variants_of
from . import sweep_figures as figures
from .drawing import drawable
from .page import Page
from .stored import Columns, read_trace, showing

_MOST_ROWS, _MOST_CURVES, _MOST_BARS = 500, 12, 40
# Each figure's column of the trace, its axis, and what that means.
_CLOCKS = {
    "rounds": ("iteration", "round", "A round is one exchange between neighbours."),
    "ticks": ("ticks", "tick", "Ticks are simulated time, which counts the waiting too."),
    "bytes": (
        "bytes",
        "data sent",
        "The bytes are what all agents sent, less set-up and stopping.",
    ),
}
_BAND = (
    " A line is the median over the seeds, and its band runs between the quartiles. "
    "A run that has ended keeps its last value."
)


def sweep_page(folder: Path) -> Page:
    sweep = read_sweep(folder)
    page, rows = Page("sweep", sweep.name), []
    for entry in sweep.runs:
        with showing(folder / entry.folder):
            rows.append(sweep.row(entry))
            summarise(sweep, [Variant({}, [entry], rows[-1:])], COLUMNS)  # finds a damaged figure
    variants = variants_of(sweep, rows)
    page.text(f"Varying {', '.join(sweep.keys)}.")
    counts = Counter(row["status"] for row in rows)
    page.facts({"runs": number(len(rows))} | {key: number(n) for key, n in counts.items()})
    _tables(page, sweep, variants, rows)
    _curves(page, sweep, [v for v in variants if any(row["iterations"] for row in v.rows)])
    _effort(page, [variant for variant in variants if variant.solved])
    return page


def _tables(page: Page, sweep: Sweep, variants: list[Variant], rows: list[Row]) -> None:
    summary = summarise(sweep, variants, COLUMNS)
    page.table(summary.head, summary.lines[:_MOST_ROWS], summary.left)
    cut = f"The first {_MOST_ROWS} lines are shown. " * (len(variants) > _MOST_ROWS)
    latex = f", and {LATEX} has this table as LaTeX" * (sweep.folder / LATEX).exists()
    page.text(f"{summary.note} {cut}{SUMMARY} lists every run{latex}.".lstrip(), "note")
    runs = zip(sweep.runs, rows, strict=True)
    if causes := [[entry.label, row["cause"]] for entry, row in runs if row["cause"]]:
        page.heading("Runs that were not solved")
        page.table(["run", "cause"], causes[:_MOST_ROWS], left=2)


def _curves(page: Page, sweep: Sweep, variants: list[Variant]) -> None:
    page.heading("Convergence")
    places = evenly_spaced(len(variants), _MOST_CURVES)
    curves = [(variants[p], _traces(sweep, variants[p])) for p in places]
    traces = [trace for _, own in curves for trace in own]
    errors = _errors(traces, [row for variant, _ in curves for row in variant.rows])
    if not errors:
        page.text("No run has progress to draw.")
        return
    if len(curves) < len(variants):
        page.text(f"These are {len(curves)} of the table's {len(variants):,} lines, evenly spaced.")
    drawn: list[str] = []
    for name, (column, unit, meaning) in _CLOCKS.items():
        clock = np.concatenate([trace[column] for trace in traces])
        if not (np.isfinite(clock).all() and clock.any()):
            continue  # release 1.0.0 kept no bytes in its traces
        if twin := next((each for each in drawn if _repeats(traces, column, each)), None):
            page.text(f"Against {name}, the curves are those against {twin}.", "note")
            continue
        drawn.append(name)
        caption = f"The {' and the '.join(errors.values())} against {name}. {meaning}"
        caption += _BAND * (len(traces) > len(curves))
        page.figure(name, figures.overlay(curves, errors, column, unit), caption)


def _traces(sweep: Sweep, variant: Variant) -> list[Columns]:
    runs = zip(variant.entries, variant.rows, strict=True)
    return [read_trace(sweep.folder / entry.folder) for entry, row in runs if row["iterations"]]


def _errors(traces: list[Columns], rows: list[Row]) -> dict[str, str]:
    """The two columns that say most, and their titles."""
    kinds = " or ".join(sorted({row["error_in"] for row in rows} - {None}))
    titles = {"error": f"relative error in {kinds}", "residual": "primal residual", "gap": "gap"}
    shown = [key for key in titles if any(drawable(trace[key], log=True) for trace in traces)]
    return {key: titles[key] for key in shown[:2]}


def _repeats(traces: list[Columns], column: str, name: str) -> bool:
    """Whether that column would give the figure `name` again, with other numbers on its axis."""
    keys = column, _CLOCKS[name][0]
    return _proportional(*(np.concatenate([trace[key] for trace in traces]) for key in keys))


def _proportional(one: Floats, other: Floats) -> bool:
    return bool(np.allclose(one * other.max(), other * one.max(), rtol=1e-3))


def _effort(page: Page, solved: list[Variant]) -> None:
    if not 1 < len(solved) <= _MOST_BARS:
        return
    shown: dict[str, Floats] = {}
    for key in ("iterations", "ticks", "bytes"):
        medians = np.array([variant.quartiles(key)[1] for variant in solved], dtype=float)
        if not any(_proportional(medians, earlier) for earlier in shown.values()):
            shown[key] = medians
    seeded = any(len(variant.rows) > 1 for variant in solved)
    caption = "What each solved run took" + ", as the median over its seeds" * seeded + "."
    page.heading("Effort")
    page.figure("effort", figures.effort(solved, list(shown)), caption)
