"""Ten times the size should cost about ten times as much, in the work around the solver too."""

import tempfile
import time
from collections.abc import Callable
from statistics import median

from measuring import Rows, at_most

import dualprox

# Sorting, caches and the collector make linear work a little dearer at a larger size.
_ABOUT_TEN = 12


def _tenfold(work: str, seconds: Callable[[int], float], size: int) -> str:
    seconds(size // 10)  # loads the libraries
    turns = [(seconds(size), seconds(size // 10)) for _ in range(3)]
    full, tenth = map(median, zip(*turns, strict=True))
    return at_most(work.format(size), full, "a tenth", tenth, _ABOUT_TEN)


def _sweep_seconds(runs: int) -> float:
    demands, idle = {"market.demand": range(1, runs + 1)}, {"stop.max_iterations": 0}
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        dualprox.sweep("market-table", demands, overrides=idle, out=folder)
        return time.perf_counter() - began


def sweep(runs: int = 2000) -> Rows:
    yield _tenfold("A sweep of {:,} runs of no iterations", _sweep_seconds, runs)


def _set_up_seconds(count: int) -> float:
    """As many agents as constraints, each of which joins two of them."""
    costs = ({"type": "quadratic", "square": 1, "linear": agent % 7} for agent in range(count))
    agents = [{"name": f"a{agent}", "cost": cost} for agent, cost in enumerate(costs)]
    shared = [
        {"name": f"c{row}", "terms": {f"a{row}": 1, f"a{(row + 1) % count}": 1}, "at_most": -3}
        for row in range(count)
    ]
    began = time.perf_counter()
    dualprox.solve({"agents": agents, "shared": shared, "stop": {"max_iterations": 0}})
    return time.perf_counter() - began


def shared(count: int = 20_000) -> Rows:
    yield _tenfold("Setting up {:,} shared constraints", _set_up_seconds, count)


def _figure_seconds(count: int) -> float:
    from dualprox.studies.report import run_figures
    from dualprox.studies.report.page import Page

    began = time.perf_counter()
    links = [(agent, agent + 1) for agent in range(count - 1)]
    Page("run", "").figure("network", run_figures.network([""] * count, links), "")
    return time.perf_counter() - began


def figure(count: int = 500) -> Rows:
    yield _tenfold("The report's figure of a path of {:,} agents", _figure_seconds, count)
