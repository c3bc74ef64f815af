"""A study as one program, before it is dealt out to agents.

Checkpoints depend on the order of the blocks: offers, flows and angles; balances, laws and angle
limits. A new block goes after those.
"""

from dataclasses import dataclass

import numpy as np

from dualprox.agents.functions.program import Builder, QuadraticProgram
from dualprox.core.arrays import Floats, Ints, ratio

from ..inputs.study import Study
from ..owners import Owners
from .ac import AcFlow
from .complex_power import ComplexFlow
from .dc import DcFlow
from .power_flow import PowerFlow
from .soc import SocFlow
from .start import find_start
from .units import (
    Offers,
    Shedding,
    StorageVariables,
    add_offers,
    add_ramps,
    add_shedding,
    add_storage,
)

FORMULATIONS: dict[str, type[PowerFlow]] = {"dcopf": DcFlow, "ac": AcFlow, "soc": SocFlow}


@dataclass(frozen=True)
class Blocks:
    """Where each part of the grid is in the program. A dispatch has no `network`."""

    offers: Offers
    storing: StorageVariables
    shedding: Shedding
    network: PowerFlow | None

    def injections(self, study: Study) -> list[tuple[Ints, Ints, float]]:
        """What feeds the grid or draws on it: the variables, their buses and their sign."""
        return [
            (self.offers.variables, study.grid.gen_bus[self.offers.generator], 1.0),
            (self.storing.discharge, study.horizon.stores.bus, 1.0),
            (self.storing.charge, study.horizon.stores.bus, -1.0),
            (self.shedding.variables, self.shedding.bus, 1.0),
        ]


def formulate(study: Study, owners: Owners) -> tuple[QuadraticProgram, Blocks]:
    builder = Builder()
    blocks = add_study(builder, study, owners)
    return builder.program(as_triplets=True), blocks


def add_study(builder: Builder, study: Study, owners: Owners) -> Blocks:
    """All but the balance of a dispatch, which no one agent owns."""
    grid, horizon = study.grid, study.horizon
    offers = add_offers(builder, grid, horizon, owners.generator)
    formulation = FORMULATIONS.get(study.options.model)
    network = formulation(builder, study, owners.bus) if formulation else None
    add_ramps(builder, grid, horizon, owners.generator, offers)
    storing = add_storage(builder, grid, horizon, owners.store)
    blocks = Blocks(offers, storing, add_shedding(builder, study, owners.load), network)
    if network:
        for variables, bus, sign in blocks.injections(study):
            builder.entries(network.balance[:, bus], variables, sign)
    if isinstance(network, ComplexFlow):  # load is shed at its own power factor
        bus, shed = blocks.shedding.bus, blocks.shedding.variables
        mvar_per_mw = ratio(network.circuit.reactive_demand, horizon.sheddable)
        builder.entries(network.balances[1][:, bus], shed, mvar_per_mw[:, bus])
    return blocks


def units_of(program: QuadraticProgram, studies: list[Blocks], base_mva: float) -> Floats | None:
    """Under ac and soc the steps are taken per unit. The data alone would not show that scaling."""
    networks = [each.network for each in studies if isinstance(each.network, ComplexFlow)]
    units = np.full(len(program.linear), base_mva)
    for network in networks:
        for variables in network.per_unit:
            units[variables] = 1.0
        network.fill_copies(units)
    return units if networks else None


def start_of(program: QuadraticProgram, studies: list[Blocks]) -> Floats | None:
    """A convex program needs none."""
    grids = [(b.network, b.offers.variables) for b in studies if isinstance(b.network, AcFlow)]
    return find_start(program, grids) if grids else None
