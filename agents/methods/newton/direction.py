"""The direction of one step: a predictor, a corrector, and refinement of the corrector.

With s the bounds' slacks, m their multipliers, and B z - l the distances from the bounds, it solves

    H dz + A'dy - B'dm = -(H z + c + A'y - B'm)      the dual residual
    A dz               = b - A z                     the primal residual
    ds - B dz          = B z - l - s                 the bounds' residual
    m ds + s dm        = target - s m                complementarity

The last two give ds and dm from dz, which leaves the system in kkt.py with D = B'(m / s)B. The
targets are those of Mehrotra, "On the implementation of a primal-dual interior point method", 1992.
Each solve takes a round trip, and so does the look at its step lengths.
"""

from dataclasses import dataclass

import numpy as np

from dualprox.core.arrays import Floats

from .form import StandardForm
from .kkt import Kkt
from .point import Point
from .regularisation import Errors, Regularisation

# The corrector is refined while it would leave more than this share of a residual.
_GOOD_ENOUGH, _MOST_REFINEMENTS = 0.05, 2
# After a predictor shorter than this, its second-order term is no guide.
_SHORT = 0.1
# Far below any tolerance, and far above underflow.
_LEAST_MU = 1e-40


@dataclass(frozen=True)
class Direction:
    """A move, with figures that are the same on every rank."""

    move: Point
    mu: float  # the mean of slack times multiplier, before the move
    centring: float  # the share of mu that the move aims to keep
    inverse_steps: Floats  # the inverses of the longest primal and dual steps
    rows: Errors
    variables: Errors

    @property
    def error(self) -> float:
        return float(np.max([self.rows.relative, self.variables.relative]))


class Equations:
    """Newton's equations at one point, with the bounds' slacks and multipliers eliminated."""

    def __init__(self, form: StandardForm, kkt: Kkt, point: Point) -> None:
        self.form, self.kkt, self.point = form, kkt, point
        self._dual_residual = form.dual_residual(point)
        self._primal_residual = form.rhs - form.matrix @ point.z
        self._bound_residual = form.bounds.distances(point.z) - point.slack
        self._barrier = form.bounds.by_variable(point.multiplier / point.slack)

    def solve(self, weights: Regularisation) -> tuple[Direction, Direction]:
        """The corrector as first solved, and after refinement towards no regularisation."""
        form = self.form
        self.kkt.factorise(self._barrier + weights.primal, weights.dual)
        mu, centring, target = self._predict()
        right = self._right_side(target)
        dz, dy = self.kkt.solve(right, self._primal_residual)
        tried: list[Direction] = []
        while True:
            dual = right - form.hessian @ dz - self._barrier * dz - form.transposed @ dy
            primal = self._primal_residual - form.matrix @ dz
            move = self._completed(dz, dy, target)
            figures = self._figures(move, primal, dual, weights, mu)
            tried.append(Direction(move, mu, centring, *figures))
            if len(tried) > 1 and not tried[-1].error < tried[-2].error:
                return tried[0], tried[-2]
            if tried[-1].error < _GOOD_ENOUGH or len(tried) > _MOST_REFINEMENTS:
                return tried[0], tried[-1]
            more_z, more_y = self.kkt.solve(dual, primal)
            dz, dy = dz + more_z, dy + more_y

    def _predict(self) -> tuple[float, float, Floats]:
        """mu, the share of it to keep, and what each slack times multiplier should aim at."""
        _, _, slack, multiplier = self.point
        move = self._completed(*self.kkt.solve(self._right_side(0.0), self._primal_residual), 0.0)
        products = [a @ b for b in (multiplier, move.multiplier) for a in (slack, move.slack)]
        totals, inverse_steps = self.kkt.coordinator.reduce(products, self._inverse_steps(move))
        primal, dual = (1 / np.maximum(inverse_steps, 1)).tolist()
        predicted = totals @ [1, primal, dual, primal * dual]
        centring = float(np.clip(predicted / totals[0], 0.01, 1)) ** 3 if totals[0] else 0.0
        trust = min(primal, dual) if min(primal, dual) < _SHORT else 1.0
        mu = float(totals[0]) / self.form.bound_count
        return mu, centring, max(centring * mu, _LEAST_MU) - trust * move.slack * move.multiplier

    def _right_side(self, target: Floats | float) -> Floats:
        bounds, (_, _, slack, multiplier) = self.form.bounds, self.point
        change = (target - multiplier * (slack + self._bound_residual)) / slack
        return bounds.by_variable(bounds.side * change) - self._dual_residual

    def _completed(self, dz: Floats, dy: Floats, target: Floats | float) -> Point:
        _, _, slack, multiplier = self.point
        d_slack = self.form.bounds.inward(dz) + self._bound_residual
        return Point(dz, dy, d_slack, (target - multiplier * (slack + d_slack)) / slack)

    def _inverse_steps(self, move: Point) -> list[float]:
        """The largest share of a slack, and of a multiplier, that a full step would use up."""
        shares = move.slack / self.point.slack, move.multiplier / self.point.multiplier
        return [-each.min(initial=0) for each in shares]

    def _figures(
        self, move: Point, primal: Floats, dual: Floats, weights: Regularisation, mu: float
    ) -> tuple[Floats, Errors, Errors]:
        """From what a full step would leave of the two residuals. This is one round trip."""
        ours, inner = self.form.is_ours, self.form.inner
        # For each side: the residual, what is left of it, and the part of that which is rounding.
        rows = np.array([self._primal_residual, primal, primal + weights.dual * move.y * ours])
        variables = self._dual_residual, dual, dual - weights.primal * move.z
        z, y = (self.point.z, move.z), (self.point.y[ours], move.y[ours])
        squares = [each @ each for each in (*rows[:, :inner], *z, *variables, *y)]
        totals, inverse_steps = self.kkt.coordinator.compare(
            rows[:, inner:].T, squares, self._inverse_steps(move)
        )
        of_rows, of_variables = np.sqrt(totals).reshape(2, -1).tolist()
        return inverse_steps, Errors(mu, *of_rows), Errors(mu, *of_variables)
