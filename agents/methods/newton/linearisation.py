"""Smooth rows in the standard form: at each point, the quadratic program that Newton's step solves.

Its rows are the tangents of the true ones, and its Hessian is the Lagrangian's. Its residuals at
that point are the true ones.
"""

from typing import Any

import numpy as np
from scipy import sparse

from dualprox.core.arrays import Floats, Ints

from ...functions.smooth import Smooth
from .form import StandardForm
from .point import Point


class _Sum:
    """A fixed matrix plus entries that change. The sum has one pattern, and is changed in place."""

    def __init__(self, fixed: Any, row: Ints, column: Ints, scale: Floats) -> None:
        """An entry whose scale is 0 is left out."""
        listed, width, used = fixed.tocoo(), fixed.shape[1], np.flatnonzero(scale)
        cells = [listed.row.astype(np.int64) * width + listed.col, row[used] * width + column[used]]
        distinct, slot = np.unique(np.concatenate(cells), return_inverse=True)
        ones = np.ones(len(distinct))
        self.matrix: Any = sparse.csr_array((ones, np.divmod(distinct, width)), shape=fixed.shape)
        self._fixed = np.bincount(slot[: listed.nnz], listed.data, len(distinct))
        self._adding: Any = sparse.csr_array(
            (scale[used], (slot[listed.nnz :], used)), shape=(len(distinct), len(scale))
        )

    def update(self, values: Floats) -> None:
        self.matrix.data[...] = self._fixed + self._adding @ values


class Linearisation:
    """Keeps the problem's linear and quadratic parts, and writes each point's into the form."""

    def __init__(self, form: StandardForm, smooth: Smooth) -> None:
        self.form, self._smooth = form, smooth
        self._matrix, self._rhs = form.matrix, form.rhs
        self._hessian, self._linear = form.hessian, form.linear
        self._place, size = form.place_of_rows(), len(form.linear)
        self._row_unit = form.units.row[self._place]
        column, unit = form.place_of_variables(), form.move_of_x(np.ones(size))  # 0 where fixed

        row, variable = smooth.jacobian_pattern
        scale = self._row_unit[row] * unit[variable]
        self._jacobian = _Sum(form.matrix, self._place[row], column[variable], scale)
        first, second = smooth.hessian_pattern
        scale = form.units.cost * unit[first] * unit[second]
        self._curvature = _Sum(form.hessian, column[first], column[second], scale)
        form.matrix, form.hessian = self._jacobian.matrix, self._curvature.matrix
        form.matrix.data[...] = 1 + np.arange(form.matrix.nnz)
        form.transposed = form.matrix.T.tocsr()
        self._transposing = form.transposed.data.astype(np.int64) - 1

    def move_to(self, point: Point) -> None:
        form, x = self.form, self.form.x_at(point.z)
        self._jacobian.update(self._smooth.jacobian(x))
        self._curvature.update(self._smooth.hessian(x, form.theta_at(point.y)))
        form.transposed.data[...] = form.matrix.data[self._transposing]
        form.rhs = self.residual(point.z) + form.matrix @ point.z
        form.linear = self.gradient(point.z) - form.hessian @ point.z

    def residual(self, z: Floats) -> Floats:
        """b - A z - g(z). On an interface row, this rank's piece of it."""
        residual: Floats = self._rhs - self._matrix @ z
        residual[self._place] -= self._row_unit * self._smooth.values(self.form.x_at(z))
        return residual

    def gradient(self, z: Floats) -> Floats:
        return np.asarray(self._linear + self._hessian @ z)

    def cost(self, z: Floats) -> float:
        return float(z @ (self._linear + self._hessian @ z / 2))
