"""The figures of a grid's report, drawn from the run's tables."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dualprox.core.arrays import Floats, Ints, places_of
from dualprox.problems.kinds.view import Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PRICE = "price ($/MWh)"
_MOST_NAMED_BUSES, _MOST_NAMED_LINES, _MOST_DRAWN_BUSES = 40, 10, 30_000
_MOST_SERIES, _MOST_BARS = 6, 20


class Tables:
    """A run's tables, each column with a line for each period. A snapshot has one."""

    def __init__(self, section: Section, periods: int) -> None:
        self._section, self.periods = section, periods
        self._read: dict[str, dict[str, Floats]] = {}

    def has(self, table: str) -> bool:
        return self._section.has(f"{table}.csv")

    def __getitem__(self, table: str) -> dict[str, Floats]:
        if table not in self._read:
            columns = self._section.columns(table).items()
            self._read[table] = {
                key: values.reshape(self.periods, len(values) // self.periods)
                for key, values in columns
            }
        return self._read[table]


def is_uniform(prices: Floats) -> bool:
    """Whether the prices differ by no more than a run's tolerance leaves in them."""
    return bool(np.ptp(prices) <= max(1e-4 * np.abs(prices).max(), 1e-3))


def draw_dispatch(section: Section, tables: Tables) -> None:
    generators = tables["generators"]
    mw, names = generators["mw"][0], _generator_names(generators)
    running = np.flatnonzero(np.abs(mw) >= 0.05)
    largest = running[np.argsort(-np.abs(mw[running]), kind="stable")][:_MOST_BARS]
    which = f"The {len(largest)} largest of the" if len(largest) < len(running) else "The"
    caption = f"{which} {len(running):,} generators that run. generators.csv lists all {len(mw):,}."
    if len(largest):
        section.bars("dispatch", {names[at]: mw[at] for at in largest}, "output (MW)", caption)


def draw_day_dispatch(section: Section, tables: Tables, demand: Floats) -> None:
    """The generators that swing most get a band each, and so does storage."""
    generators, labels = tables["generators"], _period_labels(tables)
    mw, names = generators["mw"], _generator_names(generators)
    running = np.flatnonzero(np.abs(mw).max(axis=0, initial=0) >= 0.05)
    running = running[np.argsort(-np.ptp(mw[:, running], axis=0), kind="stable")]
    named, others = np.split(running, [_MOST_SERIES - 1 + (len(running) == _MOST_SERIES)])
    bands = [(f"{len(others):,} others", mw[:, others].sum(axis=1), "0.8")] * bool(len(others))
    colours = ("C0", "C1", "C4", "C3", "C6", "0.55")
    bands += [(names[at], mw[:, at], c) for at, c in zip(named[::-1], colours, strict=False)]
    if tables.has("storage"):
        bands.append(("storage", tables["storage"]["mw"].sum(axis=1), "C2"))
    caption = "The dispatch in each period. Power that is taken in, as by storage, is below zero."
    with section.figure("dispatch", caption, height=3.2) as (axes,):
        edges, stacks = np.arange(tables.periods + 1) - 0.5, np.zeros((2, tables.periods))
        for name, values, colour in bands:
            parts = np.array([np.maximum(values, 0), np.minimum(values, 0)])
            for base, part, label in zip(stacks, parts, (name, None), strict=True):
                look: dict[str, Any] = {"color": colour, "linewidth": 0, "label": label}
                axes.stairs(base + part, edges, baseline=base.copy(), fill=True, **look)
            stacks += parts
        section.over_time(axes, demand, labels, color="C5", label="demand")
        axes.set(xlabel="period", ylabel="power (MW)")
        axes.set_ylim(1.1 * stacks[1].min(), 1.05 * stacks[0].max() or 1)
        axes.yaxis.set_major_formatter("{x:,.10g}")
        _legend(axes, reverse=True)


def draw_day_prices(section: Section, tables: Tables) -> None:
    prices, labels = tables["buses"]["price"], _period_labels(tables)
    lowest, highest = prices.min(axis=1), prices.max(axis=1)
    uniform = all(map(is_uniform, prices))
    caption = "The price in each period" + (
        ", the same at every bus." if uniform else ": the range over the buses, and their median."
    )
    with section.figure("prices", caption, height=2.6) as (axes,):
        if not uniform:
            edges = np.arange(tables.periods + 1) - 0.5
            look: dict[str, Any] = {"color": "C0", "alpha": 0.15, "linewidth": 0}
            axes.stairs(highest, edges, baseline=lowest, fill=True, **look).sticky_edges.y.clear()
            section.over_time(axes, highest, labels, color="C1", label="dearest bus", linewidth=1)
            section.over_time(axes, lowest, labels, color="C2", label="cheapest bus", linewidth=1)
        section.over_time(axes, np.median(prices, axis=1), labels, color="C0", label="median")
        axes.set(xlabel="period", ylabel=section.label(PRICE))
        if not uniform:
            _legend(axes)


def draw_stored_energy(section: Section, tables: Tables) -> None:
    storage = tables["storage"]
    # A unit ends where it started, so the last period's energy is also that before the first.
    energy = np.vstack([storage["mwh"][-1], storage["mwh"]])
    names = [f"unit {u:.0f}, bus {b:.0f}" for u, b in zip(*_firsts(storage, "unit"), strict=True)]
    if len(names) > _MOST_SERIES:
        names, energy = [f"all {len(names):,} units"], energy.sum(axis=1, keepdims=True)
    caption = "The energy in storage. storage.csv has each unit's charge and discharge."
    with section.figure("storage", caption, height=2.3) as (axes,):
        axes.plot(np.arange(tables.periods + 1) - 0.5, energy, label=names)
        section.time_axis(axes, _period_labels(tables))
        axes.set(xlabel="period", ylabel="stored energy (MWh)", ylim=(0, None))
        _legend(axes)


def draw_network(
    section: Section, tables: Tables, period: int, congested: list[dict[str, Any]], when: str
) -> None:
    """`period` counts from 0. `congested` are its lines at a limit, the costliest first."""
    buses = tables["buses"]
    numbers, prices = buses["bus"][0], buses["price"][period]
    if len(numbers) > _MOST_DRAWN_BUSES or not np.isfinite(prices).all():
        return
    rows, ends, mw = _lines(tables, "branches", period)
    _, dc_ends, _ = _lines(tables, "dc_lines", period)
    places = section.layout(len(numbers), np.vstack([ends, dc_ends]))
    few, uniform = len(numbers) <= _MOST_NAMED_BUSES, is_uniform(prices)
    caption = f"The network{when}, " + (
        "with the same price at every bus." if uniform else "coloured by price."
    )
    caption += " Places follow the lines, and are not a map."
    with section.figure("grid", caption, height=3.2 if len(numbers) < 12 else 4.8) as (axes,):
        width = 1.1 if few else 0.7 if len(numbers) < 500 else 0.3
        hot = np.isin(rows, [line["row"] for line in congested])
        _segments(axes, places[ends[mw != 0]], color="0.65", linewidth=width)
        idle = {"color": "0.65", "linestyle": ":", "label": "no flow, or out of service"}
        _segments(axes, places[ends[mw == 0]], linewidth=width, **idle)
        _segments(axes, places[dc_ends], color="C0", linestyle="--", label="DC line")
        look = {"color": "C1", "linewidth": 2.8, "label": "congested", "zorder": 2 if few else 4}
        _segments(axes, places[ends[hot]], **look)
        _draw_buses(section, axes, places, prices, uniform)
        for number, place in zip(numbers, places, strict=True) if few else ():
            axes.annotate(f"{number:.0f}", place, (6, 6), textcoords="offset points", fontsize=7.5)
        for line in congested[:_MOST_NAMED_LINES] if few or len(congested) < 4 else congested[:3]:
            _label_line(axes, f"branch {line['row']}", *places[ends[rows == line["row"]][0]])
        axes.set_aspect("equal", "datalim")
        axes.set_axis_off()
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper left", bbox_to_anchor=(0, 0), ncols=4)


def _label_line(axes: "Axes", text: str, start: Floats, end: Floats) -> None:
    """Beside the line, so that the text covers neither of its buses."""
    across, up = np.abs(end - start)
    offset, ha, va = ((0, -7), "center", "top") if across > up else ((8, 0), "left", "center")
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    look: dict[str, Any] = {"color": "C1", "fontsize": 7.5, "bbox": box, "zorder": 5}
    axes.annotate(
        text, tuple((start + end) / 2), offset, textcoords="offset points", ha=ha, va=va, **look
    )


def _draw_buses(
    section: Section, axes: "Axes", places: Floats, prices: Floats, uniform: bool
) -> None:
    look: dict[str, Any] = {"s": np.clip(4000 / len(prices), 2, 90), "zorder": 3, "linewidths": 0}
    if uniform:
        price = section.label(f"{np.median(prices):,.2f} $/MWh")
        axes.scatter(places[:, 0], places[:, 1], color="C0", label=price, **look)
        return
    # A few buses at extreme prices must not give all the others one colour.
    low, high = np.percentile(prices, [1, 99] if len(prices) > 200 else [0, 100])
    if is_uniform(np.array([low, high])):
        low, high = prices.min(), prices.max()
    beyond = ("neither", "min", "max", "both")[(prices.min() < low) + 2 * (prices.max() > high)]
    dots = axes.scatter(places[:, 0], places[:, 1], c=prices, vmin=low, vmax=high, **look)
    axes.figure.colorbar(dots, ax=axes, label=section.label(PRICE), shrink=0.7, extend=beyond)


def _lines(tables: Tables, table: str, period: int) -> tuple[Floats, Ints, Floats]:
    """The rows, the ends as places among the buses, and the flows of the lines between those."""
    if not tables.has(table):
        return np.zeros(0), np.zeros((0, 2), dtype=int), np.zeros(0)
    lines, numbers = tables[table], tables["buses"]["bus"][0]
    places = places_of(np.column_stack([lines["from"][0], lines["to"][0]]), numbers)
    live = (places >= 0).all(axis=1)
    return lines["row"][0, live], places[live], lines["mw"][period, live]


def _segments(axes: "Axes", segments: Floats, **look: Any) -> None:
    """Many separate lines as one, broken by NaN."""
    if len(segments):
        broken = np.pad(segments, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
        axes.plot(broken[:, 0], broken[:, 1], **look)


def _firsts(table: dict[str, Floats], key: str) -> tuple[Floats, Floats]:
    return table[key][0], table["bus"][0]


def _generator_names(table: dict[str, Floats]) -> list[str]:
    return [f"gen {r:.0f}, bus {b:.0f}" for r, b in zip(*_firsts(table, "row"), strict=True)]


def _period_labels(tables: Tables) -> list[str]:
    return [str(period + 1) for period in range(tables.periods)]


def _legend(axes: "Axes", reverse: bool = False) -> None:
    axes.legend(loc="center left", bbox_to_anchor=(1.01, 0.5), reverse=reverse, handlelength=1.6)
