"""Where AC optimal power flow starts.

From flat voltages, taps and phase shifters across tiny impedances would drive huge flows. So the
voltages are those at which the branches carry the least, and the flows follow from them.
"""

from typing import Any

import numpy as np

from dualprox.agents.functions.program import QuadraticProgram
from dualprox.core.arrays import Floats, Ints

from .ac import AcFlow

# A magnitude is pulled to the middle of its range by this weight over that range.
_PULL, _NARROWEST, _WIDEST = 0.1, 1e-6, 0.4
# The weights that hold a reference bus's angle, and the angles of an island that has none.
_HELD, _ADRIFT = 1e9, 1e-6


def find_start(program: QuadraticProgram, grids: list[tuple[AcFlow, Ints]]) -> Floats:
    """Each grid comes with the variables of its generators' MW."""
    lower, upper = program.lower, program.upper
    x: Floats = np.clip(0.0, lower, upper)
    np.add(lower / 2, upper / 2, out=x, where=np.isfinite(upper - lower))
    for network, offers in grids:
        demand = network.study.horizon.demand.sum(axis=1)
        x[offers] = _scaled_to(demand, lower[offers], upper[offers])
        _fill_network(network, x)
    return x


def _fill_network(network: AcFlow, x: Floats) -> None:
    x[network.magnitude], x[network.angle] = _voltages(network)
    network.fill_copies(x)
    terms = network.branch_terms
    x[network.flows.reshape(4, -1)] = -terms.values(x[terms.variables])
    x[network.spread] = x[network.spread_of[0]] - x[network.spread_of[1]]
    network.fill_copies(x)


def _scaled_to(demand: Floats, lower: Floats, upper: Floats) -> Floats:
    """Outputs that meet each period's demand, all at the same share of their range."""
    reach = np.abs(demand)[:, None]
    least = np.where(lower > -np.inf, lower, np.minimum(upper, 0))
    width = np.minimum(upper - least, reach)
    share = (demand - least.sum(axis=1)) / np.maximum(width.sum(axis=1), 1e-300)
    return np.asarray(least + np.clip(share, 0, 1)[:, None] * width)


def _voltages(network: AcFlow) -> tuple[Floats, Floats]:
    grid, circuit = network.grid, network.circuit
    least, most = circuit.voltage
    middle = np.where(most - least < _WIDEST, (least + most) / 2, np.clip(1.0, least, most))
    pull = _PULL / np.clip(most - least, _NARROWEST, _WIDEST)
    logs = _least_flows(network, np.log(circuit.tap), pull, np.log(middle))
    hold = np.where(grid.is_reference, _HELD, _ADRIFT)
    angles = _least_flows(network, grid.shift, hold, grid.bus_angle * grid.is_reference)
    return np.exp(logs), angles


def _least_flows(network: AcFlow, offset: Floats, pull: Floats, centre: Floats) -> Floats:
    """argmin of the sum of |y| (u_from - u_to - offset)^2 + the sum of pull (u - centre)^2."""
    from scipy import sparse

    from dualprox.agents.ldl import Ldl

    grid, weight = network.grid, network.circuit.admittance
    buses: Any = sparse.eye_array(len(pull), format="csr")
    across = buses[grid.branch_from] - buses[grid.branch_to]
    laplacian = across.T @ sparse.diags_array(weight) @ across + sparse.diags_array(pull)
    factors = Ldl()
    factors.factorise(sparse.csc_matrix(sparse.triu(laplacian)))
    return factors.solve(across.T @ (weight * offset) + pull * centre)
