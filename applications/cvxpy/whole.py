"""All the parts as one cvxpy problem, which cvxpy reduces far faster than it does many."""

import warnings
from typing import Any

import cvxpy as cp
from cvxpy.lin_ops.lin_utils import get_id

from .parts import Part
from .statement import Statement


class Whole:
    """The first agent to hold a variable keeps it. Each other gets a copy, which must agree."""

    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self.variables = {v.id: v for each in statement.problems for v in each.item.variables()}
        # For each of the user's variables, by its id: what each of its holders has.
        self.copies = {
            key: {name: self._copy(key, place) for place, name in enumerate(names)}
            for key, names in statement.holders.items()
        }
        self._has_copies = any(len(names) > 1 for names in statement.holders.values())
        # Each constraint of the problem, by its id, as the user would know it.
        self.parts: dict[int, Part] = {}
        costs, constraints = [], []
        for part in statement.parts:
            item = self._on_own_copies(part)
            if part.is_constraint:
                constraints.append(self._enter(item, part))
            else:
                cost = -item.expr if isinstance(item, cp.Maximize) else item.expr
                costs.append(cost if cost.shape == () else cp.sum(cost))
        self.agreements: dict[int, str] = {}
        for key, copies in self.copies.items():
            first, *others = copies
            for other in others:
                constraints.append(copies[other] == copies[first])
                name = self.variables[key].name()
                self.agreements[constraints[-1].id] = f"{first} and {other} agreeing on {name}"
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*too many subexpressions")  # the sum is ours
            total = costs[0] if len(costs) == 1 else cp.sum(cp.hstack(costs))
            self.problem = cp.Problem(cp.Minimize(total), constraints)

    def _copy(self, key: int, place: int) -> Any:
        variable = self.variables[key]
        if not place:
            return variable
        attributes = dict(variable.attributes)
        if variable.sparse_idx is not None:
            attributes["sparsity"] = variable.sparse_idx
        return cp.Variable(variable.shape, name=variable.name(), **attributes)

    def _on_own_copies(self, part: Part) -> Any:
        if part.agent is None or not self._has_copies:
            return part.item
        own = ((v, self.copies[v.id][part.agent]) for v in part.item.variables())
        swaps = {id(variable): copy for variable, copy in own if copy is not variable}
        return part.item.tree_copy(swaps) if swaps else part.item

    def _enter(self, constraint: Any, part: Part) -> Any:
        """One constraint may stand in several places, and each has a dual value of its own."""
        if constraint.id in self.parts:
            constraint = constraint.copy()
            constraint.id = get_id()
        self.parts[constraint.id] = part
        return constraint
