"""Voltages, losses and what the model proves, for the terminal and the report."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dualprox.core.arrays import Floats
from dualprox.core.wording import number
from dualprox.problems.kinds.clock import Clock
from dualprox.problems.kinds.view import Line, Section, span

_MOST_ROWS = 8
_EXACTNESS = {
    True: "exact on this radial grid: its answer is the global AC optimum",
    False: "not exact on this radial grid: its cost is only a lower bound",
    None: "its cost is a lower bound on that of AC power flow",
}


def headline(grid: Mapping[str, Any], status: str, cost_unit: str) -> list[Line]:
    if "losses" not in grid:
        return []
    unit = "MWh" if "periods" in grid else "MW"
    lines = [
        ("losses", f"{number(grid['losses'], 'z,.2f')} {unit}"),
        ("voltages", f"{span(grid['lowest_voltage'], grid['highest_voltage'], '.3f')} per unit"),
    ]
    if status != "solved":
        return lines
    if grid["model"] == "soc":
        return [*lines, ("relaxation", _EXACTNESS[grid.get("exact")])]
    if grid.get("gap") is None:
        return [*lines, ("optimum", "local")]
    least = f"{number(grid['bound'], ',.2f')} {cost_unit}"
    proved = f"the whole cost cannot fall below {least}, a gap of {grid['gap']:.2%}"
    return [*lines, ("optimum", f"local; {proved}")]


def report(section: Section, grid: Mapping[str, Any]) -> None:
    if "losses" not in grid:
        return
    section.heading("Voltages and losses")
    periods = len(grid.get("periods", ())) or 1
    magnitudes = section.columns("buses", "vm")["vm"].reshape(periods, -1)
    flows = section.columns("branches", "row", "from", "to", "mw", "to_mw")
    lost = grid.get("hours", 1.0) * (flows["mw"] + flows["to_mw"]).reshape(periods, -1)
    if periods > 1:
        _draw_day(
            section, magnitudes, lost.sum(axis=1) / grid["hours"], Clock(grid["periods"]).labels
        )
    else:
        caption = f"The voltage at all {magnitudes.size:,} buses. buses.csv lists them."
        section.spread("voltages", magnitudes[0], "voltage (per unit)", "buses", caption)
    if "operators" in grid or not lost.size:  # rows and buses would not say whose they are
        return
    lost, unit = lost.sum(axis=0), "MWh" if "periods" in grid else "MW"
    rows = (
        [*(f"{flows[key][at]:.0f}" for key in ("row", "from", "to")), number(lost[at], "z,.3f")]
        for at in np.argsort(-lost, kind="stable")[:_MOST_ROWS]
    )
    head = ["lossiest branches", "from bus", "to bus", f"loss ({unit})"]
    section.table(head, rows, len(lost), "branches.csv", 0)


def _draw_day(section: Section, magnitudes: Floats, lost: Floats, labels: Sequence[str]) -> None:
    caption = "The lowest and the highest voltage in each period, and the losses in the branches."
    with section.figure("voltages", caption, rows=2, height=4.2) as (upper, lower):
        section.over_time(upper, magnitudes.max(axis=1), labels, label="highest")
        section.over_time(upper, magnitudes.min(axis=1), labels, label="lowest")
        section.over_time(lower, lost, labels)
        upper.set_ylabel("voltage (per unit)")
        upper.legend()
        lower.set_ylabel("losses (MW)")
