"""A primal-dual interior-point method: where it starts, how far it steps, and what it saves."""

from dataclasses import astuple
from typing import Any

import numpy as np

from dualprox.core.arrays import Ints

from .coordinator import Coordinator
from .direction import Equations
from .form import StandardForm
from .kkt import Kkt
from .point import POINT_STATE, Point
from .progress import StepHistory
from .regularisation import Regularisation

# A step goes this share of the way to the boundary; the second where the predictor is near exact.
_USUAL_SHARE, _BOLDEST_SHARE = 0.995, 0.9999
# In the first solve: the weight on a variable with no bound, and the dual regularisation.
_FREE_WEIGHT, _DELTA = 1e-4, 1e-6
# A bound this many first slacks away may stand for infinity. It must not dominate mu.
_FAR = 100.0


class InteriorPoint:
    """`point` is in the form's units. Every rank makes each step together."""

    def __init__(
        self, form: StandardForm, coordinator: Coordinator, regularisation: Regularisation
    ) -> None:
        self.form, self.kkt = form, Kkt(form, coordinator)
        bounds = len(form.bounds.value)
        sizes = len(form.linear), len(form.rhs), bounds, bounds
        self.point = self.move = Point(*map(np.zeros, sizes))
        self.regularisation, self.progress = regularisation, StepHistory()

    def step(self) -> None:
        if not self.progress.steps:
            self.point = self._first_point()
        equations = Equations(self.form, self.kkt, self.point)
        first, best = equations.solve(self.regularisation)
        while self.regularisation.adapt(first.rows, first.variables, best.error):
            first, best = equations.solve(self.regularisation)
        if not np.isfinite([*best.inverse_steps, best.error]).all():
            self.progress.note_breakdown()
            return
        share = min(max(_USUAL_SHARE, 1 - best.centring), _BOLDEST_SHARE)
        primal, dual = (share / np.maximum(best.inverse_steps, share)).tolist()
        self.point, self.move = self.point.moved(best.move, primal, dual), best.move
        self.progress.note_step(best.rows, best.variables)

    def _first_point(self) -> Point:
        """Solve with a pull to the inside of the bounds in place of them, then open every slack."""
        form, bounds = self.form, self.form.bounds
        margin = np.minimum((form.upper - form.lower) / 2, 1.0)
        centre = np.clip(0.0, form.lower + margin, form.upper - margin)
        is_bounded = np.isfinite(form.lower) | np.isfinite(form.upper)
        self.kkt.factorise(np.where(is_bounded, 1.0, _FREE_WEIGHT), _DELTA)
        slopes = form.linear + form.hessian @ centre
        dz, y = self.kkt.solve(-slopes, form.rhs - form.matrix @ centre)
        inward = bounds.inward(dz)
        moved = self.kkt.coordinator.reduce([np.abs(inward).sum()])[0][0]
        opening = max(moved / form.bound_count, 1.0)
        slack = np.maximum(bounds.distances(centre + dz), 0) + opening
        multiplier = (np.maximum(-inward, 0) + opening) * np.minimum(1, _FAR * opening / slack)
        return Point(centre + dz, y, slack, multiplier)

    def mu(self) -> float:
        """The barrier parameter, at the price of a reduction."""
        total = self.form.group.transport.sum(self.point.slack @ self.point.multiplier)[0]
        return total / self.form.bound_count

    def keys(self) -> dict[str, Ints]:
        form = self.form
        bounds = 2 * form.keys[form.bounds.variable] + (form.bounds.side > 0)
        return dict(
            zip(POINT_STATE, (form.keys, form.row_keys[form.is_ours], bounds, bounds), strict=True)
        )

    def _units(self) -> Point:
        """A checkpoint holds the point in the problem's own units, which no release changes."""
        variable, row, cost = self.form.units
        bound = variable[self.form.bounds.variable]
        return Point(variable, (row / cost)[self.form.is_ours], bound, 1 / (cost * bound))

    def state(self) -> dict[str, Any]:
        ours = self.point._replace(y=self.point.y[self.form.is_ours])
        return dict(zip(POINT_STATE, map(np.multiply, ours, self._units()), strict=True)) | {
            "regularisation": np.array(astuple(self.regularisation)),
            "history": np.array(astuple(self.progress), dtype=float),
        }

    def restore(self, state: dict[str, Any]) -> None:
        ours = Point(*map(np.divide, [state[name] for name in POINT_STATE], self._units()))
        self.point = ours._replace(y=self.form.with_copies(ours.y))
        self.regularisation = Regularisation(*state["regularisation"].tolist())
        self.progress = StepHistory(*state["history"].tolist())
