"""The network as blocks of a program, in MW and degrees: balances, branches and DC lines."""

from dataclasses import dataclass

import numpy as np

from dualprox.agents.functions.program import Builder
from dualprox.core.arrays import Floats, Ints

from ..inputs.in_service import Grid
from ..inputs.study import Study

# A branch's row is in MW, unless its reactance is below this: then its entries would be huge.
_STIFFEST = 1e-4
# A proof of infeasibility is found by iterating, so its weights below this may be only noise.
_NEGLIGIBLE = 0.05


@dataclass(frozen=True)
class PowerFlow:
    """The network's variables and rows, by period and item, and what is known of each branch."""

    flow: Ints
    angle: Ints
    dc_flow: Ints
    balance: Ints  # what a bus is given, less what leaves it, equals its demand
    law: Ints
    flow_in_law: Floats  # the coefficient of a branch's flow in its law
    lower: Floats  # on a branch's flow, from its rating and its angle limits
    upper: Floats


def add_power_flow(builder: Builder, study: Study, agent: Ints) -> PowerFlow:
    """`agent` runs each bus, and the lines that start there."""
    grid, dc, during = study.grid, study.dc, study.horizon.during
    start, end = grid.branch_from, grid.branch_to
    lower, upper, stray = _flow_limits(grid)
    agents = np.tile(agent, (len(study.horizon), 1))
    flow = builder.variables(agents[:, start], 0.0, lower, upper)
    held = np.degrees(grid.bus_angle)
    least, most = (np.where(grid.is_reference, held, side) for side in (-np.inf, np.inf))
    angle = builder.variables(agents, 0.0, least, most)
    dc_flow = builder.variables(agents[:, dc.start], 0.0, dc.lower, dc.upper)

    demand = study.horizon.demand + np.bincount(dc.end, dc.loss, len(agent))
    balance = builder.rows(
        agents, demand, demand, lambda period, bus: name_balance(grid, bus) + during(period)
    )
    builder.entries(balance[:, start], flow, -1.0)
    builder.entries(balance[:, end], flow, 1.0)
    builder.entries(balance[:, dc.start], dc_flow, -1.0)
    builder.entries(balance[:, dc.end], dc_flow, 1 - dc.loss_share)

    # The law: degrees_per_mw * flow - (angle_from - angle_to) = -shift, times a scale.
    degrees_per_mw = np.degrees(grid.reactance / grid.base_mva)
    scale = 1 / np.degrees(np.maximum(np.abs(grid.reactance), _STIFFEST) / grid.base_mva)
    shift = -scale * np.degrees(grid.shift)
    law = builder.rows(
        agents[:, start],
        shift,
        shift,
        lambda period, branch: f"the flow on {_name_branch(grid, branch)}{during(period)}",
    )
    builder.entries(law, flow, scale * degrees_per_mw)
    builder.entries(law, angle[:, start], -scale)
    builder.entries(law, angle[:, end], scale)

    # A stray branch gets its angle limits as rows, so that the proof of infeasibility names it.
    limits = np.degrees(np.concatenate([grid.angle_min[stray], grid.angle_max[stray]]))
    finite = np.isfinite(limits)
    limited, is_upper = np.tile(stray, 2)[finite], np.flatnonzero(finite) >= len(stray)
    limit = builder.rows(
        agents[:, start[limited]],
        np.where(is_upper, -np.inf, limits[finite]),
        np.where(is_upper, limits[finite], np.inf),
        lambda period, at: f"the angle limit on {_name_branch(grid, limited[at])}{during(period)}",
    )
    builder.entries(limit, angle[:, start[limited]], 1.0)
    builder.entries(limit, angle[:, end[limited]], -1.0)
    return PowerFlow(flow, angle, dc_flow, balance, law, scale * degrees_per_mw, lower, upper)


def name_limits(study: Study, network: PowerFlow, weight: Floats) -> list[tuple[float, str]]:
    """The lines whose limits carry much of `weight`, which has an entry for every variable."""
    grid, dc = study.grid, study.dc
    branches, links = (weight[flow].max(axis=0) for flow in (network.flow, network.dc_flow))
    limited = np.isfinite(network.lower) | np.isfinite(network.upper)
    return [
        (float(branches[branch]), f"the limit on {_name_branch(grid, branch)}")
        for branch in np.flatnonzero(limited & (branches > _NEGLIGIBLE)).tolist()
    ] + [
        (float(links[line]), f"the limit on DC line {dc.row[line]}")
        for line in np.flatnonzero(links > _NEGLIGIBLE).tolist()
    ]


def name_balance(grid: Grid, bus: int) -> str:
    return f"the balance at bus {grid.bus_number[bus]}"


def _name_branch(grid: Grid, branch: int) -> str:
    start, end = grid.bus_number[[grid.branch_from[branch], grid.branch_to[branch]]]
    return f"branch {grid.branch_row[branch]} (bus {start} to {end})"


def _flow_limits(grid: Grid) -> tuple[Floats, Floats, Ints]:
    """Ratings and angle limits as bounds on the flows, and the stray branches: those whose angle
    limits cannot be met together with their rating."""
    shorted = grid.reactance == 0
    mw_per_radian = grid.base_mva / np.where(shorted, 1.0, grid.reactance)
    ends = (np.array([grid.angle_min, grid.angle_max]) - grid.shift) * mw_per_radian
    lower = np.maximum(ends.min(axis=0), -grid.rating)
    upper = np.minimum(ends.max(axis=0), grid.rating)
    stray = np.where(shorted, (ends[0] > 0) | (ends[1] < 0), lower > upper)
    return (
        np.where(shorted | stray, -grid.rating, lower),
        np.where(shorted | stray, grid.rating, upper),
        np.flatnonzero(stray),
    )
