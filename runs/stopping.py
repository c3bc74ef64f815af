"""The stopping rule. It is a function of the data, x and theta, and docs/stopping.md states it.

rows:       |violation|      < tolerance * size(|A||x|, the row's scale)
variables:  |dual residual|  < tolerance * size(its terms, the gradient's scale)
gap:        2 gap            < tolerance * max(|cost|, floor(the cost's scale))
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dualprox.agents.group import Group
from dualprox.agents.methods.base import Method
from dualprox.agents.response import Evaluation
from dualprox.agents.scaling import FAR, INFINITE, LOOSELY
from dualprox.agents.solvers.conditioning import FlatDirections
from dualprox.core.arrays import ROUNDING, Floats, largest, ratio, rounded_up
from dualprox.core.errors import AgentError

from .signals import Signals

# A point that meets the rows this well shows that they can be met, whatever the tolerance.
_FEASIBLE = 1e-6


def _floor(scale: Floats | float) -> Floats:
    """Terms may all be 0 at the optimum. A scale may be too large, so the floor is at most 1."""
    return np.asarray(np.minimum(scale / 10, 1.0))


def _size(terms: Floats, scale: Floats, floor: Floats | float) -> Floats:
    """What an error is held against. The cap keeps a large x from hiding it."""
    return np.maximum(np.minimum(terms, LOOSELY * scale), floor)


def _beyond_rounding(error: Floats, terms: Floats, scale: Floats) -> Floats:
    rounding = ROUNDING * (terms + np.where(scale < np.inf, np.minimum(scale, INFINITE), 0.0))
    return error - np.minimum(np.maximum(error, -rounding), rounding)


@dataclass(frozen=True)
class Residuals:
    """The state of a run at one iteration. The figures are the same on every rank.

    `x`, `objective` and `residual` are the method's own, until the judged point has `converged`.
    """

    evaluation: Evaluation
    x: Floats
    objective: float
    dual_objective: float | None
    residual: float
    dual_residual: float
    gap: float
    accuracy: float  # the largest of the relative errors that are held to the tolerance
    converged: bool
    # Whether the run is as near as rounding lets it come, and that is not near enough.
    unresolved: bool
    # Whether the rows hold beyond doubt, without help from the rounding of an x that runs away.
    feasible: bool
    finite: bool
    psi: float | None
    signals: Signals
    totals: Sequence[float]  # of what the caller asked to have summed


class _Sums(NamedTuple):
    objective: float
    own_objective: float
    dual: float
    # The parts of the gap. They may cancel by chance, so each has to be small.
    violation: float  # theta'violation
    displacement: float  # (dual residual)'x
    gain: float  # what is still to be had from slack rows, a dual step and the boxes
    exchanges: float  # made so far


class _Worst(NamedTuple):
    residual: float
    own_residual: float
    row_error: float
    infeasibility: float
    dual_residual: float
    variable_error: float
    inexact: float


class _Rows(NamedTuple):
    """The rows as the user wrote them: where transfers split one, its total stands in each part."""

    violation: Floats
    slack: Floats
    terms: Floats


class Monitor:
    """Applies the stopping rule to the point that a method gives."""

    def __init__(
        self, group: Group, method: Method, tolerance: float, private: bool = False
    ) -> None:
        # At x = 0 the largest violation is one agent's b, which a private run must not send.
        self._shown = rounded_up if private else float
        self.group, self.method, self.tolerance = group, method, tolerance
        self.sizes = group.scaling.sizes
        self._row_scale = (
            self._totals(self.sizes.rows)[0] / self._totals(np.ones(len(group.rhs)))[0]
        )
        self._row_floor = group.part.row_unit or _floor(self._row_scale)
        self._row_scale = np.maximum(self._row_scale, self._row_floor)
        self._dual_step = ratio(np.nan_to_num(self.sizes.prices, posinf=0.0), self.sizes.rows)
        self.allowance = np.zeros(len(group.rhs))
        self._flat = FlatDirections(group.objective, method.settings.accuracy)
        self._has_flat = bool(group.transport.max(self._flat.any)[0])

    def measure(
        self,
        own_signals: Callable[[], Signals] = Signals,
        own_shares: Callable[[Floats], Sequence[float]] = lambda x: (),
    ) -> Residuals:
        """Signals and shares ride along in the reduction, and come back agreed and summed."""
        judged = self.method.evaluate()
        psi = self.method.psi()
        x = judged.x if self.method.responds_exactly else self.method.x
        own_sums, own_worst = self._figures(judged, x, psi)
        totals, tops = self.group.transport.reduce(
            [*own_sums, *own_shares(x)], [*own_worst, *own_signals()]
        )
        sums = _Sums(*totals[: len(own_sums)].tolist())
        worst = _Worst(*tops[: len(own_worst)].tolist())
        self._require_in_step(own_sums.exchanges, sums.exchanges)

        finite = math.isfinite(sums.objective + sums.dual + worst.residual)
        parts = abs(sums.violation) + abs(sums.displacement) + sums.gain
        gap, cost = max(parts, abs(sums.objective - sums.dual)), self._cost_size(sums.objective)
        error, unresolved = max(worst.row_error, worst.variable_error, 2 * gap / cost), False
        if self._has_flat and finite:
            error, unresolved = self._judge_flat(judged, worst.row_error, gap, cost, error)
        converged = finite and not worst.inexact and error < self.tolerance
        objective, residual = sums.own_objective, worst.own_residual
        if converged or not math.isfinite(objective):  # as where a logarithm starts at 0
            x, objective, residual = judged.x, sums.objective, worst.residual
        loose = max(self.tolerance, _FEASIBLE)
        return Residuals(
            judged,
            x,
            objective,
            # Away from dual feasibility the dual function may be minus infinity.
            sums.dual if finite and worst.variable_error <= loose else None,
            residual,
            worst.dual_residual,
            abs(objective - sums.dual),
            error,
            converged,
            unresolved,
            feasible=worst.infeasibility <= loose and not worst.inexact,
            finite=finite,
            psi=None if psi is None else -sums.dual,
            signals=Signals(*tops[len(own_worst) :].tolist()),
            totals=totals[len(own_sums) :].tolist(),
        )

    def _cost_size(self, objective: float) -> float:
        return max(abs(objective), float(_floor(self.sizes.cost)))

    def _figures(self, judged: Evaluation, x: Floats, psi: float | None) -> tuple[_Sums, _Worst]:
        """This rank's share."""
        group, theta = self.group, judged.theta
        excess, terms = judged.product - group.rhs, np.maximum(judged.magnitude, np.abs(group.rhs))
        rows = own_rows = self._as_written(excess, terms)
        own_objective = judged.value
        if not self.method.responds_exactly:
            own_rows = self._as_written(group.exchange.push(x) - group.rhs, terms)
            own_objective = group.objective.value(x)
        excess = _beyond_rounding(excess, terms, self.sizes.rows)
        violation = group.project(excess)
        dual_residual, variable_error, displacement, in_boxes = self._judge_variables(judged)
        gain = abs(theta @ (excess - violation)) + violation @ (self._dual_step * violation)
        sums = _Sums(
            judged.value,
            own_objective,
            judged.value + float(theta @ excess) - displacement if psi is None else -psi,
            float(theta @ violation),
            displacement,
            float(gain) + in_boxes / LOOSELY,
            group.exchange.passes,
        )
        return sums, _Worst(
            largest(rows.violation),
            largest(rows.violation)
            if own_rows is rows
            else self._shown(largest(own_rows.violation)),
            *self._judge_rows(rows, np.abs(theta)),
            dual_residual,
            variable_error,
            not judged.exact,
        )

    def _totals(self, *columns: Floats) -> Floats:
        group, totals = self.group, np.array(columns)
        if group.has_transfers:
            spread = group.is_spread
            totals[:, spread] = group.shared_totals(*columns)[:, group.shared_row[spread]]
        return totals

    def _as_written(self, excess: Floats, terms: Floats) -> _Rows:
        sign: Floats = self.group.part.rows.sign.astype(float)
        if self.group.has_transfers:
            excess, terms, sign = self._totals(excess, terms, sign)
        violation = np.where(sign * excess < 0, 0.0, excess)
        return _Rows(violation, excess - violation, terms)

    def _judge_rows(self, rows: _Rows, price: Floats) -> tuple[float, float]:
        """The largest relative error: without what rounding explains, and with that added."""
        size = _size(rows.terms, self._row_scale, self._row_floor)
        self.allowance = self.tolerance * size
        # A slack row is in error as far as it has a price. The gap would hide that in a small part
        # of a large problem.
        error = np.abs(rows.violation) + np.abs(rows.slack) * price / (price + self.sizes.prices)
        at_worst = np.abs(rows.violation) + ROUNDING * rows.terms
        return (
            largest(_beyond_rounding(error, rows.terms, self._row_scale) / size),
            largest(
                at_worst / np.minimum(size, LOOSELY * np.nan_to_num(self._row_scale, posinf=1))
            ),
        )

    def _judge_variables(self, judged: Evaluation) -> tuple[float, float, float, float]:
        """The largest dual residual, its worst relative size, and its two parts of the gap."""
        if judged.dual_residual is None or judged.gradient_terms is None:
            return 0.0, 0.0, 0.0, 0.0
        scale, terms = self.sizes.gradients, judged.gradient_terms
        residual = _beyond_rounding(judged.dual_residual, terms, scale)
        room = self._room(judged.x, residual)
        start = self.group.objective.elementwise.clip(np.zeros(len(residual)))
        return (
            largest(self.group.without_transfers(judged.dual_residual)),
            largest(residual / _size(terms, scale, _floor(scale))),
            float(residual @ (judged.x - start)),
            float(
                self._gains(
                    residual, np.where(room < LOOSELY * self.sizes.variables, room, 0.0)
                ).sum()
            ),
        )

    def _room(self, x: Floats, residual: Floats) -> Floats:
        """How far each variable can go in the direction that lowers the Lagrangian."""
        box = self.group.objective.elementwise
        return np.where(residual > 0, x - box.lower, box.upper - x)

    def _gains(self, residual: Floats, room: Floats) -> Floats:
        """The most that each variable can take off the Lagrangian, within that room."""
        gradient, curvature = np.abs(residual), self.group.objective.convexity
        return gradient * np.minimum(room, ratio(gradient, 2 * curvature, otherwise=np.inf))

    def doubt(self, residuals: Residuals) -> str | None:
        """For a solved run: whether a very wide box leaves room for a much lower cost.

        Any variable may have to follow the one in that box, so each is given as much room.
        """
        group, judged, size = self.group, residuals.evaluation, self.sizes.variables
        if judged.dual_residual is None or judged.gradient_terms is None:
            return None
        width = group.objective.elementwise.upper - group.objective.elementwise.lower
        spans = np.where(width < INFINITE, width, 0.0) / size
        (widest,) = group.transport.max(rounded_up(largest(spans)))
        if widest < FAR:
            return None
        residual = _beyond_rounding(
            judged.dual_residual, judged.gradient_terms, self.sizes.gradients
        )
        room = np.minimum(self._room(judged.x, residual), widest * np.nan_to_num(size, posinf=0.0))
        (gain,) = group.transport.sum(self._gains(residual, room).sum())
        if gain <= math.sqrt(self.tolerance) * self._cost_size(residuals.objective):
            return None
        owner = group.owner_of_variable(int(spans.argmax())) if 2 * largest(spans) >= widest else 0
        name = group.name_of(int(group.transport.max(owner)[0]))
        return (
            f"the tolerance cannot settle this problem: {name!r} has a very wide box, and far out "
            f"in it the cost could be lower by as much as {gain:.2g}. Lower stop.tolerance, narrow "
            "the box, or write .inf for a bound that stands for infinity."
        )

    def _judge_flat(
        self, judged: Evaluation, row_error: float, gap: float, cost: float, error: float
    ) -> tuple[float, bool]:
        """The error with what nearly flat directions hide, and whether rounding keeps it there."""
        (rounding,) = self.group.transport.sum(self._flat.rounding(judged.x))
        allowed, blur = self.tolerance * cost, LOOSELY * rounding
        blurred = rounding > allowed and row_error < self.tolerance and gap <= blur
        if not (error < self.tolerance or blurred):
            return error, False
        gain, noise = self.group.transport.sum(*self._flat.gain(judged.x, judged.price))
        error = max(error, max(2 * gain, rounding) / cost)
        return error, (rounding > allowed and gain <= blur) or noise > allowed

    def _require_in_step(self, own: float, total: float) -> None:
        transport = self.group.transport
        if total != own * transport.size:
            raise AgentError(
                f"the ranks are out of step: rank {transport.rank} has made {own:.0f} exchanges, "
                f"and the mean is {total / transport.size:g}. In the method {self.method.name!r}, "
                "every rank must make the same calls between agents, in the same order."
            )
