"""Figures with a line for each zone, area or link, through the periods."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from dualprox.core.arrays import Floats
from dualprox.problems.kinds.clock import Clock
from dualprox.problems.kinds.view import Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_SERIES = 7


def draw_series(
    section: Section, axes: "Axes", clock: Clock, series: Mapping[str, Floats], title: str
) -> None:
    """Each line is thinner than the one before, so that equal values hide none."""
    for at, (name, values) in enumerate(series.items()):
        width = 1.1 + min(0.7, 2 / len(series)) * (len(series) - 1 - at) * min(1, 60 / len(clock))
        look = {"color": f"C{at}", "linewidth": width, "label": section.label(name)}
        section.over_time(axes, values, clock.labels, **look)
    finish(section, axes, clock, title)


def finish(section: Section, axes: "Axes", clock: Clock, title: str, reverse: bool = False) -> None:
    axes.set(xlabel="" if clock.is_stamped else clock.title, ylabel=section.label(title))
    axes.yaxis.set_major_formatter("{x:z,.10g}")
    axes.legend(loc="center left", bbox_to_anchor=(1.01, 0.5), reverse=reverse, handlelength=1.6)
