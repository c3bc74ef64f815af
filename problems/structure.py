"""A problem's structure, as against its values.

The values are the linear costs, the constants, the finite bounds and the right-hand sides. No
wiring, ordering or factorisation depends on them.
"""

from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from dualprox.agents.functions.matrices import is_sparse
from dualprox.core.arrays import Bools, Floats

from .problem import Problem


def kinds_of_bounds(lower: Floats, upper: Floats) -> Bools:
    """Which sides are open, and which variables are fixed."""
    return np.array([lower == -np.inf, upper == np.inf, lower == upper])


def structure_of(problem: Problem) -> list[Any]:
    """All of this rank's share but its values. Call it before the entries of A are handed out."""
    part, own = problem.part, problem.part.objective.elementwise
    none = np.zeros(0)
    shape = replace(own, linear=none, lower=none, upper=none)
    objective = replace(part.objective, elementwise=shape, constant=0.0, centred_constant=0.0)
    part = replace(part, objective=objective, rows=replace(part.rows, rhs=none))
    names = problem.names.between(0, len(problem.names))
    return [names, problem.graph, problem.placement, part, kinds_of_bounds(own.lower, own.upper)]


def same(one: Any, other: Any) -> bool:
    """Whether two structures are equal. A user's own object may have changed inside, so none is."""
    if type(one) is not type(other):
        return False
    if isinstance(one, np.ndarray):
        return one.dtype != object and np.array_equal(one, other)
    if is_sparse(one):
        return bool(one.shape == other.shape and not (one != other).nnz)
    if isinstance(one, dict):
        return same(list(one.items()), list(other.items()))
    if isinstance(one, list | tuple):
        return len(one) == len(other) and all(map(same, one, other))
    if is_dataclass(one) and type(one).__module__.startswith("dualprox."):
        return all(same(getattr(one, f.name), getattr(other, f.name)) for f in fields(one))
    return one is None or (isinstance(one, str | int | float | np.generic) and bool(one == other))
