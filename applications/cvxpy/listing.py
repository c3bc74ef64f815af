"""A program as an agent of a scenario.

Rows of one entry become the agent's box, and the others constraints that it owns, so that every
row has a multiplier.
"""

from typing import Any

import numpy as np

from dualprox.agents.functions.program import QuadraticProgram
from dualprox.core.arrays import Floats, Ints


class Listing:
    """The program's variables are free, and each row is an equation or has only an upper side."""

    def __init__(self, program: QuadraticProgram) -> None:
        self.program, matrix = program, program.rows
        kept, equal = np.isfinite(program.row_upper), np.isfinite(program.row_lower)
        single = np.flatnonzero(kept & (np.diff(matrix.indptr) == 1))
        column, entry = matrix.indices[matrix.indptr[single]], matrix.data[matrix.indptr[single]]
        size, bound = matrix.shape[1], program.row_upper[single] / entry
        # For the upper side and then the lower: each variable's bound, and the row that sets it.
        self._bounds, self._setters = np.full((2, size), np.inf), np.full((2, size), -1)
        for side, sign in enumerate((1, -1)):
            chosen = equal[single] | (sign * entry > 0)
            np.minimum.at(self._bounds[side], column[chosen], sign * bound[chosen])
            chosen &= sign * bound == self._bounds[side, column]
            self._setters[side, column[chosen]] = single[chosen]
        # Bounds that cross stay rows, so that the run can prove the model infeasible.
        crossed = self._bounds.sum(axis=0) < 0
        self._bounds[:, crossed], self._setters[:, crossed] = np.inf, -1
        kept[single[~crossed[column]]] = False
        self._owned = {
            "equals": np.flatnonzero(kept & equal),
            "at_most": np.flatnonzero(kept & ~equal),
        }

    def agent(self, name: str) -> dict[str, Any]:
        program = self.program
        cost = {"square": program.hessian / 2, "linear": program.linear}
        return {
            "name": name,
            "size": len(program.linear),
            "cost": {"type": "quadratic", **cost, "constant": program.constant},
            "set": {"type": "box", "lower": -self._bounds[1], "upper": self._bounds[0]},
            "constraints": [
                {"terms": {name: program.rows[rows]}, sense: program.row_upper[rows]}
                for sense, rows in self._owned.items()
                if rows.size
            ],
        }

    def multipliers(self, theta: Floats, mu: Floats) -> Floats:
        """One for each row of the program, from those of the owned rows and of the box."""
        matrix, owned = self.program.rows, np.concatenate(list(self._owned.values()))
        y = np.zeros(matrix.shape[0])
        y[owned] = theta[: len(owned)]
        setter: Ints = np.where(mu > 0, self._setters[0], self._setters[1])
        rows = setter[setter >= 0]
        y[rows] = mu[setter >= 0] / matrix.data[matrix.indptr[rows]]
        return y
