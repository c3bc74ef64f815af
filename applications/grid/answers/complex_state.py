"""What an answer under ac or soc has beyond MW: voltages, reactive power and losses."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dualprox.core.arrays import Floats

from ..blocks.ac import AcFlow
from ..blocks.complex_power import ComplexFlow
from ..blocks.soc import SocFlow
from ..shortfall import islands

# A relaxation is exact if its loose cones swallow less than this share of the demand.
_EXACT = 1e-4


@dataclass(frozen=True)
class ComplexState:
    """By period and item. Prices are by the hour."""

    magnitude: Floats
    reactive: Floats  # by generator
    reactive_price: Floats
    flows: Floats  # the MW and Mvar that go in at the branches' starts, and then at their ends
    terminals: Floats  # the Mvar that DC lines give at their starts, and then at their ends
    # The fall in cost as a limit eases. Of a pair, the upper limit's is positive.
    rating_prices: Floats  # for each MVA, by end; under soc both ends have one price
    voltage_prices: Floats  # for each per unit; 0 under soc
    angle_prices: Floats  # for each degree; 0 under soc
    facts: dict[str, Any]

    @classmethod
    def of(cls, network: ComplexFlow, x: Floats, theta: Floats) -> "ComplexState":
        hours, magnitude = network.study.horizon.hours, network.magnitudes(x)
        flows, theta = x[network.flows], theta / hours
        rated = network.rating_prices(theta)
        rating_prices = np.zeros((len(rated), *flows[0].shape))
        rating_prices[..., network.rated] = rated
        limits = 0 * magnitude, 0 * flows[0]
        if isinstance(network, AcFlow):
            limits = network.limit_prices(x, theta)
        facts = {
            "losses": hours * float((flows[0] + flows[2]).sum()),
            "lowest_voltage": float(magnitude.min()),
            "highest_voltage": float(magnitude.max()),
        }
        return cls(
            magnitude,
            x[network.reactive],
            0.0 - theta[network.balances[1]],
            flows,
            x[network.terminals],
            rating_prices,
            *limits,
            facts | (_exactness(network, x) if isinstance(network, SocFlow) else {}),
        )

    @property
    def apparent(self) -> Floats:
        """Each branch's MVA, at the end that has more."""
        return np.asarray(np.hypot(self.flows[::2], self.flows[1::2]).max(axis=0))


def _exactness(network: SocFlow, x: Floats) -> dict[str, bool]:
    """Without loops, any products in tight cones are those of some voltages."""
    grid, demand = network.grid, network.study.horizon.demand
    lines = np.column_stack([grid.branch_from, grid.branch_to])[network.first]
    if len(lines) != len(grid.demand) - 1 - islands(len(grid.demand), lines).max():
        return {"radial": False}
    size = np.abs(demand + 1j * network.circuit.reactive_demand).sum(axis=1).max() or grid.base_mva
    return {"radial": True, "exact": bool(network.false_flow(x) <= _EXACT * size)}
