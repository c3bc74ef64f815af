"""A quadratic program that is put together block by block, with a copy of each for every period."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dualprox.agents.functions.elementwise import Elementwise
from dualprox.core.arrays import Floats, Ints

RowName = Callable[[int, int], str]  # of an item and a period, both from 0


class Program:
    """Variables and rows, each with the agent that holds it.

    A new block comes back as its indices, with a line for each period and a column for each item.
    Its data may be given for each of those, for each item, or once for all.
    """

    def __init__(self, periods: int) -> None:
        self._periods = periods
        self._variable_agents: list[Ints] = []
        self._terms: list[Elementwise] = []
        self._row_agents: list[Ints] = []
        self._sides: list[tuple[Floats, Ints]] = []
        self._names: list[tuple[int, RowName]] = []  # each block's number of items, and its words
        self._entries: list[tuple[Ints, Ints, Floats]] = []

    def add_variables(
        self,
        agent: Ints,
        lower: ArrayLike,
        upper: ArrayLike,
        linear: ArrayLike = 0.0,
        curvature: ArrayLike = 0.0,
        periods: int | None = None,
    ) -> Ints:
        index = self._add_block(self._variable_agents, agent, periods)
        given = curvature, linear, 0.0, lower, upper
        self._terms.append(Elementwise(*(_spread(each, index) for each in given)))
        return index

    def add_rows(
        self,
        agent: Ints,
        rhs: ArrayLike,
        name: RowName,
        sign: ArrayLike = 0,
        periods: int | None = None,
    ) -> Ints:
        """Equations, unless `sign` says otherwise."""
        index = self._add_block(self._row_agents, agent, periods)
        self._sides.append((_spread(rhs, index), _spread(sign, index)))
        self._names.append((len(agent), name))
        return index

    def add_terms(self, rows: Ints, variables: Ints, values: ArrayLike) -> None:
        self._entries.append((rows.ravel(), variables.ravel(), _spread(values, rows)))

    def agents(self) -> tuple[Ints, Ints]:
        """The agent of each variable, and of each row."""
        return np.concatenate(self._variable_agents), np.concatenate(self._row_agents)

    def take_numbers(self) -> tuple[Elementwise, Floats, Ints, tuple[Ints, Ints, Floats]]:
        """Costs and bounds, right-hand sides, signs, and the matrix as rows, columns and values.

        They are large, so the program keeps no copy.
        """
        terms = Elementwise.join(self._terms)
        rhs, sign = map(np.concatenate, zip(*self._sides, strict=True))
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        self._terms, self._sides, self._entries = [], [], []
        return terms, rhs, sign, (rows, columns, values)

    def name_row(self, row: int) -> str:
        for agents, (items, name) in zip(self._row_agents, self._names, strict=True):
            if row < len(agents):
                return name(row % items, row // items)
            row -= len(agents)
        raise IndexError(row)

    def _add_block(self, blocks: list[Ints], agent: Ints, periods: int | None) -> Ints:
        periods = self._periods if periods is None else periods
        index = sum(map(len, blocks)) + np.arange(periods * len(agent)).reshape(periods, len(agent))
        blocks.append(_spread(agent, index))
        return index


def _spread(values: ArrayLike, like: Ints) -> NDArray[Any]:
    return np.broadcast_to(values, like.shape).ravel()
