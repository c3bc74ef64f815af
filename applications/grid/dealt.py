"""A grid's program, cut into the parts that its agents hold."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dualprox.agents.functions.cones import Cones
from dualprox.agents.functions.conic import Conic
from dualprox.agents.functions.elementwise import Elementwise
from dualprox.agents.functions.objective import Batch, Objective
from dualprox.agents.functions.program import QuadraticProgram
from dualprox.agents.functions.smooth import Smooth
from dualprox.agents.part import OwnedRows, Part
from dualprox.comms.wiring import Entries, row_keys
from dualprox.core.arrays import Floats, Ints, starts_of

from .blocks.model import Blocks, start_of, units_of


class Dealt:
    """Items dealt to agents: `order` lists them agent by agent, and `place` is its inverse.

    `mine` lists those of a rank's own agents.
    """

    def __init__(self, agent: Ints, count: int, agents: Ints) -> None:
        self.agent = agent
        self.order = np.argsort(agent, kind="stable")
        self.place = np.argsort(self.order)
        self.sizes = np.bincount(agent, minlength=count)
        self.starts = starts_of(self.sizes)
        self.index = self.place - self.starts[agent]
        self.mine = self.order[np.isin(agent[self.order], agents)]

    def of(self, agent: int) -> Ints:
        return self.order[self.starts[agent] : self.starts[agent + 1]]

    def spread(self, values: Floats) -> Floats:
        """From a value for each item of `mine` to one for every item."""
        every = np.zeros(len(self.agent))
        every[self.mine] = values
        return every

    def numbered(self) -> Ints:
        """For every item, its place in `mine`, or -1."""
        places = np.full(len(self.agent), -1)
        places[self.mine] = np.arange(len(self.mine))
        return places


class DealtProgram:
    """Its Hessian is diagonal, and each of its rows is an equation, has one side, or is in a cone.

    The rows in cones go into their agents' sets. In `rows` they come last, and are no one's.
    """

    def __init__(self, program: QuadraticProgram, count: int, agents: Ints) -> None:
        self.program, self.agents = program, agents
        owner = program.row_origin.copy()
        owner[program.cones.rows] = count
        self.variables = Dealt(program.variable_origin, count, agents)
        self.rows = Dealt(owner, count, agents)
        self.terms = terms = Elementwise.nothing(len(program.linear))
        curved, _, curvature = program.hessian
        terms.curvature[curved] = curvature
        terms.linear, terms.lower, terms.upper = program.linear, program.lower, program.upper

    def part(self, constant: float, base_mva: float, studies: list[Blocks]) -> Part:
        """With the entries of A in this rank's variables, whoever owns their rows."""
        program, variables, rows, agents = self.program, self.variables, self.rows, self.agents
        row, column, value = program.rows
        sign = np.isinf(program.row_lower).astype(np.int64) - np.isinf(program.row_upper)
        rhs = np.where(sign > 0, program.row_upper, program.row_lower)
        keys, holder = row_keys(rows.agent, rows.index), variables.agent[column]
        entries = Entries(keys[row], holder, variables.index[column], value)
        part = Part(
            agents,
            starts_of(variables.sizes[agents]),
            variables.sizes[agents],
            Objective(self.terms.at(variables.mine), constant, self._conic_sets()),
            OwnedRows(keys[rows.mine], rhs[rows.mine], sign[rows.mine]),
            entries.where(np.isin(holder, agents) & ~np.isin(row, program.cones.rows)),
            row_unit=base_mva,
        )
        if (units := units_of(program, studies, base_mva)) is not None:
            part.variable_units = units[variables.mine]
        if (start := start_of(program, studies)) is not None:
            numbers = rows.numbered(), variables.numbered()
            terms = [each.renumbered(*numbers) for each in program.smooth]
            part.smooth = Smooth(terms, len(rows.mine), start[variables.mine])
        return part

    def row_namer(self) -> Callable[[int, int], str]:
        """From an owner and a slot. It keeps no hold on the program, which may be large."""
        names, rows = self.program.row_names, self.rows
        return lambda owner, slot: names[int(rows.of(owner)[slot])]

    def _conic_sets(self) -> list[Batch]:
        """A set for each agent that has cones. They are all of the second order."""
        program, cones, count = self.program, self.program.cones, len(self.variables.sizes)
        if not cones.rows.size:
            return []
        from scipy.sparse import csr_array

        (row, column, value), shape = program.rows, (len(program.row_lower), len(program.linear))
        rows = Dealt(program.row_origin[cones.rows], count, self.agents)
        heads = Dealt(rows.agent[starts_of(cones.lengths)[:-1]], count, self.agents)
        matrix: Any = csr_array((value, (row, self.variables.index[column])), shape=shape)
        parts = []
        for agent in self.agents.tolist():
            own, size = cones.rows[rows.of(agent)], int(self.variables.sizes[agent])
            block, lengths = matrix[own], cones.lengths[heads.of(agent)]
            block.resize(len(own), size)
            term = Conic(
                block, -program.row_lower[own][None], 0, Cones(np.arange(len(own)), lengths=lengths)
            )
            batches = [Batch(np.arange(size)[None], [term])] if own.size else []
            parts.append(Objective(Elementwise.nothing(size), 0.0, batches))
        return Objective.join(parts).batches
