"""Many solves of one sparse program with cones, whose linear term changes each time.

The solver is Clarabel (Goulart and Chen, "Clarabel: An interior-point solver for conic programs
with quadratic objectives", 2024). Importing this module loads it, and SciPy.
"""

from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from dualprox.core.arrays import Floats, largest

from ..functions.cones import Cones
from ..functions.program import QuadraticProgram
from .deadline import out_of_time
from .polish import Point, Polisher

# Along a curved boundary x is only as good as the root of the gap, so the gap has to be far lower.
_GAP_PER_ACCURACY, _LEAST_GAP = 1e-2, 1e-13
# Where rounding ends the steps early, an answer is still taken if it is this good.
_ACCEPTABLE = 1e-7
# Steps that rounding spoils can lose a good point. So it tries again, with shorter steps and with
# tolerances this many times wider.
_ATTEMPTS = (0.99, 1.0), (0.9, 30.0), (0.8, 1e4)
# A polish costs more than a solve, and matters only once the answers move by less than this share.
_SETTLING = 1e-4
_SOLVED = clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved
_EMPTY = clarabel.SolverStatus.PrimalInfeasible, clarabel.SolverStatus.AlmostPrimalInfeasible


class ConicSolver:
    """argmin of the program + added'x + x' diag(weight) x / 2, where x is the start of z.

    `row_multipliers` are the y of the Lagrangian cost + y'(rows z). If the program `is_empty`,
    they are Clarabel's proof of that.
    """

    def __init__(self, program: QuadraticProgram, accuracy: float) -> None:
        self.program, self.accuracy = program, accuracy
        self.exact, self.is_empty = True, False
        self.z = np.clip(0.0, program.lower, program.upper)
        self.row_multipliers = np.zeros(len(program.row_lower))
        # The bounds on z are rows too. Clarabel takes side - matrix z in its cones.
        rows = sparse.vstack([program.rows, sparse.eye_array(len(self.z))], format="csr")
        low = np.concatenate([program.row_lower, program.lower])
        high = np.concatenate([program.row_upper, program.upper])
        is_linear = np.ones(len(low), dtype=bool)
        is_linear[program.cones.rows] = False
        equal = np.flatnonzero(is_linear & (low == high))
        above, below = (np.flatnonzero((low < high) & (np.abs(e) < 1e20)) for e in (high, low))
        self._row = np.concatenate([equal, above, below, program.cones.rows])
        self._sign = np.where(np.arange(len(self._row)) < len(equal) + len(above), 1.0, -1.0)
        self._matrix = sparse.csc_matrix(sparse.diags_array(self._sign) @ rows[self._row])
        self._side = np.where(self._sign > 0, high[self._row], -low[self._row])
        self._cones = [
            clarabel.ZeroConeT(len(equal)),
            clarabel.NonnegativeConeT(len(above) + len(below)),
            *map(clarabel.SecondOrderConeT, program.cones.lengths.tolist()),
            *map(clarabel.PSDTriangleConeT, program.cones.orders.tolist()),
            *[clarabel.ExponentialConeT()] * (len(program.cones.exponential) // 3),
            *map(clarabel.PowerConeT, program.cones.exponents.tolist()),
        ]
        cones, linear = program.cones, len(self._row) - len(program.cones.rows)
        counts = cones.lengths, cones.orders, len(cones.exponential) // 3, cones.exponents
        layout = len(equal), linear, Cones.in_turn(linear, *counts)
        self._polish = Polisher(sparse.csr_array(self._matrix), self._side, *layout)
        self._duals = np.zeros(len(self._row))
        self._upper = sparse.triu(program.hessian, format="csc")
        self.weigh(np.zeros(0))

    def weigh(self, weight: Floats) -> None:
        diagonal = sparse.diags_array(np.pad(weight, (0, len(self.z) - len(weight))))
        self._hessian = sparse.csc_matrix(self._upper + diagonal)

    def __call__(self, added: Floats) -> Floats:
        if not np.isfinite(added).all():
            return np.full_like(added, np.nan)
        linear = self.program.linear.copy()
        linear[: len(added)] += added
        self.exact = False
        for share, ease in _ATTEMPTS:
            if not (self.exact or self.is_empty or out_of_time()):
                self._solve(linear, self._settings(share, ease))
        return np.array(self.z[: len(added)])

    def _solve(self, linear: Floats, settings: Any) -> None:
        # Its tolerances are absolute for a cost below 1.
        unit = min(max(largest(linear), largest(self._hessian.data)), 1.0) or 1.0
        hessian = self._hessian if unit == 1 else self._hessian / unit
        data = hessian, linear / unit, self._matrix, self._side, self._cones
        found = clarabel.DefaultSolver(*data, settings).solve()
        self.exact, self.is_empty = found.status in _SOLVED, found.status in _EMPTY
        point = Point(np.array(found.x), np.array(found.z))
        # Variables that are not unique may wander for ever, so most of them, or the duals, will do.
        is_settling = np.median(np.abs(point.x - self.z)) < _SETTLING * largest(self.z)
        is_settling |= largest(unit * point.z - self._duals) < _SETTLING * largest(self._duals)
        if self.exact and is_settling and self.accuracy < _ACCEPTABLE and not out_of_time():
            whole = sparse.csr_array(hessian + sparse.triu(hessian, 1).T)
            point = self._polish(whole, linear / unit, point, np.array(found.s)) or point
        self._duals = unit * point.z
        z, y = point.x, self._sign * self._duals
        if np.isfinite(y).all():
            count = len(self.row_multipliers)
            self.row_multipliers = np.bincount(self._row, y, count)[:count].astype(float)
        if np.isfinite(z).all() and not self.is_empty:
            self.z = np.clip(z, self.program.lower, self.program.upper)

    def _settings(self, share: float, ease: float) -> Any:
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads, settings.max_step_fraction = False, 1, share
        settings.tol_feas = min(
            ease * max(self.accuracy, _LEAST_GAP), max(self.accuracy, _ACCEPTABLE)
        )
        gap = min(ease * max(_GAP_PER_ACCURACY * self.accuracy, _LEAST_GAP), _ACCEPTABLE)
        settings.tol_gap_abs = settings.tol_gap_rel = gap
        settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = _ACCEPTABLE
        settings.reduced_tol_feas = _ACCEPTABLE
        return settings
