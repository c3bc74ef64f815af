"""Many solves of one sparse quadratic program, whose linear term changes a little each time.

PIQP (Schwan, Jiang, Kuhn and Jones, "PIQP: a proximal interior-point quadratic programming solver",
2023) finds which bounds are active. The optimality conditions for that active set are then linear:
their solution is exact to rounding, and one factorisation serves for as long as the set holds.

Importing this module loads SciPy and PIQP.
"""

import numpy as np
import piqp
from scipy import sparse

from dualprox.core.arrays import ROUNDING, Floats, Ints

from ..functions.program import QuadraticProgram
from .kkt import KktSystem

# A change of the active set costs about as much as one of PIQP's ten or twenty iterations.
MOST_GUESSES = 10


class QpSolver:
    """argmin of the program + added'x + x' diag(weight) x / 2, where x is the start of z.

    If the cost is `ill_conditioned`, a slower factorisation takes over where that needs it.
    """

    def __init__(
        self, program: QuadraticProgram, accuracy: float, ill_conditioned: bool = False
    ) -> None:
        self.program, self.accuracy, self._ill = program, accuracy, ill_conditioned
        self.exact = True
        # The bounds on z are rows too, after the program's own.
        self._boxed = np.flatnonzero(np.isfinite(program.lower) | np.isfinite(program.upper))
        identity = sparse.eye_array(len(program.linear), format="csr")
        self._rows = sparse.vstack([program.rows, identity[self._boxed]], format="csr")
        self._low, self._high = self._limits()
        self.z = np.clip(0.0, program.lower, program.upper)
        self._y = np.zeros(len(self._low))
        # For each row: -1 at its lower bound, 1 at its upper one or an equality, and 0 between.
        self._side = (self._low == self._high).astype(np.int64)
        self._system = KktSystem(program.hessian, self._rows, self._low, self._high, self._ill)
        self._system.weigh(np.zeros(len(self.z)))

    def _limits(self) -> tuple[Floats, Floats]:
        program = self.program
        low = np.concatenate([program.row_lower, program.lower[self._boxed]])
        return low, np.concatenate([program.row_upper, program.upper[self._boxed]])

    def take_values(self, program: QuadraticProgram) -> None:
        """Go on with other finite limits. The factors and the active set stay."""
        self.program = program
        self._low, self._high = self._limits()
        self._system.bound(self._low, self._high)

    @property
    def row_multipliers(self) -> Floats:
        """The y of the Lagrangian cost + y'(rows z)."""
        return self._y[: len(self.program.row_lower)]

    def weigh(self, weight: Floats) -> None:
        self._system.weigh(np.pad(weight, (0, len(self.z) - len(weight))))

    def __call__(self, added: Floats) -> Floats:
        if not np.isfinite(added).all():
            return np.full_like(added, np.nan)
        linear = self.program.linear.copy()
        linear[: len(added)] += added
        self.exact = self._solve(linear)
        return np.array(self.z[: len(added)])

    def _solve(self, linear: Floats) -> bool:
        return self._settle(linear) or self._start_afresh(linear)

    def _settle(self, linear: Floats) -> bool:
        """The primal-dual active-set method, from the last answer. It may cycle, so it gives up."""
        system, side = self._system, self._side
        start = np.concatenate([self.z, self._y]) / system.scale
        pivoting, found = False, False
        for _ in range(MOST_GUESSES):
            point, error = system.solve(linear, side, start, pivoting)
            better = system.better_sides(point, side, self.accuracy)
            if better is not None:
                side = better
                continue
            if error <= self.accuracy:
                self._keep(point * system.scale, side)
                found = True
            # Refinement that stalls short of rounding may be missing a weak direction.
            if pivoting or not self._ill or error <= 10 * ROUNDING:
                break
            pivoting = True
        return found

    def _keep(self, point: Floats, side: Ints) -> None:
        """Take an answer, moved exactly onto the bounds that are active."""
        program, own = self.program, len(self.program.row_lower)
        z, self._y, self._side = point[: len(self.z)], point[len(self.z) :], side
        ends = np.where(side[own:] > 0, self._high[own:], self._low[own:])
        z[self._boxed] = np.where(side[own:], ends, z[self._boxed])
        self.z = np.minimum(np.maximum(z, program.lower), program.upper)

    def _start_afresh(self, linear: Floats) -> bool:
        system, fallback = self._system, None
        for tolerance in (1e-9, 1e-13):
            point, side, status = system.interior_point(linear, self._boxed, tolerance)
            infeasible = status == piqp.PIQP_PRIMAL_INFEASIBLE and fallback is None
            if infeasible or not np.isfinite(point).all():
                break
            self.z, self._y = np.split(point * system.scale, [len(self.z)])
            self._side = side
            if self._settle(linear):
                return True
            # Where the active set is in doubt, the interior point itself may be good enough.
            error = system.error(linear, point)
            if fallback is None or error < fallback[0]:
                fallback = error, self.z, self._y, side
        if fallback is None:
            return False
        error, z, self._y, self._side = fallback
        self.z = np.clip(z, self.program.lower, self.program.upper)
        return error <= self.accuracy
