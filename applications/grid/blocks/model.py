"""A study as one program, before it is dealt out to agents.

Checkpoints depend on the order of the blocks: offers, flows and angles; balances, laws and angle
limits. A new block goes after those.
"""

from dataclasses import dataclass

from dualprox.agents.functions.program import Builder, QuadraticProgram
from dualprox.core.arrays import Ints

from ..inputs.study import Study
from ..owners import Owners
from .dc import DcFlow
from .units import (
    Offers,
    Shedding,
    StorageVariables,
    add_offers,
    add_ramps,
    add_shedding,
    add_storage,
)


@dataclass(frozen=True)
class Blocks:
    """Where each part of the grid is in the program. A dispatch has no `network`."""

    offers: Offers
    storing: StorageVariables
    shedding: Shedding
    network: DcFlow | None

    def injections(self, study: Study) -> list[tuple[Ints, Ints, float]]:
        """What feeds the grid or draws on it: the variables, their buses and their sign."""
        return [
            (self.offers.variables, study.grid.gen_bus[self.offers.generator], 1.0),
            (self.storing.discharge, study.horizon.stores.bus, 1.0),
            (self.storing.charge, study.horizon.stores.bus, -1.0),
            (self.shedding.variables, self.shedding.bus, 1.0),
        ]


def formulate(study: Study, owners: Owners) -> tuple[QuadraticProgram, Blocks]:
    """All but the balance of a dispatch, which no one agent owns."""
    grid, horizon, builder = study.grid, study.horizon, Builder()
    offers = add_offers(builder, grid, horizon, owners.generator)
    network = DcFlow(builder, study, owners.bus) if study.has_network else None
    add_ramps(builder, grid, horizon, owners.generator, offers)
    storing = add_storage(builder, grid, horizon, owners.store)
    blocks = Blocks(offers, storing, add_shedding(builder, study, owners.load), network)
    if network:
        for variables, bus, sign in blocks.injections(study):
            builder.entries(network.balance[:, bus], variables, sign)
    return builder.program(as_triplets=True), blocks
