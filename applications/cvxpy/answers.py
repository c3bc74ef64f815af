"""An answer, in the user's own variables, constraints and problems."""

from collections.abc import Container
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solution import Solution

from .parts import Part
from .whole import Whole


def fill(whole: Whole, solution: Any, known: Container[str], status: str) -> None:
    """A private run gives a rank only the `known` agents. The others' variables get no value."""
    values = {key: solution.primal_vars.get(key) for key in whole.variables}
    for key, copies in whole.copies.items():
        held = (solution.primal_vars.get(copy.id) for name, copy in copies.items() if name in known)
        values[key] = next(held, None)
    duals: dict[int, Any] = {}
    for key, part in whole.parts.items():
        if (dual := solution.dual_vars.get(key)) is not None and is_known(part, known):
            own = part.item.id
            duals[own] = duals[own] + dual if own in duals else dual
            part.item.save_dual_value(duals[own])
    is_partial = any(name not in known for name in whole.statement.names)
    for key, variable in whole.variables.items():
        if is_partial and values[key] is not None and np.isnan(values[key].sum()):
            values[key] = None
        variable.save_value(values[key])
    for each in whole.statement.problems:
        if is_known(each, known):
            _conclude(each.item, Solution(status, each.item.objective.value, values, duals, {}))


def is_known(part: Part, known: Container[str]) -> bool:
    return part.agent is None or part.agent in known


def clear(whole: Whole, status: str) -> None:
    """Leave no value from an earlier solve."""
    for variable in whole.variables.values():
        variable.save_value(None)
    for part in whole.parts.values():
        for dual in part.item.dual_variables:
            dual.save_value(None)
    for each in whole.statement.problems:
        sign = -1 if isinstance(each.item.objective, cp.Maximize) else 1
        value = {cp.INFEASIBLE: sign * np.inf, cp.UNBOUNDED: -sign * np.inf}.get(status)
        _conclude(each.item, Solution(status, value, {}, {}, {}))


def _conclude(problem: Any, solution: Any) -> None:
    """As `unpack` ends. That itself would set the variables again, and refuses a solver's error."""
    problem._value, problem._status, problem._solution = solution.opt_val, solution.status, solution
