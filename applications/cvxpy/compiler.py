"""A cvxpy problem as a sparse program, and that program's answer back in cvxpy's variables."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solution import Solution
from scipy import sparse

from dualprox.agents.functions.program import QuadraticProgram
from dualprox.core.errors import InputError

from .checks import Part, require_finite
from .coupling import SharedConstraint, Term
from .listing import Listing


class Compiler:
    """One agent's problem. cvxpy keeps its reduction, so that new parameters cost little."""

    def __init__(self, name: str, problem: Any, shared: list[SharedConstraint]) -> None:
        self.name, self.problem = name, problem
        mine = {variable.id for variable in problem.variables()}
        # Passing its term in a shared constraint through cvxpy, as one more constraint, gives the
        # term's matrix on cvxpy's own variables.
        self._terms = {each: each.in_only(mine) <= 0 for each in shared if name in each.members}
        self._whole = cp.Problem(problem.objective, [*problem.constraints, *self._terms.values()])
        self._is_dpp = self._whole.is_dpp()
        self._parts = [Part(name, each) for each in (problem.objective, *problem.constraints)]
        self._parts += [Part(each.name, term, True) for each, term in self._terms.items()]

    def reduce(self) -> "Reduced":
        """At the parameters' present values."""
        data, chain, inverse = self._problem_data()
        program = _program(data, float(inverse[-1]["offset"]))
        spans, start = {}, 0
        for constraint in data["param_prob"].constraints:
            spans[constraint.id] = slice(start, start := start + constraint.size)
        rows = {each: spans[term.id] for each, term in self._terms.items()}
        for each, span in rows.items():
            if each.is_equality:
                program.row_lower[span] = program.row_upper[span]
        require_finite(program, self._parts, spans)
        terms = {}
        for each, span in rows.items():
            terms[each.name] = program.rows[span], program.row_upper[span].copy()
            program.row_lower[span], program.row_upper[span] = -np.inf, np.inf  # not its own
        steps = list(zip(chain.reductions, inverse, strict=True))[:-1]
        z_id = data["param_prob"].x.id
        return Reduced(self.name, self.problem, Listing(program), terms, spans, steps, z_id)

    def _problem_data(self) -> Any:
        for parameter in self._whole.parameters():
            if parameter.value is None:
                raise InputError(
                    f"agent {self.name!r}: the parameter {parameter.name()} has no value. "
                    "Set its value before you solve."
                )
        try:
            # Only the form of the data is OSQP's. That solver is not called.
            with np.errstate(all="ignore"):
                return self._whole.get_problem_data(cp.OSQP, ignore_dpp=not self._is_dpp)
        except (cp.SolverError, cp.error.DCPError, ValueError) as error:
            raise InputError(
                f"agent {self.name!r}: cvxpy could not reduce this to a quadratic program: {error}"
            ) from None


def _program(data: Mapping[str, Any], constant: float) -> QuadraticProgram:
    """From cvxpy's min z'Pz/2 + q'z, with A z = b and F z <= G."""
    rows = sparse.vstack([sparse.csr_array(data[key]) for key in "AF"], format="csr")
    rows.eliminate_zeros()
    low = np.concatenate([data["b"], np.full(len(data["G"]), -np.inf)])
    high, free = np.concatenate([data["b"], data["G"]]), np.full(len(data["q"]), np.inf)
    cost = sparse.csr_array(data["P"]), data["q"], constant
    origins = np.zeros(len(free), np.int64), np.zeros(len(low), np.int64)
    return QuadraticProgram(*cost, -free, free, rows, low, high, *origins)


@dataclass(frozen=True)
class Reduced:
    """An agent's program, and the way back to its cvxpy problem."""

    name: str
    problem: Any
    listing: Listing
    terms: dict[str, Term]  # for each shared constraint that it is in
    _spans: dict[int, slice]  # the rows of each constraint, by its id
    _steps: list[tuple[Any, Any]]
    _z_id: int

    def fill(self, status: str, values: Mapping[str, list[float]]) -> None:
        """Set the problem's status, its variables' values and its constraints' dual values."""
        y = self.listing.multipliers(np.array(values["theta"]), np.array(values["mu"]))
        parts = {key: y[span] for key, span in self._spans.items()}
        duals = {key: dual.item() if dual.size == 1 else dual for key, dual in parts.items()}
        solution = Solution(status, 0.0, {self._z_id: np.array(values["x"])}, duals, {})
        for reduction, inverse in reversed(self._steps):
            solution = reduction.invert(solution, inverse)
        self.problem.unpack(solution)

    def clear(self, status: str) -> None:
        """Leave no value from an earlier solve."""
        sign = -1 if isinstance(self.problem.objective, cp.Maximize) else 1
        value = {cp.INFEASIBLE: sign * np.inf, cp.UNBOUNDED: -sign * np.inf}.get(status)
        # cvxpy refuses to unpack a solver's error, so the status is set once the values are gone.
        self.problem.unpack(Solution(cp.INFEASIBLE, value, {}, {}, {}))
        self.problem._status = self.problem.solution.status = status
