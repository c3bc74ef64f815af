"""How a result is put into words and pictures. A kind may do so in its own terms."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from itertools import islice
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from dualprox.core.arrays import Floats, Ints
from dualprox.core.wording import number

from . import KINDS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The most that the terminal lists, the most rows in a report's table, and the most in one cell.
MOST_LINES, MOST_ROWS, _MOST_VALUES = 6, 20, 6
_SHORTEST_VECTOR = 3
# With these statuses, the values in a result are not an answer.
NO_ANSWER = ("infeasible", "unbounded", "diverged")
Line = tuple[str, str]


class Section(Protocol):
    """The place in a report where the answer goes, and the run's tables to fill it from."""

    def has(self, file: str) -> bool:
        """Whether the run's folder holds this."""

    def columns(self, table: str, *needed: str, without: Sequence[str] = ()) -> dict[str, Floats]:
        """Columns of numbers from TABLE.csv: those needed, or else all but those `without`."""

    def heading(self, text: str) -> None: ...

    def text(self, text: str) -> None: ...

    def table(
        self, head: Sequence[str], rows: Iterable[Sequence[str]], count: int, file: str, left: int
    ) -> None:
        """The first of `count` rows, which are all in `file`. `left` columns hold words."""

    def spread(self, name: str, values: Floats, title: str, counted: str, caption: str) -> None:
        """A figure of any number of values, in rising order."""

    def vectors(
        self, name: str, series: Mapping[str, Sequence[float]], title: str, caption: str
    ) -> None:
        """A figure with a line for each named vector, against its index."""

    def bars(self, name: str, values: Mapping[str, float], title: str, caption: str) -> None:
        """A figure with one labelled bar for each value."""

    def figure(
        self, name: str, caption: str, rows: int = 1, height: float = 2.9
    ) -> AbstractContextManager[list["Axes"]]:
        """Panels to draw on, one above another. The colours "C0" to "C6" are the report's own."""

    def time_axis(self, axes: "Axes", labels: Sequence[str]) -> None:
        """Make x the periods, with period k at k and one unit wide."""

    def over_time(self, axes: "Axes", values: Floats, labels: Sequence[str], **look: Any) -> None:
        """A value for each period, as steps on such an axis."""

    def layout(self, count: int, edges: Ints) -> Floats:
        """A place in the plane for each node of a graph."""

    def label(self, name: str) -> str:
        """Text in a form that matplotlib shows as it is."""


class View:
    """A result in general terms: the cost, the constraints' prices, and each agent's x."""

    cost_unit = ""
    x_title = "x"
    lists_agents = True  # whether an agent's x means something to a reader
    answer_first = False  # whether the reader comes for the answer, and cares little for the method

    def __init__(self, result: Mapping[str, Any]) -> None:
        """`result` has the keys of result.json."""
        self.result = result

    def price_span(self) -> tuple[float | None, float | None]:
        """The lowest and the highest price, for a sweep's table."""
        prices = [np.array(each, dtype=float) for each in self.result["prices"].values()]
        if len(prices) != 1 or not np.isfinite(prices[0]).all():
            return None, None  # the prices of different constraints are in different units
        return float(prices[0].min()), float(prices[0].max())

    def premises(self) -> list[str]:
        """Sentences on what was studied, which hold whether or not there is an answer."""
        return []

    def headline(self) -> list[Line]:
        """The few figures at the top of a report."""
        keys = {"cost": "objective", "dual value": "dual_objective"}
        return [(name, number(self.result[key])) for name, key in keys.items()]

    def summary(self) -> list[Line]:
        """What the terminal shows when a run has ended."""
        prices = self.result["prices"]
        lines = [
            (f"price of {name}", in_brief(prices[name])) for name in islice(prices, MOST_LINES)
        ]
        return [("cost", f"{self.result['objective']:.7g}"), *lines, *the_rest(len(prices))]

    def report(self, section: Section) -> None:
        if prices := self.result["prices"]:
            rows = ([name, _first_values(price)] for name, price in prices.items())
            section.table(["constraint", "price"], rows, len(prices), "result.json", 1)
        if vectors := _vectors(prices):
            section.vectors("prices", vectors, "price", "The price of each row of a constraint.")
        self.report_agents(section)

    def report_agents(self, section: Section) -> None:
        if agents := self.result.get("agents") or {}:
            rows = ([name, _first_values(each["x"])] for name, each in agents.items())
            section.table(["agent", self.x_title], rows, len(agents), "solution.csv", 1)
        if not agents and section.has("private"):
            section.text("The results are private: each rank has written its own agents' values.")
        elif vectors := _vectors({name: each["x"] for name, each in agents.items()}):
            caption = "The entries of each agent's x, in order. solution.csv lists them."
            section.vectors("answer", vectors, self.x_title, caption)
        elif len(agents) > MOST_ROWS or not agents:
            x = section.columns("solution", "x")["x"]
            caption = f"All {len(x):,} values of x. solution.csv lists them."
            section.spread("answer", x, self.x_title, "values", caption)


def view_of(result: Mapping[str, Any]) -> View:
    """The view of the kind whose facts the result holds, or else the general one."""
    for kind in KINDS.values():
        if kind.view and result.get(kind.key):
            view: View = kind.load(kind.view)(result)
            return view
    return View(result)


def span(low: float | None, high: float | None, form: str) -> str:
    """`20 to 60`, or one number if both look the same."""
    return " to ".join(dict.fromkeys(number(end, form) for end in (low, high)))


def titled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def the_rest(count: int) -> list[Line]:
    """The line that ends a list which the terminal has cut short."""
    return [("", f"and {count - MOST_LINES:,} more in result.json")] * (count > MOST_LINES)


def in_brief(values: float | list[float]) -> str:
    values = values if isinstance(values, list) else [values]
    if len(values) <= _MOST_VALUES:
        return "  ".join(f"{value:.6g}" for value in values)
    low, high, mean = min(values), max(values), sum(values) / len(values)
    spread = f"all {low:.6g}" if low == high else f"from {low:.4g} to {high:.4g}, mean {mean:.4g}"
    return f"{len(values):,} values, {spread}"


def _vectors(named: Mapping[str, Any]) -> dict[str, list[float]]:
    """Those that are long enough to have a shape, as a schedule has."""
    lists = ((name, values) for name, values in named.items() if isinstance(values, list))
    return {name: values for name, values in lists if len(values) >= _SHORTEST_VECTOR}


def _first_values(values: Any) -> str:
    values = values if isinstance(values, list) else [values]
    shown = ", ".join(number(value, ".6g") for value in values[:_MOST_VALUES])
    return shown + (f", … ({len(values):,} values)" if len(values) > _MOST_VALUES else "")
