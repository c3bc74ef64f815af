"""Generators, storage and shed load as blocks of a program: costs, ramps and stored energy."""

from dataclasses import dataclass

import numpy as np

from dualprox.agents.functions.program import Builder
from dualprox.core.arrays import Floats, Ints

from ..inputs.gencost import segment_slopes
from ..inputs.horizon import Horizon
from ..inputs.in_service import Grid
from ..inputs.study import Study


@dataclass(frozen=True)
class Offers:
    """What the generators sell. A piecewise cost is one variable for each segment."""

    variables: Ints  # by period and offer
    generator: Ints  # for each offer
    constants: Floats  # for each generator, over the whole horizon
    linear: Floats  # for each offer, in one period
    curvature: Floats

    def costs(self, x: Floats) -> Floats:
        """Each generator's, over the whole horizon."""
        mw = x[self.variables]
        each = ((self.curvature / 2 * mw + self.linear) * mw).sum(axis=0)
        return self.constants + np.bincount(self.generator, each, len(self.constants))


@dataclass(frozen=True)
class StorageVariables:
    """The variables of the storage units, by period and unit. Energy is at a period's end."""

    charge: Ints
    discharge: Ints
    energy: Ints
    law: Ints  # the rows that carry the energy on


@dataclass(frozen=True)
class Shedding:
    """Load that is not served, by period and item. A dispatch has one item for all its buses."""

    variables: Ints
    bus: Ints


def add_offers(builder: Builder, grid: Grid, horizon: Horizon, agent: Ints) -> Offers:
    lower, upper = [horizon.gen_min.copy()], [horizon.gen_max.copy()]
    linear, generators = [grid.linear.copy()], [np.arange(len(grid.gen_row))]
    constants = grid.constant.copy()
    for generator, points in grid.piecewise.items():
        mw, cost = points.T
        slopes = segment_slopes(points)
        least, most = horizon.gen_min[:, [generator]], horizon.gen_max[:, [generator]]
        # The segment of the lowest Pmin keeps the generator's variable; later ones add to it.
        first = int(np.searchsorted(mw[1:-1], least.min(), "right"))
        ends = np.append(mw[1:-1], np.inf)[first:]
        lower[0][:, [generator]] = np.minimum(least, ends[0])
        upper[0][:, [generator]] = np.minimum(most, ends[0])
        linear[0][generator] = slopes[first]
        constants[generator] = cost[first] - slopes[first] * mw[first]
        upper.append(np.diff(np.minimum(ends, most)))
        lower.append(np.clip(least - ends[:-1], 0, upper[-1]))
        linear.append(slopes[first + 1 :])
        generators.append(np.full(len(ends) - 1, generator))
    whose, hours = np.concatenate(generators), horizon.hours
    curvature = np.pad(2 * grid.square, (0, len(whose) - len(grid.square)))
    bounds = np.hstack(lower), np.hstack(upper)
    agents = np.tile(agent[whose], (len(horizon), 1))
    slope = hours * np.concatenate(linear)
    variables = builder.variables(agents, slope, *bounds)
    builder.hessian(variables, variables, hours * curvature)
    return Offers(variables, whose, hours * len(horizon) * constants, slope, hours * curvature)


def add_ramps(builder: Builder, grid: Grid, horizon: Horizon, agent: Ints, offers: Offers) -> None:
    """output - earlier output - change = 0, with the change in bounds: one row for both limits."""
    least, most = horizon.gen_min, horizon.gen_max
    widest = np.maximum(most[1:] - least[:-1], most[:-1] - least[1:])

    def add(limited: Ints, periods: Ints, known: Floats | float) -> tuple[Ints, Ints]:
        """Rows that lack only the earlier output, and the offers; both by period and offer."""

        def name(step: int, item: int) -> str:
            generator = grid.gen_row[limited[item]]
            return f"the ramp of generator {generator} into period {periods[step] + 1}"

        ramp, agents = horizon.ramp[limited], np.tile(agent[limited], (len(periods), 1))
        change = builder.variables(agents, 0.0, -ramp, ramp)
        rows = builder.rows(agents, known, known, name)
        builder.entries(rows, change, -1.0)
        held = np.isin(offers.generator, limited)
        rows = rows[:, np.searchsorted(limited, offers.generator[held])]
        builder.entries(rows, offers.variables[periods][:, held], 1.0)
        return rows, offers.variables[:, held]

    limited = np.flatnonzero((horizon.ramp < widest).any(axis=0))
    rows, outputs = add(limited, np.arange(1, len(horizon)), 0.0)
    builder.entries(rows, outputs[:-1], -1.0)
    started = np.flatnonzero(np.isfinite(horizon.ramp + horizon.initial))
    add(started, np.arange(1), horizon.initial[started])


def add_storage(builder: Builder, grid: Grid, horizon: Horizon, agent: Ints) -> StorageVariables:
    """energy - earlier energy - hours (efficiency charge - discharge / efficiency) = 0."""
    stores, hours, agents = horizon.stores, horizon.hours, np.tile(agent, (len(horizon), 1))
    charge, discharge = (builder.variables(agents, 0.0, 0.0, stores.mw) for _ in range(2))
    least, most = np.zeros(charge.shape), np.tile(stores.mwh, (len(horizon), 1))
    least[-1] = most[-1] = stores.end
    energy = builder.variables(agents, 0.0, least, most)

    def name(period: int, unit: int) -> str:
        bus = grid.bus_number[stores.bus[unit]]
        return f"the energy in storage {unit + 1} (bus {bus}){horizon.during(period)}"

    carried_in = np.zeros(charge.shape)
    carried_in[0] = stores.start
    rows = builder.rows(agents, carried_in, carried_in, name)
    builder.entries(rows, energy, 1.0)
    builder.entries(rows[1:], energy[:-1], -1.0)
    builder.entries(rows, charge, -hours * stores.efficiency)
    builder.entries(rows, discharge, hours / stores.efficiency)
    return StorageVariables(charge, discharge, energy, rows)


def add_shedding(builder: Builder, study: Study, agent: Ints) -> Shedding:
    """Shed load counts as an offer at its bus. `agent` has an entry for each item."""
    horizon, most = study.horizon, study.horizon.sheddable
    if not study.has_network:
        most = most.sum(axis=1, keepdims=True)
    bus = np.flatnonzero(most.any(axis=0))
    agents, cost = np.tile(agent[bus], (len(horizon), 1)), horizon.hours * (study.options.shed or 0)
    return Shedding(builder.variables(agents, cost, 0.0, most[:, bus]), bus)
