"""The network as blocks of a program: balances, branches and DC lines, in MW.

This is what every formulation shares. Each says what a voltage is, and how flows follow from it.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from dualprox.agents.functions.program import Builder, RowName
from dualprox.core.arrays import Floats, Ints

from ..inputs.in_service import Grid
from ..inputs.study import Study

# A proof of infeasibility is found by iterating, so its weights below this may be only noise.
NEGLIGIBLE = 0.05


class PowerFlow(ABC):
    """The network's variables and rows, by period and item.

    `agent` runs each bus, and the lines that start there.
    """

    # Words for what `voltages` and `balances` list.
    voltage_parts: ClassVar[tuple[str, ...]]
    powers: ClassVar[tuple[str, ...]] = ("MW",)

    flow: Ints  # what a branch takes in at its start
    arrival: tuple[Ints, float]  # the variable and the sign of what it gives out at its end
    voltages: list[Ints]  # all that a bus's voltage consists of

    def __init__(self, builder: Builder, study: Study, agent: Ints) -> None:
        self.study, self.grid = study, study.grid
        self.agents = np.tile(agent, (len(study.horizon), 1))
        grid, dc = study.grid, study.dc
        self.add_state(builder)
        self.dc_flow = builder.variables(self.agents[:, dc.start], 0.0, dc.lower, dc.upper)

        # What a bus is given, less what leaves it, equals its demand.
        demand = self.fixed_demand() + np.bincount(dc.end, dc.loss, len(agent))
        self.balance = builder.rows(self.agents, demand, demand, self.at_bus("the balance"))
        self.balances = [self.balance]
        builder.entries(self.balance[:, grid.branch_from], self.flow, -1.0)
        builder.entries(self.balance[:, grid.branch_to], *self.arrival)
        builder.entries(self.balance[:, dc.start], self.dc_flow, -1.0)
        builder.entries(self.balance[:, dc.end], self.dc_arrival(builder), 1 - dc.loss_share)
        self.add_laws(builder)

    @abstractmethod
    def add_state(self, builder: Builder) -> None:
        """The variables of flows and voltages."""

    @abstractmethod
    def add_laws(self, builder: Builder) -> None:
        """The rows that tie the flows to the voltages, and those of the limits."""

    def fixed_demand(self) -> Floats:
        return self.study.horizon.demand

    def dc_arrival(self, builder: Builder) -> Ints:
        """The flows on the DC lines, as their ends see them."""
        return self.dc_flow

    def at_bus(self, what: str, buses: Ints | None = None) -> RowName:
        during, grid = self.study.horizon.during, self.grid
        which = np.arange(len(grid.demand)) if buses is None else buses
        return lambda period, at: f"{what} at bus {grid.bus_number[which[at]]}{during(period)}"

    def on_branch(self, what: str, branches: Ints | None = None) -> RowName:
        during, grid = self.study.horizon.during, self.grid
        which = np.arange(len(grid.rating)) if branches is None else branches
        return lambda period, at: f"{what} on {name_branch(grid, which[at])}{during(period)}"

    def name_limits(self, weight: Floats) -> list[tuple[float, str]]:
        """The limits that carry much of `weight`, which has an entry for every variable."""
        return heavy(weight, self.dc_flow, "the limit on DC line {}", self.study.dc.row)


def heavy(weight: Floats, variables: Ints, words: str, labels: Ints) -> list[tuple[float, str]]:
    """The items whose variables carry weight in some period, each with its label in `words`."""
    most = weight[variables].max(axis=0)
    return [(float(most[at]), words.format(labels[at])) for at in np.flatnonzero(most > NEGLIGIBLE)]


def name_balance(grid: Grid, bus: int) -> str:
    return f"the balance at bus {grid.bus_number[bus]}"


def name_branch(grid: Grid, branch: int | Ints) -> str:
    start, end = grid.bus_number[[grid.branch_from[branch], grid.branch_to[branch]]]
    return f"branch {grid.branch_row[branch]} (bus {start} to {end})"
