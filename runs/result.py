"""What a run returns, and what result.json holds."""

import json
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dualprox.core.arrays import Floats
from dualprox.core.errors import InputError
from dualprox.problems.kinds import KINDS
from dualprox.problems.problem import Table

from . import frames
from .solution import AgentValues, Fields, Solution

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
FINISHED = "finished"
# Above this many agents, their values go to solution.csv alone.
MOST_LISTED_AGENTS = 10_000
_NOT_STORED = {"stored": False}


@dataclass(kw_only=True)
class Result:
    """The outcome of a run. docs/results.md describes each field."""

    format: int = FORMAT
    name: str
    status: str
    message: str
    planned: bool = False  # whether it ran to its limit because no tolerance was set
    method: str
    ranks: int
    iterations: int
    ticks: int
    objective: float
    dual_objective: float | None
    residual: float
    dual_residual: float
    gap: float
    max_staleness: int
    staleness: list[int] = field(repr=False)
    seconds: Fields
    traffic: Fields
    network: Fields
    prices: dict[str, Any] = field(repr=False)
    warnings: list[str]
    certificate: Fields | None = None
    reference: Fields | None = None
    phases: list[Fields] | None = field(default=None, repr=False)
    market: Fields | None = None
    grid: Fields | None = None
    learning: Fields | None = None
    agents: Mapping[str, Fields] = field(repr=False)
    transfers: dict[str, list[float]] | None = field(default=None, repr=False)
    texts: dict[str, str] = field(default_factory=dict, repr=False, metadata=_NOT_STORED)
    tables: dict[str, Table] = field(default_factory=dict, repr=False, metadata=_NOT_STORED)
    trace: Table = field(default_factory=dict, repr=False, metadata=_NOT_STORED)
    # In a private run: the results of this rank's own agents by name, if their kind has such.
    private: dict[str, "Result"] = field(default_factory=dict, repr=False, metadata=_NOT_STORED)
    folder: Path | None = field(default=None, metadata=_NOT_STORED)
    # For a front end to name its own constraints: a proof's weights, as `agents` and `prices`.
    _proof: Fields | None = field(default=None, repr=False, compare=False, metadata=_NOT_STORED)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier release lacks the later fields, which take their defaults."""
        for each in fields(self):
            if each.default_factory is not MISSING:
                setattr(self, each.name, each.default_factory())
            elif each.default is not MISSING:
                setattr(self, each.name, each.default)
        vars(self).update(state)

    @property
    def x(self) -> Floats:
        """Every agent's x, end to end, in the scenario's order."""
        return agent_values(self).solution.shown_x

    def to_pandas(self, table: str = "solution") -> "pd.DataFrame":
        """A table by name: solution, prices, trace, or one of `tables`, such as a grid's buses."""
        if table == "solution":
            return frames.data_frame(frames.solution_table(agent_values(self)))
        tables = {"prices": frames.price_table(self.prices), "trace": self.trace, **self.tables}
        if table not in tables:
            raise InputError(f"there is no table {table!r}. Choose solution, {', '.join(tables)}.")
        return frames.data_frame(tables[table])

    def _repr_html_(self) -> str:
        return frames.html_table(vars(self))

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        data = {f.name: getattr(self, f.name) for f in fields(self) if f.metadata != _NOT_STORED}
        listed = len(self.agents) == self.network["agents"] <= MOST_LISTED_AGENTS
        data["agents"] = dict(self.agents) if listed else None
        optional = ("certificate", "reference", "phases", "agents", "transfers", *KINDS)
        return {key: item for key, item in data.items() if item is not None or key not in optional}


def ending(result: Mapping[str, Any]) -> str:
    """The status for people to read. A run that was meant to reach its limit has not failed."""
    return FINISHED if result.get("planned") else str(result["status"])


def read_result(folder: Path) -> dict[str, Any]:
    """The content of a run's result.json."""
    path = folder if folder.is_file() else folder / "result.json"
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the folder of a finished run.") from None
    except ValueError:
        raise InputError(f"{path}: the file is damaged. Run the scenario again.") from None
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f"{path}: this is not a result of format {FORMAT}. Upgrade dualprox.")
    return data


def agent_values(result: Result | Path) -> AgentValues:
    data = vars(result) if isinstance(result, Result) else read_result(result)
    agents = data.get("agents")
    if not agents:
        raise InputError(
            "that result lists no agents' values: it is private, or a result.json of over "
            f"{MOST_LISTED_AGENTS:,} agents. Use the Result that dualprox.solve returned."
        )
    if isinstance(agents, AgentValues):
        return agents
    try:
        solution = Solution.of_agents(agents, data.get("transfers") or {})
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"{result}: the result is damaged. Run the scenario again.") from None
    return AgentValues.named(list(agents), solution)
