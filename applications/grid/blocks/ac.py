"""The AC formulation, with voltages in polar form: magnitudes per unit, and angles in radians."""

import numpy as np

from dualprox.agents.functions.program import Builder
from dualprox.agents.functions.smooth import Smooth, SmoothTerms, Squares
from dualprox.core.arrays import Floats, Ints

from .complex_power import ComplexFlow
from .power_flow import heavy


class BranchFlows(SmoothTerms):
    """a v^2 + b w^2 + v w (c cos(s - t) + d sin(s - t)), in x = (v, w, s, t).

    `data` has a, b, c and d for each row.
    """

    def values(self, x: Floats) -> Floats:
        (v, w, _, _), (a, b, even, _) = x, _rotated(self.data.swapaxes(0, 1), x)
        return np.asarray(a * v**2 + b * w**2 + even * (v * w))

    def jacobian(self, x: Floats) -> Floats:
        (v, w, _, _), (a, b, even, odd) = x, _rotated(self.data.swapaxes(0, 1), x)
        turn = odd * (v * w)
        return np.stack([2 * a * v + even * w, 2 * b * w + even * v, turn, -turn], axis=1)

    def hessian(self, x: Floats, y: Floats) -> Floats:
        (v, w, _, _), (a, b, even, odd) = x, _rotated(np.einsum("rk,rck->ck", y, self.data), x)
        by_v, by_w, bend = odd * w, odd * v, even * v * w
        return np.array(
            [
                [2 * a, even, by_v, -by_v],
                [even, 2 * b, by_w, -by_w],
                [by_v, by_w, -bend, bend],
                [-by_v, -by_w, bend, -bend],
            ]
        )


def _rotated(coefficients: Floats, x: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """a, b, the factor on v w, and that factor's derivative in s."""
    (a, b, c, d), cos, sin = coefficients, np.cos(x[2] - x[3]), np.sin(x[2] - x[3])
    return a, b, c * cos + d * sin, d * cos - c * sin


class AcFlow(ComplexFlow):
    """`ratings` are rows, by end, period and rated branch. `spread` is a difference of angles."""

    voltage_parts = ("voltage", "angle")

    def add_voltages(self, builder: Builder) -> None:
        grid = self.grid
        self.magnitude = builder.variables(self.agents, 0.0, *self.circuit.voltage)
        held = (np.where(grid.is_reference, grid.bus_angle, side) for side in (-np.inf, np.inf))
        self.angle = builder.variables(self.agents, 0.0, *held)
        self.voltages = [self.magnitude, self.angle]
        self._terms: list[SmoothTerms] = []  # those in the voltages

    def add_shunts(self, builder: Builder, rows: Ints, buses: Ints, value: Floats) -> None:
        weights = np.broadcast_to(value, rows.shape).reshape(1, -1)
        self._terms.append(
            Squares(rows.reshape(1, -1), self.magnitude[:, buses].reshape(1, -1), weights)
        )
        builder.smooth(self._terms[-1])

    def add_branches(self, builder: Builder) -> None:
        start, periods = self.grid.branch_from, len(self.agents)
        far_magnitude = self.far_end(builder, self.magnitude, "the voltage")
        angles = self.angle[:, start], self.far_end(builder, self.angle, "the angle")
        voltages = np.array([self.magnitude[:, start], far_magnitude, *angles]).reshape(4, -1)
        data = -np.tile(self.coefficients, periods)
        self.branch_terms = BranchFlows(self.laws.reshape(4, -1), voltages, data)
        self._terms.append(self.branch_terms)
        builder.smooth(self.branch_terms)
        self.ratings = np.array([self._add_ratings(builder, self.flows[e : e + 2]) for e in (0, 2)])
        self._add_angle_limits(builder, *angles)

    def _add_ratings(self, builder: Builder, flows: Ints) -> Ints:
        """(p^2 + q^2) / rating^2 <= 1, times the base, like every other row."""
        rated, base = self.rated, self.grid.base_mva
        name = self.on_branch("the rating", rated)
        rows = builder.rows(self.holders[:, rated], -np.inf, base, name)
        weights = np.tile(base / self.grid.rating[rated] ** 2, (2, len(rows)))
        builder.smooth(Squares(rows.reshape(1, -1), flows[:, :, rated].reshape(2, -1), weights))
        return rows

    def _add_angle_limits(self, builder: Builder, start: Ints, end: Ints) -> None:
        grid, base = self.grid, self.grid.base_mva
        limited = np.flatnonzero(np.isfinite(grid.angle_min) | np.isfinite(grid.angle_max))
        holders, limits = self.holders[:, limited], (grid.angle_min, grid.angle_max)
        self.limited, self.spread_of = limited, (start[:, limited], end[:, limited])
        self.spread = builder.variables(holders, 0.0, *(each[limited] for each in limits))
        self.per_unit.append(self.spread)
        self.spread_rows = builder.rows(holders, 0, 0, self.on_branch("the angle limit", limited))
        builder.entries(self.spread_rows, start[:, limited], base)
        builder.entries(self.spread_rows, end[:, limited], -base)
        builder.entries(self.spread_rows, self.spread, -base)

    def magnitudes(self, x: Floats) -> Floats:
        return x[self.magnitude]

    def rating_prices(self, theta: Floats) -> Floats:
        return np.asarray(
            theta[self.ratings] * 2 * self.grid.base_mva / self.grid.rating[self.rated]
        )

    def limit_prices(self, x: Floats, theta: Floats) -> tuple[Floats, Floats]:
        """What raising each voltage by 1, and each branch's angle by a degree, would save."""
        gradient = Smooth(self._terms, len(theta), x).gradient(x, theta)[0]
        for copy, original in self.copies:
            np.add.at(gradient, original, gradient[copy])
        by_angle = np.zeros(self.flow.shape)
        by_angle[:, self.limited] = np.radians(self.grid.base_mva * theta[self.spread_rows])
        return -gradient[self.magnitude], by_angle

    def name_limits(self, weight: Floats) -> list[tuple[float, str]]:
        rows = self.grid.branch_row[self.limited]
        angles = heavy(weight, self.spread, "the angle limit on branch {}", rows)
        return angles + super().name_limits(weight)
