"""How the grid runs in an answer: outputs, flows and prices, with a line for each period."""

from dataclasses import dataclass, replace

import numpy as np

from dualprox.core.arrays import Bools, Floats, largest, ratio

from ..blocks.ac import AcFlow
from ..blocks.complex_power import ComplexFlow
from ..blocks.dc import DcFlow
from ..blocks.model import Blocks
from ..blocks.power_flow import PowerFlow
from ..inputs.study import Study
from .blackout import with_blackout_prices
from .complex_state import ComplexState

# A flow this close to its limit, as a share of the flow, counts as on it.
_ON_LIMIT = 1e-5
# An interior-point method stops short of a limit that binds. Within this share, its price tells.
_NEAR_LIMIT = 1e-2


@dataclass(frozen=True)
class Limited:
    """Values between two limits. `worth` is the fall in cost, per MWh, as the nearer one eases."""

    mw: Floats
    at_limit: Bools
    at_upper: Bools  # whether the upper limit is the nearer
    worth: Floats

    @classmethod
    def of(cls, mw: Floats, lower: Floats, upper: Floats, gain: Floats, price: float) -> "Limited":
        """`gain` is what one more MW would save, and `price` the size of the prices."""
        at_upper = np.where(lower == upper, gain > 0, upper - mw < mw - lower)
        room, worth = np.minimum(mw - lower, upper - mw), np.where(at_upper, gain, -gain)
        priced = (room <= _NEAR_LIMIT * np.abs(mw)) & (room * price < worth * np.abs(mw))
        at_limit = (room <= _ON_LIMIT * np.abs(mw)) | priced
        return cls(mw, at_limit, at_upper, np.where(at_limit & (worth > 0), worth, 0.0))


@dataclass(frozen=True)
class Flows:
    """The state of the network."""

    angle: Floats | None  # degrees, by bus; the relaxation has none
    branches: Limited
    limit: Floats  # the size of each branch's nearer limit in MW, from its rating or its angles
    dc_lines: Limited
    state: ComplexState | None = None  # under ac and soc, where a branch's limit is in MVA


@dataclass(frozen=True)
class Operation:
    """An answer by generator, bus, line and storage unit, for those in service."""

    output: Floats
    cost: Floats  # by generator alone, over all periods
    price: Floats
    charge: Floats
    discharge: Floats
    energy: Floats
    shed: Floats  # by bus
    flows: Flows | None

    def curtailed(self, study: Study) -> Floats:
        """What the generators under `available` leave unused, by period and generator."""
        horizon = study.horizon
        return np.where(horizon.follows_weather, np.maximum(horizon.gen_max - self.output, 0), 0.0)


def operation(study: Study, blocks: Blocks, x: Floats, theta: Floats, price: Floats) -> Operation:
    """x and theta are in the program's order. `price` is by period and bus."""
    offers, storing = blocks.offers, blocks.storing
    output = np.zeros(study.horizon.gen_max.shape)
    np.add.at(output.T, offers.generator, x[offers.variables].T)
    flows = _flows(study, blocks.network, x, theta, price) if blocks.network else None
    price = with_blackout_prices(study, price)
    stored = x[storing.charge], x[storing.discharge], x[storing.energy]
    return Operation(output, offers.costs(x), price, *stored, _shed(study, blocks, x), flows)


def _shed(study: Study, blocks: Blocks, x: Floats) -> Floats:
    """A dispatch sheds a total, which falls on the buses in proportion to their load."""
    most, values = study.horizon.sheddable, x[blocks.shedding.variables]
    if not study.has_network:
        return most * ratio(values.sum(axis=1), most.sum(axis=1))[:, None]
    shed = np.zeros(most.shape)
    shed[:, blocks.shedding.bus] = values
    return shed


def _flows(study: Study, network: PowerFlow, x: Floats, theta: Floats, price: Floats) -> Flows:
    grid, dc, size = study.grid, study.dc, largest(price)
    gain = (1 - dc.loss_share) * price[:, dc.end] - price[:, dc.start]
    dc_lines = Limited.of(x[network.dc_flow], dc.lower, dc.upper, gain, size)
    dc_lines = replace(dc_lines, worth=dc_lines.worth * dc.sent_per_limit(dc_lines.at_upper))
    if isinstance(network, ComplexFlow):
        state, rating = ComplexState.of(network, x, theta), grid.rating
        loaded = Limited.of(state.apparent, -rating, rating, state.rating_prices.sum(axis=0), size)
        angle = np.degrees(x[network.angle]) if isinstance(network, AcFlow) else None
        limit = np.broadcast_to(rating, loaded.mw.shape)
        return Flows(angle, replace(loaded, mw=state.flows[0]), limit, dc_lines, state)
    assert isinstance(network, DcFlow)
    # The gap in price across a branch, less what the extra MW does to the flows on the others.
    gain = price[:, grid.branch_to] - price[:, grid.branch_from]
    gain -= theta[network.law] * network.flow_in_law / study.horizon.hours
    branches = Limited.of(x[network.flow], network.lower, network.upper, gain, size)
    limit = np.abs(np.where(branches.at_upper, network.upper, network.lower))
    return Flows(x[network.angle], branches, limit, dc_lines)
