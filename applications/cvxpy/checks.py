"""Any continuous problem that cvxpy calls convex is taken. The rest is refused, by name."""

from collections.abc import Iterable
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import FiniteSet
from cvxpy.transforms import indicator

from dualprox.agents.functions.matrices import is_sparse
from dualprox.core.errors import InputError

from .parts import Part

_CONTINUOUS = "dualprox solves continuous problems only."


def require_problem(who: str, problem: Any) -> None:
    if not isinstance(problem, cp.Problem):
        raise InputError(f"{who} is of type {type(problem).__name__}. Give a cvxpy Problem.")
    variables = [variable for variable in problem.variables() if variable.size]
    if not variables:
        raise InputError(f"{who} has no variable. Put one in its objective or its constraints.")
    for variable in variables:
        for kind in ("integer", "boolean"):
            if (value := variable.attributes[kind]) is not None and value is not False:
                raise InputError(f"{who}: the variable {variable.name()} is {kind}. {_CONTINUOUS}")


def require_convex(part: Part) -> None:
    if isinstance(part.item, FiniteSet):
        raise InputError(f"{part} is an integer constraint. {_CONTINUOUS}")
    if _has_indicator(part.item):
        raise InputError(
            f"{part} has an indicator. List its constraints with the problem's own instead."
        )
    if not part.item.is_dcp():
        raise InputError(
            f"{part} is not convex by cvxpy's rules (DCP). Rewrite it so that its is_dcp() holds."
        )


def _has_indicator(item: Any) -> bool:
    waiting, seen = [item], set()
    while waiting:
        if isinstance(node := waiting.pop(), indicator):
            return True
        if id(node) not in seen:
            seen.add(id(node))
            waiting += getattr(node, "args", ())
    return False


def require_values(parameters: Iterable[Any], parts: list[Part]) -> None:
    for parameter in parameters:
        if parameter.value is None:
            users = (p for p in parts if any(parameter is each for each in p.item.parameters()))
            raise InputError(
                f"{next(users)}: the parameter {parameter.name()} has no value. "
                "Set its value before you solve."
            )


def not_finite(suspects: list[Part], parts: list[Part]) -> InputError:
    """A helper's row belongs to no constraint. Then the data of the parts tell whose it may be."""
    suspects = suspects or [part for part in parts if nonfinite(part.item)]
    leaves = nonfinite(suspects[0].item) if suspects else []
    names = [leaf.name() for leaf in leaves if isinstance(leaf, cp.Parameter)]
    return InputError(
        f"{suspects[0] if suspects else 'the model'} has a number that is NaN or infinite"
        f"{f', from the parameter {names[0]}' if names else ''}. "
        "Check its data: only the open side of an inequality may be infinite."
    )


def nonfinite(item: Any) -> list[Any]:
    """The parameters and constants in it that are not all finite."""
    return [
        leaf
        for leaf in (*item.parameters(), *item.constants())
        if not np.isfinite(leaf.value.data if is_sparse(leaf.value) else leaf.value).all()
    ]
