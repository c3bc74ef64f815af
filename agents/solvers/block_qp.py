"""Many small quadratic programs as one that is block-diagonal, so that one factorisation serves.

The active sets are guessed for all blocks together. A block whose guesses do not settle is solved
by itself. Importing this module loads SciPy and PIQP.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from dualprox.core.arrays import Bools, Floats, Ints, starts_of

from ..functions.program import QuadraticProgram
from .kkt import MOST_REFINEMENTS, ROUNDING, KktSystem
from .qp import MOST_GUESSES, QpSolver


class BlockQpSolver(QpSolver):
    """`block_of` numbers the blocks from 0, for each origin of the program's variables and rows."""

    def __init__(self, program: QuadraticProgram, accuracy: float, block_of: Ints) -> None:
        super().__init__(program, accuracy)
        by_variable, by_row = block_of[program.variable_origin], block_of[program.row_origin]
        self._block = np.concatenate([by_variable, by_row, by_variable[self._boxed]])
        self._count = int(block_of.max()) + 1
        self._errors = _Errors(self._system, self._block, self._count)
        self._weight = np.zeros(len(self.z))
        self._alone: dict[int, QpSolver] = {}
        self.failed: list[int] = []  # the blocks that the last call could not solve

    def weigh(self, weight: Floats) -> None:
        super().weigh(weight)
        self._weight[: len(weight)] = weight

    def _solve(self, linear: Floats) -> bool:
        system, side, errors = self._system, self._side, self._errors
        start = np.concatenate([self.z, self._y]) / system.scale
        for _ in range(MOST_GUESSES):
            point, is_rough, better = errors.solve(linear, side, start, self.accuracy)
            moved, side = better != side, better
            if not moved.any():
                break
        self._keep(point * system.scale, side)
        is_rough[len(self.z) :] |= moved
        unsettled = set(self._block[is_rough].tolist())
        self.failed = [block for block in sorted(unsettled) if not self._solve_alone(block, linear)]
        return not self.failed

    def _solve_alone(self, block: int, linear: Floats) -> bool:
        size, places = len(self.z), np.flatnonzero(self._block == block)
        variables, rows = places[places < size], places[places >= size] - size
        whole, own = self.program, rows[rows < len(self.program.row_lower)]
        values = {name: getattr(whole, name)[variables] for name in ("lower", "upper")}
        values |= {name: getattr(whole, name)[own] for name in ("row_lower", "row_upper")}
        if (solver := self._alone.get(block)) is None:
            values["hessian"] = whole.hessian[variables][:, variables]
            values["rows"], values["linear"] = whole.rows[own][:, variables], linear[variables]
            solver = self._alone[block] = QpSolver(replace(whole, **values), self.accuracy)
        else:
            solver.take_values(replace(solver.program, **values))
        solver.weigh(self._weight[variables])
        is_exact = solver._start_afresh(linear[variables])
        self.z[variables], self._y[rows], self._side[rows] = solver.z, solver._y, solver._side
        return is_exact


class _Errors:
    """Solves the conditions of an active set, and judges each block by its own sizes."""

    def __init__(self, system: KktSystem, block: Ints, count: int) -> None:
        self._system, size = system, system.size
        self._order = np.argsort(block[:size], kind="stable")
        self._starts = starts_of(np.bincount(block[:size], minlength=count))[:-1]
        self._of_variable, self._of_row = block[:size], block[size:]

    def solve(
        self, linear: Floats, side: Ints, start: Floats, accuracy: float
    ) -> tuple[Floats, Bools, Ints]:
        """The point, which of its conditions are off, and the next guess at the sides."""
        system, size = self._system, self._system.size
        live, wanted = system.conditions(linear, side)
        solve: Any = system.factorised(live)
        if solve is None:
            return start, np.ones(len(live), dtype=bool), side
        point = start * live
        # The second solve takes out the regularisation, and as a rule leaves only rounding.
        point = point + solve((wanted - system.matrix @ point) * live)
        residual = (wanted - system.matrix @ point) * live
        terms, least = self._terms(point, wanted)
        error = np.inf
        for _ in range(MOST_REFINEMENTS):
            point = point + solve(residual)
            product = system.matrix @ point
            residual = (wanted - product) * live
            errors = np.abs(residual) / terms
            before, error = error, errors.max()
            if error <= ROUNDING or not error < before / 2:
                break
        margin = max(accuracy / 100, 10 * ROUNDING)
        slack, value = margin * terms[size:], product[size:]
        above, below = value - system.high > slack, system.low - value > slack
        pulling = (side * point[size:] < -margin * least) & (system.low < system.high)
        better = np.where(side == 0, above * 1 - below, side * ~pulling)
        return point, ~(errors <= accuracy), better

    def _terms(self, point: Floats, wanted: Floats) -> tuple[Floats, Floats]:
        """The size of each condition's terms, and for each row that of its block's gradients."""
        system, size, sizes = self._system, self._system.size, np.abs(point)
        terms: Floats = system.absolute @ sizes + np.abs(wanted)
        gradient = np.maximum.reduceat(terms[self._order], self._starts)
        reach = np.maximum.reduceat(sizes[self._order], self._starts)
        least = 1e-2 * gradient + 1e-300
        terms[:size] += least[self._of_variable]
        terms[size:] += (1e-2 * reach + 1e-10 * least + 1e-300)[self._of_row]
        return terms, least[self._of_row]
