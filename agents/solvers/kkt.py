"""The optimality conditions of a sparse quadratic program: scaled, solved and checked.

Importing this module loads SciPy and PIQP.
"""

from typing import Any

import numpy as np
import piqp
from scipy import sparse

from dualprox.core.arrays import ROUNDING, Bools, Floats, Ints, largest, ratio

from ..ldl import Ldl

# qdldl does not pivot, so both diagonal blocks need this much. Refinement removes its effect.
_REGULARISATION = 1e-8
MOST_REFINEMENTS = 12
# A variable's entries are scaled to at most about this many times the others' in its rows.
_MOST_DOMINANCE = 10.0


class KktSystem:
    """The matrix [[H, A'], [A, 0]], scaled. A point is z and then y, each divided by `scale`."""

    def __init__(self, hessian: Any, rows: Any, low: Floats, high: Floats, ill: bool) -> None:
        self._ill = ill
        self.size, self._bounds = hessian.shape[0], (low, high)
        whole = sparse.block_array([[hessian, rows.T], [rows, None]], format="csr")
        # Every diagonal entry needs a place, even where it is 0.
        self.matrix = whole + sparse.diags_array(np.abs(whole.diagonal()) + 1)
        self.matrix.sort_indices()
        self._row = np.repeat(np.arange(whole.shape[0]), np.diff(self.matrix.indptr))
        self._column = self.matrix.indices
        self._diagonal = np.flatnonzero(self._row == self._column)
        self.matrix.data[self._diagonal] = whole.diagonal()
        self._values, self.absolute = self.matrix.data.copy(), self.matrix.copy()
        # Compressed rows of the lower triangle are compressed columns of the upper one.
        self._kept = np.flatnonzero(self._column <= self._row)
        starts = np.searchsorted(self._row[self._kept], np.arange(whole.shape[0] + 1))
        pattern = np.ones(len(self._kept)), self._column[self._kept], starts
        self._upper = sparse.csc_matrix(pattern, shape=whole.shape)
        self._factors = Ldl()

    def weigh(self, weight: Floats) -> None:
        values = self._values.copy()
        values[self._diagonal[: self.size]] += weight
        self.scale = self._equilibrium(np.abs(values))
        self.matrix.data[:] = values * self.scale[self._row] * self.scale[self._column]
        self.absolute.data[:] = np.abs(self.matrix.data)
        self.bound(*self._bounds)
        self._factored: Bools | None = None

    def bound(self, low: Floats, high: Floats) -> None:
        self._bounds = low, high
        self.low, self.high = low * self.scale[self.size :], high * self.scale[self.size :]

    def _equilibrium(self, sizes: Floats) -> Floats:
        """Scales for a unit diagonal in H. The rest follow, each to a largest entry of 1."""
        scale = ratio(1.0, np.sqrt(sizes[self._diagonal]))
        # An ill-conditioned cost has light weights on purpose, and errors must be judged by them.
        scale = scale if self._ill else self._capped(scale, sizes)
        starts = self.matrix.indptr[:-1]
        for _ in range(4):
            reach = np.maximum.reduceat(sizes * scale[self._column], starts)
            scale = np.where(scale > 0, scale, ratio(1.0, reach))
            if scale.all():
                return scale
        known = scale[: self.size][scale[: self.size] > 0]
        scale[: self.size][scale[: self.size] == 0] = np.median(known) if known.size else 1.0
        scale[scale == 0] = 1.0
        for _ in range(8):  # Ruiz's iteration
            reach = np.maximum.reduceat(sizes * scale[self._column], starts) * scale
            scale *= ratio(1.0, np.sqrt(reach), otherwise=1.0)
        return scale

    def _capped(self, scale: Floats, sizes: Floats) -> Floats:
        """A variable with a very light weight would dwarf the others in each of its rows."""
        linked = (self._row >= self.size) & (scale[self._column] > 0) & (sizes > 0)
        linked &= np.bincount(self._row, linked)[self._row] > 1
        row, column, entry = self._row[linked], self._column[linked], np.log(sizes[linked])
        row_count, count = (np.bincount(each, minlength=len(scale)) for each in (row, column))
        logs = np.log(np.where(scale > 0, scale, 1.0))
        for _ in range(4):
            typical = np.bincount(row, entry + logs[column])[row] / row_count[row]
            total = np.bincount(column, typical - entry, len(scale))
            usual = np.where(count > 0, total / np.maximum(count, 1), np.inf)
            logs = np.minimum(logs, usual + np.log(_MOST_DOMINANCE))
        return np.asarray(np.exp(logs) * (scale > 0))

    def _regularised(self, live: Bools, amount: float) -> Floats:
        """A row that is not active keeps its place, cut off from the rest."""
        values: Floats = self.matrix.data * (live[self._row] & live[self._column])
        values[self._diagonal[: self.size]] += amount
        values[self._diagonal[self.size :]] -= amount
        return values

    def factorised(self, live: Bools) -> Any:
        """A function that solves the system of these rows, or None if a pivot cancelled to 0."""
        if self._factored is None or (live != self._factored).any():
            self._upper.data[:] = self._regularised(live, _REGULARISATION)[self._kept]
            self._factors.factorise(self._upper)
            self._factored = live
        return self._factors.solve if self._factors.is_sound else None

    def _pivoted(self, live: Bools) -> Any:
        """Slower, but it needs no regularisation that would drown a weak direction."""
        from scipy.sparse.linalg import splu

        # A pivot on a tiny weight would square the rows' condition number, so theirs go first.
        favour = np.where(np.arange(len(live)) < self.size, 1.0, 1e12)
        values = self._regularised(live, ROUNDING**2) * favour[self._row]
        matrix = sparse.csc_array((values, (self._row, self._column)), shape=self.matrix.shape)
        matrix.eliminate_zeros()
        try:
            factors = splu(matrix)
        except RuntimeError:  # a pivot cancelled to 0
            return None
        return lambda residual: factors.solve(residual * favour)

    def conditions(self, linear: Floats, side: Ints) -> tuple[Bools, Floats]:
        """Which of the equations hold for this active set, and their right-hand side."""
        live = np.concatenate([np.ones(self.size, dtype=bool), side != 0])
        ends = np.where(side > 0, self.high, np.where(side < 0, self.low, 0.0))
        return live, np.concatenate([-linear * self.scale[: self.size], ends])

    def solve(
        self, linear: Floats, side: Ints, start: Floats, pivoting: bool
    ) -> tuple[Floats, float]:
        """The point at which these rows hold with equality, and its relative error.

        Where active rows depend on each other, their multipliers stay near those of `start`.
        """
        live, wanted = self.conditions(linear, side)
        point, error = start * live, np.inf
        solve = self._pivoted(live) if pivoting else self.factorised(live)
        if solve is None:
            return point, error
        residual = (wanted - self.matrix @ point) * live
        for _ in range(MOST_REFINEMENTS):
            point = point + solve(residual)
            residual = (wanted - self.matrix @ point) * live
            before, error = error, largest(residual / self._terms(point, wanted))
            if error <= ROUNDING or error > before / 2:
                break
        return point, error

    def _terms(self, point: Floats, wanted: Floats | float = 0.0) -> Floats:
        """The size of each condition's terms. One near 0 still takes rounding from its like."""
        terms: Floats = self.absolute @ np.abs(point) + np.abs(wanted)
        gradient = largest(terms[: self.size])
        terms[: self.size] += 1e-2 * gradient + 1e-300
        terms[self.size :] += 1e-2 * largest(point[: self.size]) + 1e-12 * gradient + 1e-300
        return terms

    def better_sides(self, point: Floats, side: Ints, accuracy: float) -> Ints | None:
        """Take in the rows that are broken, and let go of those that pull. None if none is."""
        value, y = (self.matrix @ point)[self.size :], point[self.size :]
        terms = max(accuracy / 100, 10 * ROUNDING) * self._terms(point)
        above, below = value - self.high > terms[self.size :], self.low - value > terms[self.size :]
        pulling = (side * y < -terms[: self.size].min()) & (self.low < self.high)
        better = np.where(side == 0, above * 1 - below, side * ~pulling)
        return None if (better == side).all() else better

    def error(self, linear: Floats, point: Floats) -> float:
        """How far a point is from meeting the optimality conditions, whatever its active set."""
        scaled = np.pad(linear * self.scale[: self.size], (0, len(self.low)))
        total, terms = self.matrix @ point + scaled, self._terms(point, scaled)
        value, y = total[self.size :], point[self.size :] / largest(terms[: self.size])
        total[self.size :] -= np.clip(value + y * terms[self.size :], self.low, self.high)
        return largest(total / terms)

    def interior_point(
        self, linear: Floats, boxed: Ints, tolerance: float
    ) -> tuple[Floats, Ints, Any]:
        """PIQP's point, the sides that it suggests, and its status."""
        size, own = self.size, len(self.low) - len(boxed)
        scaled = linear * self.scale[:size]
        # PIQP's tolerances and first steps suppose variables and multipliers near 1.
        ends = np.abs(np.concatenate([self.low, self.high]))
        ends = ends[(ends > 0) & (ends < np.inf)]
        pull = largest(scaled)
        forced = largest(np.clip(0.0, self.low, self.high))
        unit = max(min(float(np.median(ends)), pull) if ends.size else pull, forced) or 1.0
        dual_unit = max(unit, 1e-2 * pull)
        low, high = self.low / unit, self.high / unit
        # It stalls on equal bounds, unless they are given as equalities.
        equal, is_row = low == high, np.arange(len(low)) < own
        between, box = ~equal & is_row, ~equal & ~is_row
        rows, columns = self.matrix[size:, :size], boxed[box[own:]]
        entry = self.scale[columns] * self.scale[size:][box]
        lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
        lower[columns], upper[columns] = low[box] / entry, high[box] / entry
        solver = piqp.SparseSolver()
        settings = solver.settings
        settings.eps_abs = settings.eps_duality_gap_abs = tolerance
        settings.eps_rel = settings.eps_duality_gap_rel = tolerance
        settings.max_iter = 100
        blocks = self.matrix[:size, :size] * (unit / dual_unit), rows[equal], rows[between]
        hessian, equalities, inequalities = map(sparse.csc_matrix, blocks)
        ranges = low[between], high[between], lower, upper
        solver.setup(hessian, scaled / dual_unit, equalities, low[equal], inequalities, *ranges)
        status, found = solver.solve(), solver.result
        y = np.zeros(len(low))
        y[equal], y[between] = found.y, found.z_u - found.z_l
        y[box] = (found.z_bu - found.z_bl)[columns] / entry
        value = rows @ found.x
        side = np.where(equal | (y > np.abs(high - value)), 1, -1 * (-y > np.abs(value - low)))
        return np.concatenate([found.x * unit, y * dual_unit]), side, status
