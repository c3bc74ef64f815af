"""The set of points whose rows lie between bounds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dualprox.core.arrays import Bools, Floats, Ints, ratio

from .matrices import Matrices, apply, apply_transposed, column_sums
from .program import Builder
from .terms import Term, changes


@dataclass
class Polyhedron(Term):
    """at_least <= matrix x <= at_most, where an infinite side is open. Its box is kept apart."""

    role = "set"
    rowwise = fits_program = True
    matrix: Matrices
    at_least: Floats
    at_most: Floats

    def rows(self) -> Matrices:
        return self.matrix

    def canonicalise(self, builder: Builder, x: Ints) -> None:
        closed = np.isfinite(self.at_least) | np.isfinite(self.at_most)
        builder.matrix_rows(x, self.matrix, self.at_least, self.at_most, closed & self._filled())

    def face_counts(self) -> Ints:
        """For each agent. The rows that pad a batch do not count."""
        return np.asarray(self._filled().sum(axis=1))

    def _filled(self) -> Bools:
        return np.atleast_2d(abs(self.matrix).sum(axis=-1) > 0)

    def envelope_gradient(self, z: Floats, y: Floats, weight: Floats) -> Floats:
        above, below = (y + weight * (z - side) for side in (self.at_most, self.at_least))
        return np.asarray(np.maximum(above, 0) + np.minimum(below, 0))

    def envelope_hessian(self, z: Floats, y: Floats, weight: Floats) -> Floats:
        pushed = self.envelope_gradient(z, y, weight) != 0
        return np.asarray(weight * (pushed | (self.at_least == self.at_most)))

    def recession(self, direction: Floats) -> Floats:
        change = changes(self.matrix, direction)
        walled = np.isfinite(np.where(change > 0, self.at_most, self.at_least)) & (change != 0)
        return np.where(walled.any(axis=1), np.inf, 0.0)

    def width(self) -> Floats:
        # How far the faces lie from the origin, along each axis.
        sides = np.nan_to_num(np.abs([self.at_least, self.at_most]), posinf=0.0).max(axis=0)
        if self.is_sparse:
            total = apply_transposed(self.matrix != 0, sides)
        else:
            total = sides.sum(axis=1, keepdims=True)
        reach = ratio(total, column_sums(abs(self.matrix)))
        return np.where(reach > 0, 2 * reach, np.inf)

    def is_empty(self, lower: Floats, upper: Floats) -> bool:
        """For one agent: whether no point of this box lies in it."""
        nearest = apply(self.matrix, np.clip(0.0, lower, upper)[None])
        if ((self.at_least <= nearest) & (nearest <= self.at_most)).all():
            return False
        if self.is_sparse and self._has_projection(lower, upper):
            return False
        return not _has_point(self._own_matrix(), self.at_least[0], self.at_most[0], lower, upper)

    def _has_projection(self, lower: Floats, upper: Floats) -> bool:
        """The run needs this solver anyway, and the one for linear programs is slow to load."""
        from ..solvers.qp import QpSolver

        builder = Builder()
        self.canonicalise(
            builder, builder.variables(np.arange(len(lower))[None], 0.0, lower, upper)
        )
        solver, squares = QpSolver(builder.program(), 1e-10), column_sums(self.matrix**2)[0]
        solver.weigh(np.where(squares > 0, squares, 1.0))
        solver(np.zeros(len(lower)))
        # A row with no entry is not in the program.
        broken = (self.at_least > 0) | (self.at_most < 0)
        return solver.exact and not (broken & ~self._filled()).any()

    def has_positive_point(self, lower: Floats, upper: Floats) -> bool:
        from scipy.sparse import csr_array, eye_array, hstack, vstack

        rows = vstack([self._own_matrix(), eye_array(len(lower))], format="csr")
        sides = np.concatenate([self.at_most[0], upper, -self.at_least[0], -lower])
        closed = np.flatnonzero(np.isfinite(sides))
        # With t > 0 as one more variable, x / t lies in the set, and any x > 0 can be scaled to 1.
        faces = vstack([rows, -rows], format="csr")[closed]
        cone = hstack([faces, csr_array(-sides[closed, None])], format="csr")
        zeros, ones = np.zeros(len(closed)), np.ones(len(lower) + 1)
        return not closed.size or _has_point(cone, zeros - np.inf, zeros, ones, ones * np.inf)

    def _own_matrix(self) -> Any:
        from scipy.sparse import csr_array

        return self.matrix if self.is_sparse else csr_array(self.matrix[0])


def _has_point(
    matrix: Any, at_least: Floats, at_most: Floats, lower: Floats, upper: Floats
) -> bool:
    """False only if a linear programming solver finds that there is none."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    # Its tolerances are absolute, and it drops small entries, so the units are taken out first.
    columns = ratio(1.0, abs(matrix).max(axis=0).toarray().ravel(), otherwise=1.0)
    rows = ratio(1.0, abs(matrix * columns).max(axis=1).toarray().ravel(), otherwise=1.0)
    sides = np.abs(np.concatenate([at_least * rows, at_most * rows]))
    sides = sides[(sides > 0) & (sides < np.inf)]
    unit = np.median(sides) if sides.size else 1.0
    scaled = matrix * columns * rows[:, None]
    limits = LinearConstraint(scaled, at_least * rows / unit, at_most * rows / unit)
    box = Bounds(lower / (columns * unit), upper / (columns * unit))
    return bool(milp(np.zeros(len(lower)), constraints=limits, bounds=box).status != 2)
