"""ADMM's local step for an agent with smooth rows, by the steps of `newton` on it alone."""

from dataclasses import replace
from typing import Any

import numpy as np

from dualprox.comms.graphs.placement import Placement
from dualprox.comms.transport import LocalTransport
from dualprox.comms.wiring import Entries
from dualprox.core.arrays import Floats, Ints

from ...functions.program import Triplets
from ...functions.smooth import Smooth
from ...group import Group
from ...part import OwnedRows, Part


class InteriorAgent:
    """A problem of its own: the agent's inner rows, and a variable and a row for each piece.

    It has the interface of `Programs`. A failure proves nothing here, so none is ever `failed`.
    """

    def __init__(self, group: Group, agent: int, entries: Triplets, rows: Ints, accuracy: float):
        """`entries` are the agent's part of the matrix, and `rows` those that are its alone."""
        self.agents, self.failed = np.array([agent]), np.zeros(0, dtype=np.int64)
        self.variables = np.arange(group.part.starts[agent], group.part.starts[agent + 1])
        self.rows, self._entries, self._accuracy = rows, entries, accuracy
        self.take_values(group)
        self.rho: Floats = np.ones(len(self._alone.rhs) - len(rows))
        self._warm: dict[str, Any] | None = None

    def take_values(self, group: Group) -> None:
        part = _own_part(group, self.variables, self.rows, self._entries)
        self._alone = Group(part, Placement(1, 1), LocalTransport(), group.graph, group.name_of)

    def weigh(self, rho: Floats) -> None:
        self.rho = rho

    def solve(self, z: Floats) -> tuple[Floats, Floats]:
        """x, and the multipliers of the inner rows."""
        from ..newton.alone import solve_alone  # it loads SciPy

        alone, size = self._alone, len(self.variables)
        own = alone.objective.elementwise
        pulled = replace(
            own,
            curvature=np.append(own.curvature[:size], self.rho),
            linear=np.append(own.linear[:size], -self.rho * z),
        )
        problem = alone.variant(replace(alone.objective, elementwise=pulled), alone.rhs)
        x, theta, self._warm = solve_alone(problem, self._accuracy, self._warm)
        return x[:size], theta[: len(self.rows)]


def _own_part(group: Group, variables: Ints, rows: Ints, entries: Triplets) -> Part:
    """The inner rows come first. Each other row says that a new variable equals the piece."""
    part, (row, column, value) = group.part, entries
    assert part.smooth
    others = np.setdiff1d(row, rows)
    size, count, height = len(variables), len(others), len(rows) + len(others)
    place = np.full(group.matrix.shape[0], -1)
    place[rows] = np.arange(len(rows))
    numbers = np.arange(group.objective.size) - variables[0]
    terms = [each.renumbered(place, numbers) for each in part.smooth.terms]
    place[others] = np.arange(len(rows), height)

    def with_pieces(values: Floats, weights: Floats) -> Floats:
        pieces = np.bincount(place[row], weights * values[column], height)[len(rows) :]
        return np.append(values[variables], pieces)

    keys = np.append(place[row], place[others])
    columns = np.append(numbers[column], size + np.arange(count))
    rhs, sign = np.pad(group.rhs[rows], (0, count)), np.pad(part.rows.sign[rows], (0, count))
    return Part(
        np.zeros(1, dtype=np.int64),
        np.array([0, size + count]),
        np.array([size + count]),
        group.objective.part(variables).moved(np.arange(size), size + count),
        OwnedRows(np.arange(height), rhs, sign),
        Entries(keys, 0 * keys, columns, np.append(value, np.full(count, -1.0))),
        row_unit=part.row_unit,
        variable_units=with_pieces(group.scaling.units.variables, np.abs(value)),
        smooth=Smooth(terms, height, with_pieces(part.smooth.start, value)),
    )
