"""The DC formulation, in MW and degrees: no losses, and flows that are linear in the angles."""

import numpy as np

from dualprox.agents.functions.program import Builder
from dualprox.core.arrays import Floats, Ints

from ..inputs.in_service import Grid
from .power_flow import NEGLIGIBLE, PowerFlow, name_branch

# A branch's row is in MW, unless its reactance is below this: then its entries would be huge.
_STIFFEST = 1e-4


class DcFlow(PowerFlow):
    """`lower` and `upper` bound a branch's flow, from its rating and its angle limits."""

    voltage_parts = ("angle",)

    def add_state(self, builder: Builder) -> None:
        grid = self.grid
        self.lower, self.upper, self._stray = _flow_limits(grid)
        self.flow = builder.variables(self.agents[:, grid.branch_from], 0.0, self.lower, self.upper)
        held = np.degrees(grid.bus_angle)
        least, most = (np.where(grid.is_reference, held, side) for side in (-np.inf, np.inf))
        self.angle = builder.variables(self.agents, 0.0, least, most)
        self.arrival, self.voltages = (self.flow, 1.0), [self.angle]

    def add_laws(self, builder: Builder) -> None:
        """degrees_per_mw * flow - (angle_from - angle_to) = -shift, times a scale."""
        grid, start, end = self.grid, self.grid.branch_from, self.grid.branch_to
        scale = 1 / np.degrees(np.maximum(np.abs(grid.reactance), _STIFFEST) / grid.base_mva)
        shift = -scale * np.degrees(grid.shift)
        self.flow_in_law = scale * np.degrees(grid.reactance / grid.base_mva)
        self.law = builder.rows(self.agents[:, start], shift, shift, self.on_branch("the flow"))
        builder.entries(self.law, self.flow, self.flow_in_law)
        builder.entries(self.law, self.angle[:, start], -scale)
        builder.entries(self.law, self.angle[:, end], scale)
        self._add_stray_limits(builder)

    def _add_stray_limits(self, builder: Builder) -> None:
        """A stray branch gets its angle limits as rows, so that a proof can name them."""
        grid, stray = self.grid, self._stray
        limits = np.degrees(np.concatenate([grid.angle_min[stray], grid.angle_max[stray]]))
        finite = np.isfinite(limits)
        limited, is_upper = np.tile(stray, 2)[finite], np.flatnonzero(finite) >= len(stray)
        limit = builder.rows(
            self.agents[:, grid.branch_from[limited]],
            np.where(is_upper, -np.inf, limits[finite]),
            np.where(is_upper, limits[finite], np.inf),
            self.on_branch("the angle limit", limited),
        )
        builder.entries(limit, self.angle[:, grid.branch_from[limited]], 1.0)
        builder.entries(limit, self.angle[:, grid.branch_to[limited]], -1.0)

    def name_limits(self, weight: Floats) -> list[tuple[float, str]]:
        most = weight[self.flow].max(axis=0)
        limited = np.isfinite(self.lower) | np.isfinite(self.upper)
        return [
            (float(most[branch]), f"the limit on {name_branch(self.grid, branch)}")
            for branch in np.flatnonzero(limited & (most > NEGLIGIBLE)).tolist()
        ] + super().name_limits(weight)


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
