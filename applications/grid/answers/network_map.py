"""The network as a picture: its areas, its prices and its congested lines."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dualprox.core.arrays import Floats, Ints, places_of
from dualprox.problems.kinds.view import Section

from .tables import PRICE, Tables, is_uniform

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED_BUSES, _MOST_NAMED_LINES, _MOST_DRAWN_BUSES, _MOST_NAMED_AREAS = 40, 10, 30_000, 30
_CROWD = 200  # buses
# Pale, so that they are not taken for prices.
_AREA_COLOURS = "#D6E6F5 #FBE3CC #DAEFD5 #EBDDF0 #F7F2C4 #D2F0EE #F8D9E0 #E4E4E4"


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
    area = tables.bus_areas()
    caption += (
        " The areas are shaded." * bool(np.ptp(area))
        + " Places follow the lines, and are not a map."
    )
    with section.figure("grid", caption, height=3.2 if len(numbers) < 12 else 4.8) as (axes,):
        width = 1.1 if few else 0.7 if len(numbers) < 500 else 0.3
        if np.ptp(area):
            _shade_areas(axes, places, ends, area)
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


def _shade_areas(axes: "Axes", places: Floats, ends: Ints, area: Floats) -> None:
    """A broad stroke under each area's buses and its own lines, and its name beside them."""
    labels, colours = np.unique(area), _AREA_COLOURS.split()
    width = float(np.clip(150 / np.sqrt(len(places)), 4, 34))
    for at, label in enumerate(labels):
        inside, colour = area == label, colours[at % len(colours)]
        own = places[inside]
        look: dict[str, Any] = {"color": colour, "zorder": 1, "clip_on": False}
        look["solid_capstyle"] = "round"
        _segments(axes, places[ends[inside[ends].all(axis=1)]], linewidth=width, **look)
        axes.plot(own[:, 0], own[:, 1], "o", markersize=width, markeredgewidth=0, **look)
        if len(labels) <= _MOST_NAMED_AREAS:
            side = 1 if own[:, 1].mean() >= places[:, 1].mean() else -1
            across, up = (own - np.median(own, axis=0)).T
            # In a crowd the edges interleave, and a name hides little.
            height = side * up if len(places) <= _CROWD else -np.abs(up)
            edge = own[np.argmax(height - np.abs(across))]
            box = {"facecolor": colour, "edgecolor": "0.5", "linewidth": 0.5, "boxstyle": "round"}
            text: dict[str, Any] = {"ha": "center", "va": "center", "bbox": box, "zorder": 6}
            offset = (0, side * (width / 2 + 8))
            axes.annotate(
                f"area {label:.0f}", tuple(edge), offset, textcoords="offset points", **text
            )
    axes.margins(0.08)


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
        price = section.label(f"{np.median(prices):z,.2f} $/MWh")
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
