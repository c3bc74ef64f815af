"""Models written in cvxpy, against cvxpy with Clarabel on the same objects."""

import time
import warnings
from collections.abc import Callable
from statistics import median
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy_models import MODELS, TIGHT, central, flat, holders
from measuring import Rows, at_most, duration, met_or_missed, row

import dualprox

warnings.filterwarnings("ignore", ".*too many subexpressions")
# Values to the square root of the tolerance are all that a small gap promises.
CLOSE = 1e-3


def clocked(job: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    return job(*arguments, **keywords), time.perf_counter() - began


def distance(ours: Any, theirs: Any) -> float:
    return float(np.abs(ours - theirs).max(initial=0) / np.abs(theirs).max(initial=1))


def dozen() -> Rows:
    for name, make in MODELS.items():
        agents, shared = make()
        whole, model = central(agents, shared), dualprox.from_cvxpy(agents, shared)
        whole.solve(cp.CLARABEL, tol_gap_abs=1e-6, tol_gap_rel=1e-6, tol_feas=1e-6)
        steps = whole.solver_stats.num_iters
        whole.solve(cp.CLARABEL, **TIGHT)
        wanted = list(map(flat, holders(whole)))
        for method in ("auto", "admm"):
            result = model.solve(method=method, max_seconds=60)
            off = list(map(distance, map(flat, holders(whole)), wanted))
            met = result.status == "solved" and max(off) <= CLOSE
            aim, is_newton = "agree", result.method == "newton"
            if is_newton:
                aim = "agree, in twice the steps, with no hand-over"
                met = met and result.iterations <= 2 * steps and not result.warnings
            yield row(
                f"{name}, by {method}",
                f"{result.status} by {result.method} in {result.iterations}; values off by "
                f"{off[0]:.0e}, dual values by {off[1]:.0e}",
                f"Clarabel, {steps} steps",
                f"{result.iterations / steps:.2f}" if is_newton else "",
                f"{aim}: {met_or_missed(met)}",
            )


def under_a_cap(count: int) -> tuple[list[Any], list[Any]]:
    wishes = np.random.default_rng(0).uniform(0, 2, (count, 4))
    uses = [cp.Variable(4) for _ in wishes]
    agents = [
        cp.Problem(cp.Minimize(cp.sum_squares(use - wish)), [use >= 0, use <= 1.5])
        for use, wish in zip(uses, wishes, strict=True)
    ]
    return agents, [sum(uses) <= 0.7 * count]


def many_agents() -> Rows:
    def seconds(count: int) -> float:
        agents, shared = under_a_cap(count)
        result, taken = clocked(lambda: dualprox.from_cvxpy(agents, shared).solve())
        assert result.status == "solved"
        return taken

    seconds(10)  # for the imports
    small, large = (median(seconds(count) for _ in range(3)) for count in (200, 800))
    theirs = median(clocked(central(*under_a_cap(800)).solve, cp.CLARABEL)[1] for _ in range(3))
    yield at_most("800 agents under a cap, built and solved", large, "200 agents", small, 5)
    verdict = f"under 5 s: {met_or_missed(large < 5)}"
    yardstick = f"cvxpy with Clarabel, {duration(theirs)}"
    yield row("The same", duration(large), yardstick, f"{large / theirs:.2f}", verdict)


def log_utilities() -> tuple[list[Any], list[Any]]:
    """Ten agents have 500 each."""
    rng, rates = np.random.default_rng(0), [cp.Variable(500) for _ in range(10)]
    agents = [
        cp.Problem(cp.Maximize(rng.uniform(1, 3, 500) @ cp.log(rate)), [rate <= 1.2])
        for rate in rates
    ]
    return agents, [sum(cp.sum(rate) for rate in rates) <= 5000]


def logistic_regression() -> tuple[list[Any], list[Any]]:
    """Ten agents have 500 samples each, of 20 features."""
    rng, weights, agents = np.random.default_rng(0), cp.Variable(20), []
    truth = rng.normal(size=20)
    for features in rng.normal(size=(10, 500, 20)):
        labels = np.sign(features @ truth + 2 * rng.normal(size=500))
        loss = cp.sum(cp.logistic(-cp.multiply(labels, features @ weights)))
        agents.append(cp.Problem(cp.Minimize(loss + 0.1 * cp.sum_squares(weights))))
    return agents, []


def large() -> Rows:
    """Our solve counts the solver's set-up, as Clarabel's own time does. The rest is building."""
    works = {"5,000 log utilities": log_utilities, "5,000 samples": logistic_regression}
    for work, make in works.items():
        times = []
        for _ in range(5):
            result, ours = clocked(lambda: dualprox.from_cvxpy(*make()).solve())  # noqa: B023
            whole, made = clocked(lambda: central(*make()))  # noqa: B023
            best, theirs = clocked(whole.solve, cp.CLARABEL)
            assert result.status == "solved"
            assert abs(result.objective - best) <= 1e-5 * max(1, abs(best))
            solve, clarabel = sum(result.seconds.values()), whole.solver_stats.solve_time
            times.append((solve, clarabel, ours - solve, made + theirs - clarabel))
        solve, clarabel, build, their_build = np.median(times, axis=0)
        yield at_most(f"{work}: solve, by {result.method}", solve, "Clarabel", clarabel, 1)
        yardstick, ratio = f"cvxpy, {duration(their_build)}", f"{build / their_build:.2f}"
        yield row(f"{work}: build", duration(build), yardstick, ratio, "")


class Vehicle:
    """Position, speed and a lagging acceleration, over 15 steps."""

    A = np.array([[1, 0.2, 0], [0, 1, 0.2], [0, 0, 0.7]])
    B = np.array([[0], [0], [0.3]])

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, self.now = rng, cp.Parameter(3, value=np.array([rng.uniform(-8, -2), 0, 0]))
        x, u = self.x, self.u = cp.Variable((3, 16)), cp.Variable((1, 15))
        rules = [x[:, 0] == self.now, x[:, 1:] == self.A @ x[:, :-1] + self.B @ u, u >= -2, u <= 2]
        self.problem = cp.Problem(cp.Minimize(cp.sum_squares(x) + cp.sum_squares(u)), rules)

    def advance(self) -> None:
        gust = self.rng.normal(-0.05, 0.05) * np.array([0, 1, 0])
        self.now.value = self.A @ self.now.value + self.B @ self.u.value[:, 0] + gust


def control_steps(count: int, steps: int = 40, **options: Any) -> tuple[float, float, float]:
    """The median step, ours and the central one, and the median error of our cost."""
    rng = np.random.default_rng(0)
    fleet = [Vehicle(rng) for _ in range(count)]
    agents, shared = [each.problem for each in fleet], [sum(e.u for e in fleet) <= 0.4 * count]
    model, whole, found = dualprox.from_cvxpy(agents, shared), central(agents, shared), []
    for _ in range(steps):
        best, theirs = clocked(whole.solve, cp.CLARABEL, warm_start=True)
        result, ours = clocked(model.solve, warm_start=True, **options)
        found.append((ours, theirs, abs(result.objective / best - 1)))
        for each in fleet:
            each.advance()
    ours, theirs, error = np.median(found[1:], axis=0)
    return ours, theirs, error


def closed_loop() -> Rows:
    ways: dict[str, dict[str, Any]] = {
        "20 rounds of admm": {"method": "admm", "max_iterations": 20, "tolerance": 0},
        "warm newton": {"method": "newton"},
    }
    for count in (10, 50):
        for way, options in ways.items():
            ours, theirs, error = control_steps(count, **options)
            work = f"A control step of {count} vehicles, by {way} (cost off by {error:.0e})"
            yield at_most(work, ours, "cvxpy with Clarabel", theirs, 2)
