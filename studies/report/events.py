"""The part of a run's report that follows it through its events."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dualprox.core.arrays import Floats
from dualprox.core.wording import MISSING, number
from dualprox.problems.kinds.view import NO_ANSWER
from dualprox.runs.prices import COLUMN

from ..stored import Columns
from .drawing import GREY, count_along, curve, drawable, flatten_noise, label, panels, pen
from .page import Page

_MOST_PHASES, _MOST_NAMED_EVENTS, _MOST_PRICES = 200, 8, 3
_EXACT = 1e-16
Phase = dict[str, Any]


def events_section(page: Page, result: dict[str, Any], trace: Columns) -> None:
    phases = result["phases"]
    page.heading("Events")
    if figure := _through_time(phases, trace, result.get("reference", {}).get("error_in")):
        caption = (
            "The run through its events, which the upright lines mark. The error is against each "
            "stretch's own optimum. An exact 0 is drawn at 1e-16."
        )
        page.figure("events", figure, caption)
    single = (name for each in phases for name, p in each["prices"].items() if np.ndim(p) == 0)
    names = list(dict.fromkeys(single))[:_MOST_PRICES]
    head = ["event", "status", "from", "until", "agents", "rounds to settle", "cost"]
    rows = (_row(phase, names) for phase in phases[:_MOST_PHASES])
    page.table([*head, *(f"price of {name}" for name in names)], rows, left=2)
    if len(phases) > _MOST_PHASES:
        page.text("The later stretches are in result.json.", "note")


def _row(phase: Phase, names: list[str]) -> list[str]:
    counts = (number(phase[key]) for key in ("from", "until", "agents", "settled"))
    figures = [phase["objective"], *map(phase["prices"].get, names)]
    is_answer = phase["status"] not in NO_ANSWER
    answers = (number(each) if is_answer and np.ndim(each) == 0 else MISSING for each in figures)
    return [", ".join(phase["events"]) or "the start", phase["status"], *counts, *answers]


def _through_time(phases: list[Phase], trace: Columns, measured: str | None) -> Figure | None:
    error = "error" if drawable(trace["error"], log=True) else "residual"
    prices = [key for key in trace if key.startswith(COLUMN) and drawable(trace[key])]
    groups = [[error]] * drawable(trace[error], log=True) + [prices] * bool(prices)
    if not groups:
        return None
    figure, all_axes = panels(len(groups), height=0.7 + 1.7 * len(groups), sharex=True)
    for axes, keys in zip(all_axes, groups, strict=True):
        if keys is prices:
            _prices(axes, phases, trace, prices)
        else:
            title = (
                f"relative error in {measured or 'x'}" if error == "error" else "primal residual"
            )
            axes.set(yscale="log", ylabel=title)
            floored = np.where(trace[error] == 0, _EXACT, trace[error])
            curve(axes, trace["iteration"], floored, label=error, **pen(0))
        for phase in phases[1:]:
            axes.axvline(phase["from"], color=GREY, linewidth=0.7, linestyle="--", label="event")
    count_along(all_axes[-1], "round")
    if len(phases) <= _MOST_NAMED_EVENTS + 1:
        _name_events(all_axes[0], phases[1:])
    return figure


def _prices(axes: Axes, phases: list[Phase], trace: Columns, keys: list[str]) -> None:
    names = [label(key.removeprefix(COLUMN)) for key in keys]
    for place, (key, name) in enumerate(zip(keys, names, strict=True)):
        curve(axes, trace["iteration"], _answered(phases, trace, key), label=name, **pen(place))
    axes.set_ylabel("price" + f" of {names[0]}" * (len(keys) == 1))
    flatten_noise(axes)
    if len(keys) > 1:
        axes.legend(loc="center left", bbox_to_anchor=(1.01, 0.5))


def _answered(phases: list[Phase], trace: Columns, key: str) -> Floats:
    """With a gap for each stretch that has no answer, where prices run off."""
    # The row at an event's iteration is the last of the stretch before.
    places = np.searchsorted([phase["until"] for phase in phases[:-1]], trace["iteration"])
    has_answer = np.array([phase["status"] not in NO_ANSWER for phase in phases])
    return np.where(has_answer[places], trace[key], np.nan)


def _name_events(axes: Axes, phases: list[Phase]) -> None:
    """On two levels in turn, so that neighbours keep clear of each other."""
    for place, phase in enumerate(phases):
        rise = 3 + 10 * (place % 2) * (len(phases) > 2)
        axes.annotate(
            label(", ".join(phase["events"]), 32),
            (phase["from"], 1),
            (0, rise),
            xycoords=("data", "axes fraction"),
            textcoords="offset points",
            ha="center",
            fontsize=7.5,
        )
