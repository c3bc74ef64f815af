"""The record of a run's progress, thinned so that it stays small."""

import math
from dataclasses import astuple, dataclass, fields, replace
from typing import Any

import numpy as np

from dualprox.agents.response import Evaluation
from dualprox.comms.wiring import owner_of
from dualprox.core.arrays import Floats
from dualprox.core.errors import AgentError
from dualprox.problems.problem import Table

from .assembly import Setup
from .prices import price_columns

_MOST_ROWS, _ROWS_FOR_AN_EVENT = 1000, 200
# How many entries of theta, and of mu, are followed over time.
_FOLLOWED = 8


@dataclass(frozen=True)
class Progress:
    """What a callback sees, and one row of trace.csv. Up to `gap`, the fields are a result's."""

    iteration: int
    ticks: int
    seconds: float
    objective: float
    dual_objective: float | None
    residual: float
    dual_residual: float
    gap: float
    bytes: int | None = None  # sent so far; release 1.0.0 did not record them
    error: float | None = None  # against the reference, if the run has one
    accuracy: float = math.inf  # the stopping rule's largest relative error
    gradients: float | None = None  # evaluated so far by the method, for each agent
    # Under consensus: the root mean square distance of the agents' x from their mean.
    disagreement: float | None = None
    recorded: dict[str, float] | None = None  # the method's own columns; with events, prices


_FIELDS = [each.name for each in fields(Progress)]


class Trace:
    """Every rank keeps the rows. Multipliers stay with their owners until `merge` is called."""

    def __init__(self, setup: Setup, follow: bool) -> None:
        self.rows: list[Progress] = []
        self.series: dict[str, dict[int, float]] = {}
        self._count = _FOLLOWED * follow
        self.events: list[int] = []  # their iterations
        self.setup, self._earlier_gradients = setup, -setup.method.gradients()
        self.follow(setup)

    def follow(self, setup: Setup) -> None:
        if setup.method is not self.setup.method:
            self._earlier_gradients = self._gradients()
        self.setup = setup
        self._every = None if setup.pace.picks_its_pauses else setup.spec.results.every
        group, count = setup.group, self._count
        self._theta = np.arange(min(count, len(group.rhs)))
        self._mu = np.flatnonzero(group.objective.has_mu[: 100 * count])[:count]
        self._samples: dict[int, list[float]] = {}

    def record(self, progress: Progress, evaluation: Evaluation, x: Floats) -> None:
        """All ranks call this together."""
        method = self.setup.method
        progress = replace(
            progress,
            gradients=self._gradients(),
            disagreement=self._disagreement(x),
            recorded=self._recorded(evaluation.theta),
        )
        last = self.rows[-1].iteration if self.rows else None
        # A test between two of the user's samples keeps its row only while it is the latest.
        if last is not None and (last == progress.iteration or last % (self._every or 1)):
            self._samples.pop(self.rows.pop().iteration, None)
        self.rows.append(progress)
        sample = self._samples[progress.iteration] = method.theta[self._theta].tolist()
        if self._mu.size and evaluation.price is not None:
            sample += method.multipliers(evaluation.x, evaluation.price)[self._mu].tolist()
        if len(self.rows) > _MOST_ROWS + _ROWS_FOR_AN_EVENT * len(self.events) and not self._every:
            self._thin()

    def _gradients(self) -> float:
        return round(self._earlier_gradients + self.setup.method.gradients(), 6)

    def _disagreement(self, x: Floats) -> float | None:
        """Not in a private run, where it would show everyone the mean."""
        group = self.setup.group
        if not group.part.facts.consensus or self.setup.spec.results.private:
            return None
        size, count = group.part.shown.max(initial=0), group.graph.count
        if self.setup.source.absent:  # a rank may have no agent to tell the size by
            (size,) = group.transport.max(size)
        each = group.shown(x).reshape(-1, int(size))
        mean = group.transport.reduce(each.sum(axis=0))[0] / count
        return math.sqrt(group.transport.sum(((each - mean) ** 2).sum())[0] / count)

    def _recorded(self, theta: Floats) -> dict[str, float] | None:
        columns = self.setup.method.recorded()
        for name in columns.keys() & _FIELDS:
            raise AgentError(
                f"the method {self.setup.method.name!r} records {name!r}, which the trace has "
                "already. Choose another name."
            )
        if self.setup.spec.events:
            columns = columns | price_columns(self.setup, theta, _FOLLOWED)
        return columns or None

    def _thin(self) -> None:
        """Space rows about evenly on a linear axis, and on a logarithmic one from each event."""
        kept, last = self.rows[:1], self.rows[-1]
        for row in self.rows[1:-1]:
            since = row.iteration - max((k for k in self.events if k <= row.iteration), default=0)
            if row.iteration - kept[-1].iteration >= min(since / 25, last.iteration / 300):
                kept.append(row)
        self.rows = [*kept, last]
        self._samples = self._among_rows(self._samples)

    def _among_rows(self, values: dict[int, Any]) -> dict[int, Any]:
        return {
            row.iteration: values[row.iteration] for row in self.rows if row.iteration in values
        }

    def merge(self) -> None:
        """Bring the followed multipliers of the first agents to rank 0."""
        samples = self._samples.items()
        mine = [
            (*label, {k: values[place] for k, values in samples if place < len(values)})
            for place, label in enumerate(self._labels())
        ]
        self._samples = {}
        everyone = sorted(item for items in self.setup.transport.gather(mine) for item in items)
        for symbol in ("theta", "mu"):
            chosen = [item for item in everyone if item[0] == symbol][:_FOLLOWED]
            for _, agent, index, values in chosen:
                name = f"{symbol}[{index}] {self.setup.problem.names[agent]}"
                self.series[name] = self._among_rows(self.series.get(name, {}) | values)

    def _labels(self) -> list[tuple[str, int, int]]:
        group = self.setup.group
        owners = owner_of(group.part.rows.keys[self._theta]).tolist()
        labels = [("theta", owner, row - owners.index(owner)) for row, owner in enumerate(owners)]
        for variable in self._mu.tolist():
            place = np.searchsorted(group.part.starts, variable, "right") - 1
            index = variable - int(group.part.starts[place])
            labels.append(("mu", int(group.part.agents[place]), index))
        return labels

    def table(self) -> Table:
        names = [name for name in _FIELDS if name not in ("accuracy", "recorded")]
        table = {name: [getattr(row, name) for row in self.rows] for name in names}
        for name in ("error", "disagreement"):
            if all(value is None for value in table[name]):
                del table[name]
        own = [row.recorded or {} for row in self.rows]
        columns = dict.fromkeys(name for values in own for name in values)
        return table | {name: [values.get(name) for values in own] for name in columns}

    def multiplier_table(self) -> Table:
        iterations = [row.iteration for row in self.rows]
        columns = {name: list(map(s.get, iterations)) for name, s in self.series.items() if s}
        return {"iteration": iterations, **columns}

    def saved(self) -> dict[str, Any]:
        series = {name: list(values.items()) for name, values in self.series.items()}
        rows = [astuple(row) for row in self.rows]
        return {"rows": rows, "series": series, "gradients": self._gradients()}

    def restore(self, saved: dict[str, Any]) -> None:
        self.rows = [Progress(*row) for row in saved["rows"]]
        self.series = {name: dict(pairs) for name, pairs in saved["series"].items()}
        self._earlier_gradients = saved.get("gradients", 0) - self.setup.method.gradients()
