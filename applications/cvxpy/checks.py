"""Which cvxpy models can be agents. Everything else is refused, by name. This loads cvxpy."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality, NonNeg, NonPos, Zero

from dualprox.agents.functions.matrices import is_sparse
from dualprox.agents.functions.program import QuadraticProgram
from dualprox.core.errors import InputError
from dualprox.core.wording import shortened

EQUALITIES = (Equality, Zero)
_LINEAR = (*EQUALITIES, Inequality, NonNeg, NonPos)
_ONLY = "from_cvxpy takes linear and quadratic programs only."
# A variable's attribute -> what it makes of the variable.
_REFUSED = {
    "integer": "integer",
    "boolean": "boolean, a kind of integer",
    "PSD": "in the semidefinite cone",
    "NSD": "in the semidefinite cone",
    "complex": "complex",
    "imag": "complex",
    "hermitian": "complex",
}


def _short(item: object) -> str:
    return shortened(" ".join(str(item).split()), 70)


class Part(NamedTuple):
    """An objective or a constraint, which prints as a message names it."""

    owner: str  # the agent, or the shared constraint's own name
    item: Any
    is_shared: bool = False

    def __str__(self) -> str:
        if self.is_shared:
            return f"the shared constraint {self.owner!r}"
        kind = "constraint" if isinstance(self.item, cp.Constraint) else "objective"
        return f"the {kind} {_short(self.item)} of agent {self.owner!r}"


def owners_of_variables(problems: Mapping[str, Any]) -> dict[int, str]:
    """Check each agent's problem, and return the agent of each variable, by its id."""
    owners: dict[int, str] = {}
    for name, problem in problems.items():
        _require_quadratic_program(f"agent {name!r}", problem)
        for variable in problem.variables():
            if owners.setdefault(variable.id, name) != name:
                raise InputError(
                    f"the variable {variable.name()} is in two agents, {owners[variable.id]!r} and "
                    f"{name!r}. Give each a variable of its own, and equate the two in shared."
                )
    return owners


def _require_quadratic_program(who: str, problem: Any) -> None:
    if not isinstance(problem, cp.Problem):
        raise InputError(f"{who} is of type {type(problem).__name__}. Give a cvxpy Problem.")
    if not problem.variables():
        raise InputError(f"{who} has no variable. Put one in its objective or its constraints.")
    for variable in problem.variables():
        for attribute, meaning in _REFUSED.items():
            if (value := variable.attributes.get(attribute)) is not None and value is not False:
                raise InputError(f"{who}: the variable {variable.name()} is {meaning}. {_ONLY}")
    objective = problem.objective
    if not objective.is_dcp():
        raise InputError(
            f"{who}: the objective {_short(objective)} is not convex by cvxpy's rules (DCP). "
            "Rewrite it so that its is_dcp() holds."
        )
    if not objective.expr.is_qpwa():
        atom = _innermost(objective.expr, "is_qpwa")
        raise InputError(f"{who}: in the objective, {atom} needs a cone. {_ONLY}")
    for constraint in problem.constraints:
        _require_polyhedral(f"{who}: the constraint {_short(constraint)}", constraint)


def _require_polyhedral(what: str, constraint: Any) -> None:
    if not isinstance(constraint, _LINEAR):
        kind = type(constraint).__name__
        integer = kind == "FiniteSet"
        raise InputError(f"{what} is {'an integer' if integer else 'a cone'} ({kind}). {_ONLY}")
    if not constraint.is_dcp():
        raise InputError(
            f"{what} is not convex by cvxpy's rules (DCP). Rewrite it so that its is_dcp() holds."
        )
    if not constraint.expr.is_pwl():
        raise InputError(
            f"{what} needs a cone, for {_innermost(constraint.expr, 'is_pwl')}. {_ONLY}"
        )
    if constraint.expr.is_complex():
        raise InputError(f"{what} is complex. Write its real and imaginary parts apart.")


def _innermost(expression: Any, test: str) -> str:
    """The smallest part of an expression that fails a test."""
    for part in expression.args:
        if not part.is_constant() and not getattr(part, test)():
            return _innermost(part, test)
    return _short(expression)


def require_coupling(name: str, constraint: Any, owners: Mapping[int, str]) -> None:
    what = f"the shared constraint {name!r}"
    if not isinstance(constraint, cp.Constraint):
        raise InputError(
            f"{what} is of type {type(constraint).__name__}. Give one cvxpy constraint for each "
            "name, such as p == d."
        )
    if isinstance(constraint, _LINEAR) and not constraint.expr.is_affine():
        raise InputError(
            f"{what} is not affine, for {_innermost(constraint.expr, 'is_affine')}. Bound that "
            "term by a new variable inside its agent, and share the variable."
        )
    _require_polyhedral(what, constraint)
    if not constraint.variables() or not constraint.size:
        raise InputError(f"{what} has no variable, or no entry. Remove it.")
    for variable in constraint.variables():
        if variable.id not in owners:
            raise InputError(
                f"{what} has the variable {variable.name()}, which is in no agent's problem. Use "
                "it in its agent's objective or constraints, if only as 0 * cp.sum(variable)."
            )


def require_finite(
    program: QuadraticProgram, parts: list[Part], spans: Mapping[int, slice]
) -> None:
    """Only the open side of a row may be infinite. `spans` has each constraint's rows, by id."""
    bad = ~((program.row_lower < np.inf) & (program.row_upper > -np.inf))
    bad[program.rows.tocoo().row[~np.isfinite(program.rows.data)]] = True
    cost = program.hessian.data, program.linear, program.constant
    if not bad.any() and all(np.isfinite(each).all() for each in cost):
        return
    # A helper's row belongs to no constraint. Then the data of the parts tell whose it may be.
    suspects = [part for part in parts[1:] if bad[spans.get(part.item.id, slice(0))].any()]
    suspects += [part for part in parts if _nonfinite(part.item)]
    culprit = suspects[0] if suspects else f"agent {parts[0].owner!r}"
    leaves = _nonfinite(suspects[0].item) if suspects else []
    names = [leaf.name() for leaf in leaves if isinstance(leaf, cp.Parameter)]
    raise InputError(
        f"{culprit} has a number that is NaN or infinite"
        f"{f', from the parameter {names[0]}' if names else ''}. "
        "Check its data: only the open side of an inequality may be infinite."
    )


def _nonfinite(item: Any) -> list[Any]:
    """The parameters and constants in it that are not all finite."""
    return [
        leaf
        for leaf in (*item.parameters(), *item.constants())
        if not np.isfinite(leaf.value.data if is_sparse(leaf.value) else leaf.value).all()
    ]
