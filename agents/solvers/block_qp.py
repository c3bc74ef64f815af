"""Many small quadratic programs as one that is block-diagonal, so that one factorisation serves.

The active sets are guessed for all blocks together. A block whose guesses do not settle is solved
by itself. Importing this module loads SciPy and PIQP.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from dualprox.core.arrays import ROUNDING, Bools, Floats, Ints, starts_of

from ..functions.program import QuadraticProgram
from .kkt import MOST_REFINEMENTS, KktSystem
from .qp import MOST_GUESSES, QpSolver


class BlockQpSolver(QpSolver):
    """`block_of` numbers the blocks from 0, for each origin of the program's variables and rows."""

    def __init__(self, program: QuadraticProgram, accuracy: float, block_of: Ints) -> None:
        super().__init__(program, accuracy)
        by_variable, by_row = block_of[program.variable_origin], block_of[program.row_origin]
        self._block = np.concatenate([by_variable, by_row, by_variable[self._boxed]])
        self._floors = _Floors(self._block, len(self.z))
        self._weight = np.zeros(len(self.z))
        self._alone: dict[int, QpSolver] = {}
        self._active: _ActiveSet | None = None
        self.failed: list[int] = []  # the blocks that the last call could not solve

    def weigh(self, weight: Floats) -> None:
        super().weigh(weight)
        self._weight[: len(weight)], self._active = weight, None

    def take_values(self, program: QuadraticProgram) -> None:
        super().take_values(program)
        self._active = None

    def _solve(self, linear: Floats) -> bool:
        system, size, side, active = self._system, len(self.z), self._side, self._active
        for _ in range(MOST_GUESSES):
            if active is None or active.side is not side:
                start = np.concatenate([self.z, self._y]) / system.scale
                active = _ActiveSet(system, self._floors, side, start)
            is_off, side = active.solve(linear, self.accuracy)
            if side is active.side:
                break
        assert active is not None
        self._keep(active.point * system.scale, side)
        self._active = active
        self.failed = []
        if is_off is not None:
            is_off[size:] |= side != active.side
            self._active, blocks = None, np.unique(self._block[is_off]).tolist()
            self.failed = [block for block in blocks if not self._solve_alone(block, linear)]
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


class _Floors:
    """A condition near 0 still takes rounding from its like, but only within its own block."""

    def __init__(self, block: Ints, size: int) -> None:
        self._order = np.argsort(block[:size], kind="stable")
        self._starts = starts_of(np.bincount(block[:size]))[:-1]
        self._kind = block + len(self._starts) * (np.arange(len(block)) >= size)
        self.block = block

    def add_to(self, terms: Floats, sizes: Floats) -> Floats:
        """Given the sizes of the point's entries. Returns each block's floor for a gradient."""
        gradient = 1e-2 * np.maximum.reduceat(terms.take(self._order), self._starts) + 1e-300
        reach = 1e-2 * np.maximum.reduceat(sizes.take(self._order), self._starts)
        terms += np.concatenate([gradient, reach + 1e-10 * gradient + 1e-300]).take(self._kind)
        return gradient


class _ActiveSet:
    """The conditions of one guess at the sides, and the last point that met them."""

    def __init__(self, system: KktSystem, floors: _Floors, side: Ints, start: Floats) -> None:
        self._system, self._floors, self.side, size = system, floors, side, system.size
        live, self._wanted = system.conditions(np.zeros(size), side)
        self._solve: Any = system.factorised(live)
        self._live, self._to_wanted = live.astype(float), -system.scale[:size]
        self.point = start * self._live
        self._product = system.matrix @ self.point
        # Only an inequality can change its side.
        self._rows = np.flatnonzero(system.low < system.high)
        self._places, self._sides = size + self._rows, side[self._rows]
        self._low = np.where(self._sides, -np.inf, system.low[self._rows])
        self._high = np.where(self._sides, np.inf, system.high[self._rows])
        self._blocks = floors.block[self._places]

    def solve(self, linear: Floats, accuracy: float) -> tuple[Bools | None, Ints]:
        """Which conditions are off, or None if all is well; and the next guess at the sides."""
        system, wanted, live = self._system, self._wanted, self._live
        if self._solve is None:
            return np.ones(len(live), dtype=bool), self.side
        np.multiply(linear, self._to_wanted, out=wanted[: system.size])
        residual, error = (wanted - self._product) * live, np.inf
        for count in range(MOST_REFINEMENTS):
            self.point = self.point + self._solve(residual)
            self._product = system.matrix @ self.point
            residual = (wanted - self._product) * live
            if not count:
                sizes = np.abs(self.point)
                terms = system.absolute @ sizes + np.abs(wanted)
                least = self._floors.add_to(terms, sizes)
            errors = np.abs(residual) / terms
            before, error = error, errors.item(errors.argmax())
            if error <= ROUNDING or not error < before / 2:
                break
        side = self._better_sides(terms, least, max(accuracy / 100, 10 * ROUNDING))
        return None if error <= accuracy and side is self.side else ~(errors <= accuracy), side

    def _better_sides(self, terms: Floats, least: Floats, margin: float) -> Ints:
        """Take in the rows that are broken, and let go of those that pull."""
        value, slack = self._product.take(self._places), margin * terms.take(self._places)
        above, below = value - self._high > slack, self._low - value > slack
        pulling = self._sides * self.point.take(self._places) < -margin * least.take(self._blocks)
        if not (above | below | pulling).any():
            return self.side
        side = self.side.copy()
        side[self._rows] = self._sides * ~pulling + above - below
        return side
