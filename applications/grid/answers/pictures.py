"""The figures of a grid's output, prices, storage and ties, drawn from the run's tables."""

from typing import Any

import numpy as np

from dualprox.applications.market.auction.through_time import MOST_SERIES, draw_series, finish
from dualprox.core.arrays import Floats
from dualprox.problems.kinds.clock import Clock
from dualprox.problems.kinds.view import Section

from .tables import PRICE, Tables, is_uniform

_MOST_BARS, _MOST_BANDS = 12, 9
_RUNNING = 0.05  # MW
# Paul Tol's muted colours, which stay apart under colour blindness.
_BAND_COLOURS = "#88CCEE #DDCC77 #CC6677 #117733 #AA4499 #999933 #332288 #882255 #BBBBBB"
Groups = dict[str, Floats]


def output_groups(tables: Tables) -> tuple[str, Groups]:
    """Words for the most telling way to divide the output, and each group's MW by period."""
    generators = tables["generators"]
    mw, names = generators["mw"], _names("gen", generators, "row")
    running = np.abs(mw).max(axis=0, initial=0) >= _RUNNING
    if tables.has("fuels"):
        return "fuel", {k: v[:, 0] for k, v in tables["fuels"].items() if k != "period"}
    if running.sum() <= _MOST_BANDS:
        return "generator", {names[at]: mw[:, at] for at in np.flatnonzero(running)}
    if tables.has("areas") and (areas := tables["areas"])["area"].shape[1] > 1:
        pairs = zip(areas["area"][0], areas["generation"].T, strict=True)
        return "area", {f"area {area:.0f}": values for area, values in pairs}
    following = tables["curtailment"]["row"][0] if tables.has("curtailment") else []
    duties = {
        "wind, sun and the like": np.isin(generators["row"][0], following),
        "steady": np.ptp(mw, axis=0) <= 0.02 * np.abs(mw).max(axis=0),
        "following the load": np.abs(mw).min(axis=0) >= _RUNNING,
        "on for part of the time": running,
    }
    duty = np.argmax(list(duties.values()), axis=0)  # the first that fits
    return "duty", {name: mw[:, duty == at].sum(axis=1) for at, name in enumerate(duties)}


def draw_dispatch(section: Section, tables: Tables) -> None:
    """Of one period."""
    word, groups = output_groups(tables)
    if word in ("fuel", "area") and (shares := _largest(groups, _MOST_BARS)):
        bars = {name: float(values[0]) for name, values in shares.items()}
        section.bars("output", bars, "output (MW)", f"The output by {word}.")
    generators = tables["generators"]
    mw, names = generators["mw"][0], _names("gen", generators, "row")
    running = np.flatnonzero(np.abs(mw) >= _RUNNING)
    largest = running[np.argsort(-np.abs(mw[running]), kind="stable")][:_MOST_BARS]
    which = f"The {len(largest)} largest of the" if len(largest) < len(running) else "The"
    caption = f"{which} {len(running):,} generators that run. generators.csv lists all {len(mw):,}."
    if len(largest):
        section.bars("dispatch", {names[at]: mw[at] for at in largest}, "output (MW)", caption)


def draw_day_dispatch(section: Section, tables: Tables, clock: Clock, demand: Floats) -> None:
    word, groups = output_groups(tables)
    groups = _largest(groups, _MOST_BANDS)
    colours = dict(zip(groups, _BAND_COLOURS.split(), strict=False))
    # The steadiest lie lowest, so that their neighbours' swings do not show in them.
    order = sorted(groups, key=lambda name: np.ptp(groups[name]) / np.abs(groups[name]).mean())
    bands = [(name, groups[name], colours[name]) for name in order]
    if tables.has("storage"):
        bands.append(("storage", tables["storage"]["mw"].sum(axis=1), "#44AA99"))
    if (
        "shed" in tables["buses"]
        and (shed := tables["buses"]["shed"].sum(axis=1)).max() >= _RUNNING
    ):
        bands.append(("load shed", shed, "#EE3311"))
    caption = f"The output by {word}. Power that is taken in, as by storage, is below zero."
    with section.figure("dispatch", caption, height=3.2) as (axes,):
        edges, stacks = np.arange(tables.periods + 1) - 0.5, np.zeros((2, tables.periods))
        for name, values, colour in bands:
            parts = np.array([np.maximum(values, 0), np.minimum(values, 0)])
            for base, part, label in zip(stacks, parts, (section.label(name), None), strict=True):
                look: dict[str, Any] = {"color": colour, "linewidth": 0, "label": label}
                axes.stairs(base + part, edges, baseline=base.copy(), fill=True, **look)
            stacks += parts
        section.over_time(axes, demand, clock.labels, color="C5", label="demand", linewidth=1)
        axes.set_ylim(1.1 * stacks[1].min(), 1.05 * stacks[0].max() or 1)
        finish(section, axes, clock, "power (MW)", reverse=True)


def draw_curtailment(section: Section, tables: Tables, clock: Clock) -> None:
    available, curtailed = (
        tables["curtailment"][k].sum(axis=1) for k in ("available", "curtailed")
    )
    caption = "Available power, used and curtailed. curtailment.csv has it by generator."
    with section.figure("curtailment", caption, height=2.3) as (axes,):
        edges, used = np.arange(tables.periods + 1) - 0.5, available - curtailed
        look: dict[str, Any] = {"fill": True, "linewidth": 0}
        axes.stairs(used, edges, color="C6", label="used", **look)
        axes.stairs(available, edges, baseline=used, color="C1", label="curtailed", **look)
        section.time_axis(axes, clock.labels)
        finish(section, axes, clock, "power (MW)", reverse=True)


def draw_day_prices(section: Section, tables: Tables, clock: Clock) -> None:
    prices, area = tables["buses"]["price"], tables.bus_areas()
    uniform, areas = all(map(is_uniform, prices)), np.unique(area)
    series, what = {"median": np.median(prices, axis=1)}, "their median"
    if uniform:
        series = {"every bus": series["median"]}
    elif 1 < len(areas) <= MOST_SERIES:
        series = {f"area {a:.0f}": prices[:, area == a].mean(axis=1) for a in areas}
        what = "the mean of each area's buses"
    caption = "The price in each period" + (
        ", the same at every bus." if uniform else f": the range over the buses, and {what}."
    )
    with section.figure("prices", caption, height=2.6) as (axes,):
        if not uniform:
            edges, low, high = np.arange(tables.periods + 1) - 0.5, prices.min(1), prices.max(1)
            look: dict[str, Any] = {"color": "0.85", "linewidth": 0, "label": "all buses"}
            axes.stairs(high, edges, baseline=low, fill=True, **look).sticky_edges.y.clear()
        draw_series(section, axes, clock, series, PRICE)


def draw_stored_energy(
    section: Section, tables: Tables, clock: Clock, start: list[float] | None
) -> None:
    """A result that does not give the `start` is of a release in which it equalled the end."""
    storage = tables["storage"]
    energy = np.vstack([start or storage["mwh"][-1], storage["mwh"]])
    names = _names("unit", storage, "unit")
    if len(names) > MOST_SERIES:
        names, energy = [f"all {len(names):,} units"], energy.sum(axis=1, keepdims=True)
    caption = "The energy in storage. storage.csv has each unit's charge and discharge."
    with section.figure("storage", caption, height=2.3) as (axes,):
        for name, values in zip(names, energy.T, strict=True):
            axes.plot(np.arange(tables.periods + 1) - 0.5, values, label=name)
        section.time_axis(axes, clock.labels)
        axes.set_ylim(bottom=0)
        finish(section, axes, clock, "stored energy (MWh)")


def draw_interchange(section: Section, tables: Tables, clock: Clock) -> None:
    """Each arrow points the way that most of the energy goes."""
    ties, series = tables["interchange"], {}
    for at in np.argsort(-np.abs(ties["mw"]).sum(axis=0), kind="stable"):
        way = 1 if ties["mw"][:, at].sum() >= 0 else -1
        ends = [f"area {ties[end][0, at]:.0f}" for end in ("from_area", "to_area")]
        series[" → ".join(ends[::way])] = way * ties["mw"][:, at]
    most = MOST_SERIES if len(clock) > 1 else _MOST_BARS
    which = "The largest net flows" if len(series) > most else "The net flows"
    caption, series = f"{which} between areas. interchange.csv lists them.", _first(series, most)
    if len(clock) < 2:
        bars = {name: float(mw[0]) for name, mw in series.items()}
        section.bars("interchange", bars, "net interchange (MW)", caption)
        return
    caption += " Below zero, power runs against the arrow."
    with section.figure("interchange", caption, height=2.6) as (axes,):
        axes.axhline(0, color="0.5", linewidth=0.6)
        draw_series(section, axes, clock, series, "net interchange (MW)")


def _largest(groups: Groups, most: int) -> Groups:
    """Those that run, by falling energy. Beyond `most`, the smallest are added up."""
    running = [name for name, mw in groups.items() if np.abs(mw).max() >= _RUNNING]
    names = sorted(running, key=lambda name: -np.abs(groups[name]).sum())
    kept, rest = (names, []) if len(names) <= most else (names[: most - 1], names[most - 1 :])
    others = {f"{len(rest):,} others": np.sum([groups[n] for n in rest], axis=0)} if rest else {}
    return {name: groups[name] for name in kept} | others


def _first(groups: Groups, count: int) -> Groups:
    return dict(list(groups.items())[:count])


def _names(word: str, table: dict[str, Floats], key: str) -> list[str]:
    pairs = zip(table[key][0], table["bus"][0], strict=True)
    return [f"{word} {number:.0f}, bus {bus:.0f}" for number, bus in pairs]
