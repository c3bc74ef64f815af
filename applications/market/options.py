"""The keys under `market` in a scenario."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from dualprox.core.limits import MAX_AGENTS
from dualprox.problems.schema.fields import WHOLE, Mistake, Model, Number, Whole
from dualprox.problems.schema.tables import TableSource


def _with_labels(table: Any) -> Any:
    """A DataFrame's unnamed index of text gives the names, if no column does."""
    index = table.index if hasattr(table, "columns") and hasattr(table, "isna") else None
    if index is not None and index.name is None and index.inferred_type == "string":
        return table.rename_axis("index")
    return table


class MarketOptions(Model):
    """A market from a table, or a random one with this many participants."""

    table: Annotated[TableSource, BeforeValidator(_with_labels)] | None = None
    random: Annotated[int, Field(ge=1, le=MAX_AGENTS), WHOLE] | None = None
    seed: Whole = 0
    demand: Number = 0.0

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.table is None) == (self.random is None):
            raise Mistake("give exactly one of table and random.")
        return self
