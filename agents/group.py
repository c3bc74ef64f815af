"""The agents of one rank, connected to their neighbours. A group of one is not a special case."""

from collections.abc import Callable
from copy import copy
from functools import cached_property

import numpy as np

from dualprox.comms.graphs.placement import Placement
from dualprox.comms.graphs.topology import Graph
from dualprox.comms.messages.coding import Coding
from dualprox.comms.messages.path import Path
from dualprox.comms.traffic import Traffic
from dualprox.comms.transport import Transport
from dualprox.comms.wiring import slot_of, wire
from dualprox.core.arrays import Bools, Floats, Ints, spans

from .functions.objective import Objective
from .part import SHARED_SLOT, Part
from .scaling import Scaling


class Group:
    """Flat arrays for the rank's variables and rows, and the exchange that joins the two."""

    def __init__(
        self,
        part: Part,
        placement: Placement,
        transport: Transport,
        graph: Graph,
        name_of: Callable[[int], str],
    ) -> None:
        self.part, self.placement, self.transport = part, placement, transport
        self.graph, self.name_of = graph, name_of
        self.objective, self.rhs = part.objective, part.rows.rhs
        entries = part.take_entries()
        self.wiring = wire(transport, placement, part.agents, part.starts, part.rows.keys, entries)
        self.exchange = self.wiring.exchange
        self.matrix, self.traffic = self.exchange.matrix, Traffic(self.exchange)
        self.scaling = Scaling(part, self.exchange, self.traffic)
        self.entry_count = len(entries.value)
        self.theta_low = np.where(part.rows.sign > 0, 0.0, -np.inf)
        self.theta_high = np.where(part.rows.sign < 0, 0.0, np.inf)
        self.has_transfers = any(shared.hub is None for shared in part.shared)
        self._has_inequalities = bool(part.rows.sign.any())

    def variant(self, objective: Objective, rhs: Floats) -> "Group":
        """The same agents, matrix and scaling, in another problem."""
        twin = copy(self)
        twin.objective, twin.rhs = objective, rhs
        return twin

    def take_values(self, part: Part) -> None:
        """Go on with a part that differs only in linear costs, constants, bounds and sides."""
        self.part, self.objective, self.rhs = part, part.objective, part.rows.rhs
        self.scaling.outdate(part)

    def path(self, coding: Coding) -> Path:
        """A new path for a method's messages."""
        return Path(self.wiring, self.variable_owner, self.traffic, coding)

    def project(self, theta: Floats) -> Floats:
        """Give each inequality's multiplier its sign. Of A x - b, this keeps the violation."""
        if not self._has_inequalities:
            return theta
        return np.minimum(np.maximum(theta, self.theta_low), self.theta_high)

    def product(self, x: Floats) -> Floats:
        """A x, with the smooth terms if the rows have any."""
        product = self.exchange.push(x)
        return product + self.part.smooth.values(x) if self.part.smooth else product

    def price(self, theta: Floats, x: Floats) -> Floats:
        """The gradient of theta'product."""
        price = self.exchange.pull(theta)
        return price + self.part.smooth.gradient(x, theta)[0] if self.part.smooth else price

    def variable_owner(self) -> Ints:
        return np.repeat(self.part.agents, np.diff(self.part.starts))

    def owner_of_variable(self, variable: int) -> int:
        return int(self.part.agents[np.searchsorted(self.part.starts, variable, "right") - 1])

    @cached_property
    def is_shown(self) -> Bools:
        """Which variables are the users' own, and not transfers."""
        marked = np.zeros(self.objective.size, dtype=bool)
        marked[spans(self.part.starts[:-1], self.part.shown)] = True
        return marked

    def shown(self, values: Floats) -> Floats:
        """The entries for the variables that the user wrote, which leaves out the transfers."""
        return values[self.is_shown] if self.has_transfers else values

    def without_transfers(self, x: Floats) -> Floats:
        return x * self.is_shown if self.has_transfers else x

    @cached_property
    def shared_row(self) -> Ints:
        """For each owned row, its number among the shared rows, or a negative number."""
        return slot_of(self.part.rows.keys) - SHARED_SLOT

    @cached_property
    def is_spread(self) -> Bools:
        """Which owned rows are one agent's part of a shared row."""
        spread, mine = np.zeros(len(self.rhs), dtype=bool), self.shared_row >= 0
        if shared := self.part.shared:
            hubless = np.repeat([s.hub is None for s in shared], [s.rows for s in shared])
            spread[mine] = hubless[self.shared_row[mine]]
        return spread

    def shared_totals(self, *columns: Floats) -> Floats:
        """For each column of values by owned row, its sum over the owners of each shared row."""
        mine, count = self.shared_row >= 0, sum(shared.rows for shared in self.part.shared)
        sums = [np.bincount(self.shared_row[mine], column[mine], count) for column in columns]
        return self.transport.reduce(np.concatenate(sums))[0].reshape(len(columns), count)
