"""What AC power flow and its relaxation share: reactive power, shunts, and both ends of a branch.

A branch's four flows are linear in four products of its voltages: |V_from|^2, |V_to|^2, and the
real and imaginary parts of V_from conj(V_to). The two formulations differ in how they get those.
"""

from abc import abstractmethod

import numpy as np

from dualprox.agents.functions.program import Builder, Numbers, RowName
from dualprox.core.arrays import Floats, Ints

from ..inputs.circuit import Circuit
from ..inputs.study import Study
from .power_flow import PowerFlow, heavy


def flow_coefficients(study: Study, circuit: Circuit) -> Floats:
    """By flow, product and branch. The flows are the MW and Mvar that go in at each end.

    This is MATPOWER's branch: a pi model behind an ideal transformer at its start.
    """
    series = 1 / (circuit.resistance + 1j * circuit.reactance)
    ratio, own = circuit.tap * np.exp(1j * study.grid.shift), series + 0.5j * circuit.charging
    forward, backward, none = -series.conj() / ratio, -(series / ratio).conj(), 0 * series
    start = np.array([own.conj() / circuit.tap**2, none, forward, 1j * forward])
    end = np.array([none, own.conj(), backward, -1j * backward])
    return np.asarray(study.grid.base_mva * np.array([start.real, start.imag, end.real, end.imag]))


class ComplexFlow(PowerFlow):
    """An agent's laws read only its own variables. Of another's it keeps a copy, tied by a row."""

    powers = ("MW", "Mvar")

    def __init__(self, builder: Builder, study: Study, agent: Ints) -> None:
        assert study.circuit
        self.circuit = study.circuit
        self.coefficients = flow_coefficients(study, study.circuit)
        self.copies: list[tuple[Ints, Ints]] = []  # each with what it is a copy of
        self.per_unit: list[Ints] = []  # the variables that are no power
        super().__init__(builder, study, agent)

    @abstractmethod
    def add_voltages(self, builder: Builder) -> None:
        """Set `voltages`, with the magnitudes, or their squares, first."""

    @abstractmethod
    def add_shunts(self, builder: Builder, rows: Ints, buses: Ints, value: Floats) -> None:
        """Add value |V|^2 to the rows of these buses."""

    @abstractmethod
    def add_branches(self, builder: Builder) -> None:
        """Take from each row in `laws` what the voltages make of its flow, and add the limits."""

    @abstractmethod
    def magnitudes(self, x: Floats) -> Floats:
        """Of the voltages, by period and bus."""

    @abstractmethod
    def rating_prices(self, theta: Floats) -> Floats:
        """What one more MVA would save: by end, or for both at once, and by period and branch."""

    def add_state(self, builder: Builder) -> None:
        grid, agents = self.grid, self.agents
        self.holders = agents[:, grid.branch_from]
        self.flows = builder.variables(np.array([self.holders] * 4), 0.0, -np.inf, np.inf)
        self.add_voltages(builder)
        self.per_unit += self.voltages
        self.flow, self.arrival = self.flows[0], (self._at_end(builder, self.flows[2], "MW"), -1.0)

    def fixed_demand(self) -> Floats:
        return self.study.horizon.demand - self.circuit.conductance

    def dc_arrival(self, builder: Builder) -> Ints:
        dc = self.study.dc
        return self.copied(builder, self.dc_flow, dc.start, dc.end, "the MW of a DC line")

    def add_laws(self, builder: Builder) -> None:
        circuit = self.circuit
        self._add_reactive_balances(builder)
        shunts = -circuit.conductance, circuit.susceptance
        for balance, value in zip(self.balances, shunts, strict=True):
            buses = np.flatnonzero(value)
            self.add_shunts(builder, balance[:, buses], buses, value[buses])
        names = "the MW sent", "the Mvar sent", "the MW received", "the Mvar received"
        self.laws = np.array([builder.rows(self.holders, 0, 0, self.on_branch(n)) for n in names])
        builder.entries(self.laws, self.flows, 1.0)
        self.rated = np.flatnonzero(np.isfinite(self.grid.rating))
        self.add_branches(builder)

    def _add_reactive_balances(self, builder: Builder) -> None:
        grid, dc, circuit, agents = self.grid, self.study.dc, self.circuit, self.agents
        terminals, demand = np.concatenate([dc.start, dc.end]), circuit.reactive_demand
        self.reactive = builder.variables(agents[:, grid.gen_bus], 0.0, *circuit.reactive)
        self.terminals = builder.variables(agents[:, terminals], 0.0, *circuit.terminals)
        balance = builder.rows(agents, demand, demand, self.at_bus("the reactive balance"))
        builder.entries(balance[:, grid.gen_bus], self.reactive, 1.0)
        builder.entries(balance[:, terminals], self.terminals, 1.0)
        builder.entries(balance[:, grid.branch_from], self.flows[1], -1.0)
        builder.entries(
            balance[:, grid.branch_to], self._at_end(builder, self.flows[3], "Mvar"), -1
        )
        self.balances.append(balance)

    def _at_end(self, builder: Builder, flow: Ints, unit: str) -> Ints:
        ends = self.grid.branch_from, self.grid.branch_to
        return self.copied(builder, flow, *ends, f"the {unit} of a tie")

    def far_end(self, builder: Builder, by_bus: Ints, what: str) -> Ints:
        """For each branch, a part of the voltage at its end, as the agent at its start sees it."""
        start, end = self.grid.branch_from, self.grid.branch_to
        return self.copied(builder, by_bus[:, end], end, start, what, self.grid.base_mva)

    def copied(
        self, builder: Builder, held: Ints, at: Ints, seen: Ints, what: str, scale: Numbers = 1.0
    ) -> Ints:
        """Variables that are `held` at some buses, as the agents of other buses have them."""
        agent = self.agents[0]
        foreign = np.flatnonzero(agent[at] != agent[seen])
        wanted = held[0, foreign] * (agent.max() + 1) + agent[seen[foreign]]
        _, first, which = np.unique(wanted, return_index=True, return_inverse=True)
        items = foreign[first]
        copies = builder.variables(self.agents[:, seen[items]], 0.0, -np.inf, np.inf)
        name: RowName = self.at_bus(f"the agreement on {what}", at[items])
        rows = builder.rows(self.agents[:, seen[items]], 0.0, 0.0, name)
        builder.entries(rows, copies, scale)
        builder.entries(rows, held[:, items], -scale)
        self.copies.append((copies, held[:, items]))
        near = held.copy()
        near[:, foreign] = copies[:, which]
        return near

    def fill_copies(self, values: Floats) -> None:
        for copy, original in self.copies:
            values[copy] = values[original]

    def name_limits(self, weight: Floats) -> list[tuple[float, str]]:
        grid = self.grid
        return [
            *heavy(weight, self.voltages[0], "the voltage limit at bus {}", grid.bus_number),
            *heavy(weight, self.reactive, "the reactive limit of generator {}", grid.gen_row),
            *super().name_limits(weight),
        ]
