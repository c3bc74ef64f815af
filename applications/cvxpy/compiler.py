"""A cvxpy problem as an agent of a scenario, and the agent's answer back in cvxpy's variables.

cvxpy reduces the problem to min x'Px/2 + q'x, with A x = b and F x <= g. Rows of one entry become
the agent's box, and the others constraints that it owns, so every row has a multiplier.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import NonNeg
from cvxpy.reductions.solution import Solution
from scipy import sparse

from dualprox.core.arrays import Bools, Floats, Ints
from dualprox.core.errors import InputError

from .checks import EQUALITIES


def left_side(constraint: Any) -> Any:
    """The expression that the constraint holds at 0, or at most 0."""
    return -constraint.expr if isinstance(constraint, NonNeg) else constraint.expr


def sense_of(constraint: Any) -> str:
    return "equals" if isinstance(constraint, EQUALITIES) else "at_most"


class Compiler:
    """One agent's problem. cvxpy keeps its reduction, so that new parameters cost little."""

    def __init__(self, name: str, problem: Any, shared: Mapping[str, Any]) -> None:
        self.name, self.problem = name, problem
        mine = {variable.id for variable in problem.variables()}
        # Its term in a shared constraint is what remains with the others' variables at 0. Passing
        # that through cvxpy as one more constraint gives the term's matrix on cvxpy's own x.
        self._terms = {}
        for key, constraint in shared.items():
            others = [each for each in constraint.variables() if each.id not in mine]
            if len(others) < len(constraint.variables()):
                zeros = {id(each): cp.Constant(np.zeros(each.shape)) for each in others}
                self._terms[key] = left_side(constraint).tree_copy(zeros) <= 0
        self._whole = cp.Problem(problem.objective, [*problem.constraints, *self._terms.values()])
        self._is_dpp = self._whole.is_dpp()

    def reduce(self) -> "Reduced":
        """At the parameters' present values."""
        for parameter in self._whole.parameters():
            if parameter.value is None:
                raise InputError(
                    f"agent {self.name!r}: the parameter {parameter.name()} has no value. "
                    "Set its value before you solve."
                )
        try:
            # Only the form of the data is OSQP's. That solver is not called.
            data, chain, inverse = self._whole.get_problem_data(
                cp.OSQP, ignore_dpp=not self._is_dpp
            )
        except (cp.SolverError, cp.error.DCPError, ValueError) as error:
            raise InputError(
                f"agent {self.name!r}: cvxpy could not reduce this to a quadratic program: {error}"
            ) from None
        matrix = sparse.vstack([sparse.csr_array(data[key]) for key in "AF"], format="csr")
        matrix.eliminate_zeros()
        rhs = np.concatenate([data["b"], data["G"]])
        spans, start = {}, 0
        for constraint in data["param_prob"].constraints:
            spans[constraint.id] = slice(start, start := start + constraint.size)
        own, terms = np.isfinite(rhs) | (rhs < 0), {}
        for key, term in self._terms.items():
            own[spans[term.id]] = False
            terms[key] = matrix[spans[term.id]], rhs[spans[term.id]]
        rows = _Rows(matrix, rhs, np.arange(len(rhs)) < len(data["b"]), own)
        cost = {
            "type": "quadratic",
            "square": data["P"] / 2,
            "linear": data["q"],
            "constant": float(inverse[-1]["offset"]),
        }
        agent = {"name": self.name, "size": len(data["q"]), "cost": cost, **rows.keys(self.name)}
        steps = list(zip(chain.reductions, inverse, strict=True))[:-1]
        return Reduced(self.problem, agent, terms, rows, spans, steps, data["param_prob"].x.id)


class _Rows:
    """An agent's own rows, sorted into its box, its equalities and its inequalities."""

    def __init__(self, matrix: Any, rhs: Floats, equal: Bools, own: Bools) -> None:
        self.matrix, self.rhs = matrix, rhs
        single = np.flatnonzero(own & (np.diff(matrix.indptr) == 1))
        column, entry = matrix.indices[matrix.indptr[single]], matrix.data[matrix.indptr[single]]
        size, bound = matrix.shape[1], rhs[single] / entry
        # For the upper side and then the lower: each variable's bound, and the row that sets it.
        self.bounds, self.setters = np.full((2, size), np.inf), np.full((2, size), -1)
        for side, sign in enumerate((1, -1)):
            chosen = equal[single] | (sign * entry > 0)
            np.minimum.at(self.bounds[side], column[chosen], sign * bound[chosen])
            chosen &= sign * bound == self.bounds[side, column]
            self.setters[side, column[chosen]] = single[chosen]
        # Bounds that cross stay rows, so that the run can prove the model infeasible.
        crossed = self.bounds.sum(axis=0) < 0
        self.bounds[:, crossed], self.setters[:, crossed] = np.inf, -1
        kept = own.copy()
        kept[single[~crossed[column]]] = False
        self.kept = {
            "equals": np.flatnonzero(kept & equal),
            "at_most": np.flatnonzero(kept & ~equal),
        }

    def keys(self, name: str) -> dict[str, Any]:
        """The agent's `set` and `constraints`."""
        constraints = [
            {"terms": {name: self.matrix[rows]}, sense: self.rhs[rows]}
            for sense, rows in self.kept.items()
            if rows.size
        ]
        box = {"type": "box", "lower": -self.bounds[1], "upper": self.bounds[0]}
        return {"set": box, "constraints": constraints}

    def multipliers(self, theta: Floats, mu: Floats) -> Floats:
        """One for each row of the matrix, from those of the owned rows and of the box."""
        y, owned = np.zeros(len(self.rhs)), np.concatenate(list(self.kept.values()))
        y[owned] = theta[: len(owned)]
        setter: Ints = np.where(mu > 0, self.setters[0], self.setters[1])
        rows = setter[setter >= 0]
        y[rows] = mu[setter >= 0] / self.matrix.data[self.matrix.indptr[rows]]
        return y


@dataclass(frozen=True)
class Reduced:
    """An agent as a scenario lists it, and the way back to its cvxpy problem."""

    problem: Any
    agent: dict[str, Any]
    # For each shared constraint that it is in: its matrix, and the whole right-hand side.
    terms: dict[str, tuple[Any, Floats]]
    _rows: _Rows
    _spans: dict[int, slice]
    _steps: list[tuple[Any, Any]]
    _x_id: int

    def fill(self, status: str, values: Mapping[str, list[float]]) -> None:
        """Set the problem's status, its variables' values and its constraints' dual values."""
        y = self._rows.multipliers(np.array(values["theta"]), np.array(values["mu"]))
        parts = {key: y[span] for key, span in self._spans.items()}
        duals = {key: dual.item() if dual.size == 1 else dual for key, dual in parts.items()}
        solution = Solution(status, 0.0, {self._x_id: np.array(values["x"])}, duals, {})
        for reduction, inverse in reversed(self._steps):
            solution = reduction.invert(solution, inverse)
        self.problem.unpack(solution)

    def clear(self, status: str) -> None:
        """Leave no value from an earlier solve."""
        sign = -1 if isinstance(self.problem.objective, cp.Maximize) else 1
        value = {cp.INFEASIBLE: sign * np.inf, cp.UNBOUNDED: -sign * np.inf}.get(status)
        self.problem.unpack(Solution(status, value, {}, {}, {}))
