"""A cone program that has been dealt out, as a scenario that lists its agents.

A linear row of one agent is a bound of its box, or a constraint that it owns. A row of several is
shared. Cones make the agent's set. So every row has a multiplier in the result.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from math import isqrt
from typing import Any

import numpy as np

from dualprox.core.arrays import Bools, Floats, Ints, starts_of
from dualprox.runs.solution import AgentValues

from .bounds import Bounds
from .compiler import ZERO, Cone
from .dealing import Deal
from .slots import Slot, Slots, filled, matrix_slot

_SENSES = ("equals", "at_most")


def _grouped(keys: Ints) -> Iterator[tuple[int, Ints]]:
    """Each key, in rising order, with the places that have it."""
    order = np.argsort(keys, kind="stable")
    found, first = np.unique(keys[order], return_index=True)
    return zip(found.tolist(), np.split(order, first[1:]), strict=False)


class Listing:
    """`shared` has the name of each shared constraint, by its id. We name the rest from `stem`."""

    def __init__(
        self, deal: Deal, names: list[str], shared: Mapping[int, str], stem: str, data: Floats
    ) -> None:
        self.deal, self.pattern, self.names = deal, deal.pattern, names
        pattern, owner = deal.pattern, deal.variable_owner
        self._order = np.argsort(owner, kind="stable")
        self._starts = starts_of(np.bincount(owner, minlength=len(names)))
        self._local = np.argsort(self._order) - self._starts[owner]
        self._by_row = np.argsort(pattern.row, kind="stable")
        self._row_starts = starts_of(np.bincount(pattern.row, minlength=pattern.height))
        is_linear = np.arange(pattern.height) < pattern.cone_starts()[0]
        is_shared = np.isin(pattern.origin, list(shared))
        is_shared[pattern.row[owner[pattern.column] != deal.row_owner[pattern.row]]] = True
        is_shared &= is_linear
        self.bounds = Bounds(pattern, is_linear & ~is_shared, data)
        self._crossed = self.bounds.crossed
        is_owned = is_linear & ~is_shared
        is_owned[self.bounds.rows()] = False
        self.shared_rows = dict(self._shared_rows(is_shared, shared, stem))
        self._owned_rows, self._cone_rows = self._by_agent(is_owned), self._by_agent(~is_linear)
        self._entries = pattern.row, pattern.column, pattern.entry_at
        self._in_cones = (~is_linear & (deal.row_owner < len(names)))[pattern.row]
        self._all_rows = self._by_agent(~is_shared)
        self.tree = {"agents": list(self._agents()), "shared": list(self._shared())}

    def _by_agent(self, marked: Bools) -> dict[int, Ints]:
        rows = np.flatnonzero(marked)
        return {agent: rows[places] for agent, places in _grouped(self.deal.row_owner[rows])}

    def _shared_rows(
        self, is_shared: Bools, names: Mapping[int, str], stem: str
    ) -> Iterator[tuple[str, Ints]]:
        """A constraint's rows stay together. Those of helpers go by their owner and their sense."""
        rows = np.flatnonzero(is_shared)
        origin, is_equation = self.pattern.origin[rows], rows < self.pattern.equalities
        keys = np.where(origin >= 0, origin, -1 - 2 * self.deal.row_owner[rows] - is_equation)
        groups = {key: rows[places] for key, places in _grouped(keys)}
        yield from ((name, groups.pop(key)) for key, name in names.items() if key in groups)
        for place, own in enumerate(sorted(groups.values(), key=lambda own: own[0])):
            yield f"{stem}{place}", own

    def _terms(self, rows: Ints, sign: float = 1.0) -> dict[str, Slot]:
        pattern, counts = self.pattern, self._row_starts[rows + 1] - self._row_starts[rows]
        row = np.repeat(np.arange(len(rows)), counts)
        offsets = self._row_starts[rows] - starts_of(counts)[:-1]
        entries = self._by_row[offsets[row] + np.arange(len(row))]
        column, at = pattern.column[entries], pattern.entry_at[entries]
        groups = dict(_grouped(self.deal.variable_owner[column]))
        # Rows with no entry still have to hold, and need a term to be listed.
        groups = groups or {int(self.deal.row_owner[rows[0]]): row}
        return {
            self.names[agent]: matrix_slot(
                row[own], self._local[column[own]], at[own], (len(rows), self._size(agent)), sign
            )
            for agent, own in groups.items()
        }

    def _size(self, agent: int) -> int:
        return int(self._starts[agent + 1] - self._starts[agent])

    def _constraint(self, rows: Ints) -> dict[str, Any]:
        sense = _SENSES[int(rows[0] >= self.pattern.equalities)]
        return {"terms": self._terms(rows), sense: Slot(self.pattern.rhs_at[rows])}

    def _shared(self) -> Iterator[dict[str, Any]]:
        return ({"name": name} | self._constraint(rows) for name, rows in self.shared_rows.items())

    def _agents(self) -> Iterator[dict[str, Any]]:
        pattern = self.pattern
        # The values are the data, and then the lower bounds, the upper ones, and P's diagonal.
        lower, upper, diagonal = len(pattern.varies) + pattern.size * np.arange(3)
        off = np.flatnonzero(pattern.hessian_row != pattern.hessian_column)
        joined = dict(_grouped(self.deal.variable_owner[pattern.hessian_row[off]]))
        kinds = dict(_grouped(self.deal.row_owner[pattern.cone_starts()[:-1]]))
        for agent, name in enumerate(self.names):
            own = self._order[self._starts[agent] : self._starts[agent + 1]]
            cost = {
                "type": "quadratic",
                "square": self._square(diagonal + own, off[joined.get(agent, slice(0))]),
                "linear": Slot(pattern.linear_at[own]),
                "constant": Slot(np.array(ZERO if agent else pattern.constant_at)),
            }
            if (log_at := self.deal.log_at) is not None and log_at[own[0]] != ZERO:
                cost |= {"type": "log_utility", "weight": Slot(log_at[own], sign=-1.0)}
            region = {"type": "box", "lower": Slot(lower + own), "upper": Slot(upper + own)}
            if agent in kinds:
                region |= self._cones(agent, [pattern.cones[k] for k in kinds[agent].tolist()])
            rows = self._owned_rows.get(agent, own[:0])
            sides = np.split(rows, [np.searchsorted(rows, pattern.equalities)])
            constraints = [self._constraint(side) for side in sides if side.size]
            head = {"name": name, "size": len(own)}
            yield head | {"cost": cost, "set": region, "constraints": constraints}

    def _square(self, diagonal_at: Ints, off: Ints) -> Slot:
        if not off.size:
            return Slot(diagonal_at, sign=0.5)
        pattern, size = self.pattern, len(diagonal_at)
        row, column = (
            np.append(np.arange(size), self._local[each[off]])
            for each in (pattern.hessian_row, pattern.hessian_column)
        )
        at = np.append(diagonal_at, pattern.hessian_at[off])
        return matrix_slot(row, column, at, (size, size), 0.5)

    def _cones(self, agent: int, cones: list[Cone]) -> dict[str, Any]:
        rows = self._cone_rows[agent]
        layout = {
            "second_order": [cone.size for cone in cones if cone.kind == "second_order"],
            "semidefinite": [isqrt(2 * cone.size) for cone in cones if cone.kind == "semidefinite"],
            "exponential": sum(cone.kind == "exponential" for cone in cones),
            "power": [cone.power for cone in cones if cone.kind == "power"],
        }
        matrix, offset = self._terms(rows, -1.0)[self.names[agent]], Slot(self.pattern.rhs_at[rows])
        head = {"type": "cones", "matrix": matrix, "offset": offset}
        return head | {key: value for key, value in layout.items() if value}

    def values(self, data: Floats, diagonal: Floats) -> Floats | None:
        """What the slots read. None if other bounds cross now, which takes another listing."""
        self.bounds.update(data)
        if not np.array_equal(self.bounds.crossed, self._crossed):
            return None
        return np.concatenate([data, self.bounds.lower, self.bounds.upper, diagonal])

    def scenario(self, values: Floats) -> dict[str, Any]:
        return dict(filled(self.tree, values))

    @cached_property
    def slots(self) -> Slots:
        return Slots(self.tree)

    def by_agent(self, z: Floats) -> dict[str, Floats]:
        return dict(zip(self.names, np.split(z[self._order], self._starts[1:]), strict=False))

    def _given(self, agents: AgentValues) -> Iterator[tuple[int, int]]:
        """Each agent that a result has, and its place there."""
        places = agents.names.numbers
        return ((agent, places[name]) for agent, name in enumerate(self.names) if name in places)

    def row_multipliers(self, agents: AgentValues, prices: Mapping[str, Any]) -> Floats:
        """With 0 for the bounds, and NaN for the rows of agents that are not given."""
        y, solution = np.full(self.pattern.height, np.nan), agents.solution
        for agent, place in self._given(agents):
            y[self._all_rows.get(agent, slice(0))] = 0.0
            if (rows := self._owned_rows.get(agent)) is not None:
                y[rows] = solution.theta[solution.row_starts[place] :][: len(rows)]
            if self.names[agent] in agents.cones:
                y[self._cone_rows[agent]] = agents.cones[self.names[agent]]
        for name, rows in self.shared_rows.items():
            y[rows] = 0.0 - np.asarray(prices[name])
        return y

    def answer(
        self, agents: AgentValues, prices: Mapping[str, Any], data: Floats
    ) -> tuple[Floats, Floats]:
        """The program's variables, and all its rows' multipliers."""
        (z, mu), solution = np.full((2, self.pattern.size), np.nan), agents.solution
        for agent, place in self._given(agents):
            own = self._order[self._starts[agent] : self._starts[agent + 1]]
            span = slice(solution.starts[place], solution.starts[place] + len(own))
            z[own], mu[own] = solution.x[span], solution.mu[span]
        y = self.row_multipliers(agents, prices)
        if self._cone_rows:  # mu is for the whole set, and the box's is what the cones leave
            row, column, at = (each[self._in_cones] for each in self._entries)
            mu -= np.bincount(column, data[at] * y[row], len(mu))
        rows, values = self.bounds.multipliers(mu)
        y[rows] = values
        return z, y
