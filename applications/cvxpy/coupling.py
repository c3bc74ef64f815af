"""A shared constraint, split into a term for each agent.

Its expression is affine: f(x) = c + the sum of L_i x_i. With the others' variables at 0, agent i is
left with c + L_i x_i, which cvxpy reduces to M_i z_i - r_i. Here z_i has cvxpy's helper variables
too, as for `cumsum`, and any part of c may have gone into their definitions. So r_i need not be -c,
and c is found apart, as f(0). Then f(x) = c + the sum of (M_i z_i - r_i - c).
"""

from collections.abc import Container, Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import NonNeg

from dualprox.agents.functions.matrices import is_sparse
from dualprox.core.arrays import Floats

from .checks import EQUALITIES, require_coupling

Term = tuple[Any, Floats]  # M_i and r_i


class SharedConstraint:
    """f(x) = 0, or f(x) <= 0."""

    def __init__(self, name: str, constraint: Any, owners: Mapping[int, str]) -> None:
        require_coupling(name, constraint, owners)
        self.name, self.constraint = name, constraint
        self.is_equality = isinstance(constraint, EQUALITIES)
        self.members = {owners[variable.id] for variable in constraint.variables()}
        self._at_zero = self.in_only(())

    def in_only(self, kept: Container[int]) -> Any:
        """f, with every variable at 0 but those with these ids."""
        constraint = self.constraint
        others = [each for each in constraint.variables() if each.id not in kept]
        f = -constraint.expr if isinstance(constraint, NonNeg) else constraint.expr
        return f.tree_copy({id(each): cp.Constant(np.zeros(each.shape)) for each in others})

    def listed(self, terms: Mapping[str, Term]) -> dict[str, Any]:
        """As a scenario lists it, from each member's term."""
        value = self._at_zero.value
        c = np.ravel(value.toarray() if is_sparse(value) else value, order="F").real
        rhs, closed = 0.0 - c, np.isfinite(c)
        for _, r in terms.values():
            rhs[closed] += r[closed] + c[closed]
        matrices = {agent: matrix for agent, (matrix, _) in terms.items()}
        sense = "equals" if self.is_equality else "at_most"
        return {"name": self.name, "terms": matrices, sense: rhs}

    def fill(self, prices: Any) -> None:
        """Set the dual value, or with None, clear it."""
        shape = self.constraint.shape
        dual = None if prices is None else 0.0 - np.reshape(prices, shape, order="F")
        self.constraint.dual_variables[0].save_value(dual)
