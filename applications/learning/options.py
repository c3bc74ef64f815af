"""The keys under `learning` in a scenario."""

from typing import Annotated, Any, Literal, Self

from pydantic import StrictBool, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from dualprox.core.limits import MAX_VALUES
from dualprox.problems.schema.fields import Amount, Count, Mistake, Model, Name, Whole, shown
from dualprox.problems.schema.tables import TableSource


def _check_agents(value: Any, built_in: ValidatorFunctionWrapHandler) -> Any:
    try:
        # Text names a column, even if it is all digits.
        return value if isinstance(value, str) else built_in(value)
    except ValueError:
        raise Mistake(
            f"{shown(value)} is not allowed. Give a count of 1 or more, or the name of a column."
        ) from None


class RandomSamples(Model):
    """Synthetic samples of a linear model, with noise."""

    samples: Count
    features: Count
    seed: Whole = 0

    @model_validator(mode="after")
    def _within_limit(self) -> Self:
        if self.samples * self.features > MAX_VALUES:
            raise Mistake(f"the samples would pass {MAX_VALUES:,} values. Use fewer.", "samples")
        return self


class LearningOptions(Model):
    """Minimise the loss over all rows + ridge norm(x)^2 + l1 times the sum of magnitudes."""

    table: TableSource | None = None
    target: Name | None = None
    random: RandomSamples | None = None
    agents: Annotated[Count | str, WrapValidator(_check_agents)]
    loss: Literal["least_squares", "logistic", "hinge"] = "least_squares"
    ridge: Amount = 0.0
    l1: Amount = 0.0
    split: Literal["order", "shuffle", "label"] = "order"
    intercept: StrictBool = False
    standardise: StrictBool = False

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        for key in ("table", "target"):
            if self.random and getattr(self, key) is not None:
                raise Mistake(f"random takes the place of table and target. Remove {key}.", key)
            if not self.random and getattr(self, key) is None:
                raise Mistake(f"{key} is missing. Give table and target, or random.", key)
        if isinstance(self.agents, str) and self.random:
            raise Mistake("random samples have no columns to name. Give a count.", "agents")
        if isinstance(self.agents, str) and self.split != "order":
            raise Mistake(f"the column {self.agents!r} splits the rows. Remove split.", "split")
        return self
