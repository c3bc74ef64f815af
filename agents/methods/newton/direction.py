"""The direction of one step: a predictor, a corrector, and refinement of the corrector.

With s the bounds' slacks, m their multipliers, and B z - l the distances from the bounds, it solves

    H dz + A'dy - B'dm = -(H z + c + A'y - B'm)      the dual residual
    A dz               = b - A z                     the primal residual
    ds - B dz          = B z - l - s                 the bounds' residual
    ds + M dm          = aim                         complementarity, as in cones/base.py

For a bound M is s / m, and the last two give ds and dm from dz, so D = B'(m / s)B in kkt.py. A row
in a cone has A dz - ds on its left, and dm = -dy, so there the last one gives ds from dy. The
targets are those of Mehrotra, "On the implementation of a primal-dual interior point method", 1992.
Each solve takes a round trip, and so does the look at its step lengths.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dualprox.core.arrays import Floats

from .form import StandardForm
from .kkt import Kkt
from .point import Point
from .regularisation import Errors, Regularisation

# A step goes this share of the way to the boundary; the second where the predictor is near exact.
_USUAL_SHARE, _BOLDEST_SHARE = 0.995, 0.9999
# The corrector is refined while it would leave more than this share of a residual.
_GOOD_ENOUGH, _MOST_REFINEMENTS = 0.05, 2
# After a predictor shorter than this, its second-order term is no guide.
SHORT = 0.1
# Far below any tolerance, and far above underflow.
LEAST_MU = 1e-40


@dataclass(frozen=True)
class Direction:
    """A move, with figures that are the same on every rank."""

    move: Point
    mu: float  # the mean of slack times multiplier, before the move
    centring: float  # the share of mu that the move aims to keep
    inverse_steps: Floats  # the inverses of the longest primal and dual steps
    rows: Errors
    variables: Errors

    def step_lengths(self) -> list[float]:
        """The primal and the dual one, which stop short of the boundary."""
        share = min(max(_USUAL_SHARE, 1 - self.centring), _BOLDEST_SHARE)
        return list((share / np.maximum(self.inverse_steps, share)).tolist())

    @property
    def optimality(self) -> float:
        """How far the point is from an optimum: mu, or a residual beside the size of the point."""
        sides = self.rows, self.variables
        return max(self.mu, *(side.residual / (1 + side.size) for side in sides))

    @property
    def error(self) -> float:
        return float(np.max([self.rows.relative, self.variables.relative]))


class Corrector(NamedTuple):
    """A solution of the equations with the residuals times `factor`, and with this aim."""

    mu: float
    centring: float
    dz: Floats
    dy: Floats
    factor: float
    aim: Floats


class Equations:
    """Newton's equations at one point, with the slacks and their multipliers eliminated."""

    def __init__(self, form: StandardForm, kkt: Kkt, point: Point) -> None:
        self.form, self.kkt, self.point = form, kkt, point
        self._dual_residual = form.dual_residual(point)
        self._primal_residual = form.primal_residual(form.rhs, point)
        self._cones, bounds = form.cones.at(point.slack, point.multiplier), form.cones.bounds
        self._bound_residual = form.bounds.distances(point.z) - point.slack[bounds]
        self._stiffness = point.multiplier[bounds] / point.slack[bounds]
        self._barrier = form.bounds.by_variable(self._stiffness)
        self._variable_share, self._row_share = form.regularisation_shares(point)

    def solve(self, weights: Regularisation) -> tuple[Direction, Direction]:
        """The corrector as first solved, and after refinement towards no regularisation."""
        form, diagonal = self.form, self._barrier + weights.primal * self._variable_share
        self.kkt.factorise(diagonal, weights.dual, self._cones.entries(), self._row_share)
        added = self._barrier + self.kkt.shift
        mu, centring, dz, dy, factor, aim = self._corrector()
        right = self._right_sides(factor, aim)[0]
        tried: list[Direction] = []
        while True:
            dual = right - form.hessian @ dz - added * dz - form.transposed @ dy
            move = self._completed(dz, dy, factor, aim)
            primal = form.primal_residual(factor * self._primal_residual, move)
            figures = self._figures(move, primal, dual, weights, mu)
            tried.append(Direction(move, mu, centring, *figures))
            if len(tried) > 1 and not tried[-1].error < tried[-2].error:
                return tried[0], tried[-2]
            if tried[-1].error < _GOOD_ENOUGH or len(tried) > _MOST_REFINEMENTS:
                return tried[0], tried[-1]
            more_z, more_y = self.kkt.solve(dual, primal)
            dz, dy = dz + more_z, dy + more_y

    def advance(self, direction: Direction) -> Point:
        """The next point."""
        return self.point.moved(direction.move, *direction.step_lengths())

    def _corrector(self) -> Corrector:
        """A predictor aims at mu = 0, and shows what share of mu to keep."""
        _, _, slack, multiplier = self.point
        move = self._completed(*self._solved(1.0, -slack), 1.0, -slack)
        products = [a @ b for b in (multiplier, move.multiplier) for a in (slack, move.slack)]
        totals, inverse_steps = self.kkt.coordinator.reduce(products, self._inverse_steps(move))
        primal, dual = (1 / np.maximum(inverse_steps, 1)).tolist()
        predicted = totals @ [1, primal, dual, primal * dual]
        centring = float(np.clip(predicted / totals[0], 0.01, 1)) ** 3 if totals[0] else 0.0
        trust = min(primal, dual) if min(primal, dual) < SHORT else 1.0
        mu = float(totals[0]) / self.form.degree
        aim = self._cones.aim(max(centring * mu, LEAST_MU), trust * move.slack, move.multiplier)
        return Corrector(mu, centring, *self._solved(1.0, aim), 1.0, aim)

    def _solved(self, factor: float, aim: Floats) -> tuple[Floats, Floats]:
        return self.kkt.solve(*self._right_sides(factor, aim))

    def _right_sides(self, factor: float, aim: Floats) -> tuple[Floats, Floats]:
        form, rows = self.form, factor * self._primal_residual
        change = self._stiffness * (aim[form.cones.bounds] - factor * self._bound_residual)
        rows[form.cone_rows] += aim[form.cones.on_rows]
        return form.bounds.by_variable(
            form.bounds.side * change
        ) - factor * self._dual_residual, rows

    def _completed(self, dz: Floats, dy: Floats, factor: float, aim: Floats) -> Point:
        form = self.form
        ds = form.bounds.inward(dz) + factor * self._bound_residual
        dm = np.append(self._stiffness * (aim[form.cones.bounds] - ds), -dy[form.cone_rows])
        return Point(dz, dy, np.append(ds, aim[form.cones.on_rows] - self._cones.times(dm)), dm)

    def _inverse_steps(self, move: Point) -> list[float]:
        return self._cones.inverse_steps(move.slack, move.multiplier)

    def _figures(
        self, move: Point, primal: Floats, dual: Floats, weights: Regularisation, mu: float
    ) -> tuple[Floats, Errors, Errors]:
        """From what a full step would leave of the two residuals. This is one round trip."""
        ours, inner = self.form.is_ours, self.form.inner
        # For each side: the residual, what is left of it, and the part of that which is rounding.
        rows = np.array(
            [self._primal_residual, primal, primal + weights.dual * self._row_share * move.y * ours]
        )
        variables = self._dual_residual, dual, dual - weights.primal * self._variable_share * move.z
        z, y = (self.point.z, move.z), (self.point.y[ours], move.y[ours])
        squares = [each @ each for each in (*rows[:, :inner], *z, *variables, *y)]
        totals, inverse_steps = self.kkt.coordinator.compare(
            rows[:, inner:].T, squares, self._inverse_steps(move)
        )
        of_rows, of_variables = np.sqrt(totals).reshape(2, -1).tolist()
        return inverse_steps, Errors(mu, *of_rows), Errors(mu, *of_variables)
