"""One term of the cost or one constraint, as the user wrote it."""

from typing import Any, NamedTuple

import cvxpy as cp
from cvxpy.constraints import Equality, Inequality, NonNeg, NonPos, Zero

from dualprox.core.wording import shortened

# The constraints that compare two sides entry by entry. The others name a cone.
COMPARISONS = (Equality, Zero, Inequality, NonNeg, NonPos)


def short(item: object) -> str:
    return shortened(" ".join(str(item).split()), 70)


class Part(NamedTuple):
    """It prints as a message names it."""

    item: Any  # a constraint, or an objective
    agent: str | None = None  # None if it is no one agent's
    name: str | None = None  # of a shared constraint

    @property
    def is_constraint(self) -> bool:
        return isinstance(self.item, cp.Constraint)

    def __str__(self) -> str:
        if self.name is not None:
            return f"the shared constraint {self.name!r}"
        kind = "constraint" if self.is_constraint else "objective"
        whose = "" if self.agent is None else f" of agent {self.agent!r}"
        return f"the {kind} {short(self.item)}{whose}"
