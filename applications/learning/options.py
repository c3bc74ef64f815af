"""The keys under `learning` in a scenario."""

from typing import Annotated, Any, Literal

from pydantic import ValidatorFunctionWrapHandler, WrapValidator

from dualprox.problems.schema.fields import Amount, Count, Mistake, Model, Name, shown
from dualprox.problems.schema.tables import TableSource


def _check_agents(value: Any, built_in: ValidatorFunctionWrapHandler) -> Any:
    try:
        # Text names a column, even if it is all digits.
        return value if isinstance(value, str) else built_in(value)
    except ValueError:
        raise Mistake(
            f"{shown(value)} is not allowed. Give a count of 1 or more, or the name of a column."
        ) from None


class LearningOptions(Model):
    """Minimise the loss over all rows + ridge norm(x)^2 + l1 times the sum of magnitudes."""

    table: TableSource
    target: Name
    agents: Annotated[Count | str, WrapValidator(_check_agents)]
    loss: Literal["least_squares", "logistic", "hinge"] = "least_squares"
    ridge: Amount = 0.0
    l1: Amount = 0.0
