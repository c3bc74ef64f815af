"""ADMM's local step: each agent minimises its cost + the sum of rho/2 (piece - z)^2.

An agent with rows of its own, as constraints or as a polyhedron, whose terms fit the sparse
program, solves that program with those rows in it, and has one piece in each other row. For any
other agent each entry of A is a piece, so that the step is the batched prox, whatever its terms.
"""

from typing import Any

import numpy as np

from dualprox.comms.matrix import Matrix
from dualprox.comms.members import Members
from dualprox.comms.messages.path import Path
from dualprox.comms.messages.route import Lanes, Route
from dualprox.comms.wiring import owner_of, row_keys
from dualprox.core.arrays import Bools, Floats, Ints, starts_of

from ...coupling import Coupling
from ...functions.canonical import canonicalise, outside_program
from ...functions.polyhedron import Polyhedron
from ...group import Group
from ...solvers.minimiser import Minimiser, program_solver

# One row, such as a bus's balance, does not repay a solver for each agent.
_FEWEST_INNER_ROWS = 2
# A variable in no row needs a proximal term. This share of the usual weight hardly holds it back.
_LIGHT = 1e-6


class _WholeAgent:
    """One agent's quadratic program, with its inner rows, and a variable for each piece."""

    def __init__(self, group: Group, variables: Ints, block: Any, inner: Bools, accuracy: float):
        """`block` holds its entries, and `inner` marks the owned rows that are its alone."""
        from scipy.sparse import block_array, csr_array, eye_array

        rows, place = np.unique(block.row, return_inverse=True)
        matrix = csr_array((block.data, (place, block.col)), shape=(len(rows), len(variables)))
        own = inner[rows]
        self.variables, self.rows = variables, rows[own]
        size, pieces = len(variables), len(rows) - len(self.rows)
        rhs, sign, zeros = group.rhs[self.rows], group.part.rows.sign[self.rows], np.zeros(pieces)
        program = canonicalise(
            group.objective.part(variables).moved(np.arange(size), size + pieces)
        )
        program = program.with_rows(
            block_array([[matrix[~own], -eye_array(pieces)], [matrix[own], None]]),
            np.append(zeros, np.where(sign > 0, -np.inf, rhs)),
            np.append(zeros, np.where(sign < 0, np.inf, rhs)),
        )
        self.solver = program_solver(program, accuracy)
        self._zeros = np.zeros(size)
        self.weigh(1 / (matrix[~own] ** 2).sum(axis=1))
        self.solve(zeros)

    def weigh(self, rho: Floats) -> None:
        self.rho = rho
        self.solver.weigh(np.append(self._zeros, rho))

    def solve(self, z: Floats) -> tuple[Floats, Floats]:
        """x, and the multipliers of the inner rows."""
        x = self.solver(np.append(self._zeros, -self.rho * z))[: len(self.variables)]
        multipliers = self.solver.row_multipliers
        return x, multipliers[len(multipliers) - len(self.rows) :]


class LocalProblems:
    """Turns a target z for each member that a rank's agents hold into their pieces.

    `x` is the latest minimiser, and `theta` its multipliers in the rows that `inner` marks.
    """

    def __init__(self, group: Group, path: Path, accuracy: float) -> None:
        self.group, self._path = group, path
        rows, columns, values = group.matrix.entries()
        holder = np.repeat(np.arange(len(group.part.agents)), np.diff(group.part.starts))
        self._whole, inner = _whole_agents(group, holder[columns], accuracy)
        self.has_polyhedra = bool(rows_in_sets(group)[list(self._whole)].any())
        is_whole = np.isin(holder, list(self._whole))
        self.inner = inner[: len(group.rhs)]

        order = np.lexsort((columns, rows))
        order = order[~inner[rows[order]]]
        rows, columns, values = rows[order], columns[order], values[order]
        opens = np.ones(len(rows), dtype=bool)  # whether an entry starts a new member
        opens[1:] = (np.diff(rows) != 0) | (np.diff(holder[columns]) != 0) | ~is_whole[columns[1:]]
        held_by = holder[columns[opens]]
        shape = len(held_by), len(holder)
        self.matrix = Matrix.from_entries(np.cumsum(opens) - 1, columns, values, shape)
        rows, agents = rows[opens], group.part.agents[held_by]
        self.members = Members(group.exchange, group.part.rows.keys, rows, agents)
        self._crossing = int(np.count_nonzero(agents != group.wiring.row_owner[rows]))
        self._links = row_keys(group.wiring.row_owner[rows], agents)
        self.route = self.connect(Lanes())
        self.exchange = self.route.exchange
        by_agent = np.argsort(held_by, kind="stable")
        starts = starts_of(np.bincount(held_by, minlength=len(group.part.agents)))
        self._held = {agent: by_agent[starts[agent] : starts[agent + 1]] for agent in self._whole}

        self._rest = np.flatnonzero(~is_whole) if self._whole else slice(None)
        rest = group.objective.part(np.flatnonzero(~is_whole)) if self._whole else group.objective
        self._minimise = Minimiser(rest, 1.0, accuracy) if rest.size else None
        units = group.scaling.units
        self._light = _LIGHT * units.proximal_weights * ~units.is_coupled
        self.x = group.objective.elementwise.clip(np.zeros(len(holder)))
        self.theta = np.zeros(len(group.rhs))
        self.weigh(np.ones(len(held_by)))

    def connect(self, lanes: Lanes) -> Route:
        """A route with a number for each member in each lane."""
        width, links = lanes.width, self._links
        per_pass = self.group.exchange.messages, width * self._crossing
        exchange = self.members.exchange(width, per_pass)
        return self._path.over(exchange, lambda _, columns: links[columns // width], lanes)

    def restart(self, x: Floats) -> None:
        self.x = x

    def weigh(self, rho: Floats) -> None:
        """Give each held member its weight."""
        self.rho = rho
        if self._minimise:
            self._minimise.weigh(
                (self.matrix.squared.transposed.dot(rho) + self._light)[self._rest]
            )
        for agent, whole in self._whole.items():
            if (whole.rho != rho[self._held[agent]]).any():
                whole.weigh(rho[self._held[agent]])

    def minimise(self, z: Floats) -> Floats:
        """The pieces of argmin cost + rho/2 |pieces - z|^2."""
        x = np.empty_like(self.x)
        if self._minimise:
            pull = self.matrix.transposed.dot(self.rho * z) + self._light * self.x
            x[self._rest] = self._minimise(-pull[self._rest])
        for agent, whole in self._whole.items():
            x[whole.variables], self.theta[whole.rows] = whole.solve(z[self._held[agent]])
        self.x = x
        return self.matrix.dot(x)


def rows_in_sets(group: Group) -> Ints:
    """For each agent of the rank, how many rows its polyhedron has."""
    counts = np.zeros(len(group.part.agents), dtype=np.int64)
    for batch in group.objective.batches:
        for term in batch.terms:
            if isinstance(term, Polyhedron):
                counts[np.searchsorted(group.part.starts, batch.index[:, 0])] = term.face_counts()
    return counts


def _whole_agents(
    group: Group, holder: Ints, accuracy: float
) -> tuple[dict[int, _WholeAgent], Bools]:
    """The agents that solve a program, by their place on the rank, and their rows of the matrix.

    `holder` gives that place for each entry of the matrix.
    """
    part, owned = group.part, len(group.rhs)
    rows, columns, values = group.matrix.entries()
    inner = ~Coupling.of(group).is_coupling & (
        np.bincount(rows, minlength=group.matrix.shape[0]) > 0
    )
    inner[:owned] &= ~group.is_spread
    owner = np.searchsorted(part.agents, owner_of(part.rows.keys))
    counts = np.bincount(owner[inner[:owned]], minlength=len(part.agents))
    # With no row in A, and one entry in each of the others', the batched prox is the same step.
    entries = np.unique(holder * len(inner) + rows, return_counts=True)
    differs = (counts > 0) | np.isin(
        np.arange(len(counts)), entries[0][entries[1] > 1] // len(inner)
    )
    counts += differs * rows_in_sets(group)
    agents: dict[int, _WholeAgent] = {}
    order = np.argsort(holder, kind="stable")
    starts = starts_of(np.bincount(holder, minlength=len(part.agents)))
    for agent in np.flatnonzero(counts >= _FEWEST_INNER_ROWS).tolist():
        variables = np.arange(part.starts[agent], part.starts[agent + 1])
        if outside_program(group.objective.part(variables)) is None:
            from scipy.sparse import coo_array

            mine = order[starts[agent] : starts[agent + 1]]
            block = coo_array((values[mine], (rows[mine], columns[mine] - variables[0])))
            whole = _WholeAgent(group, variables, block, inner, accuracy)
            # A program with no solution has no multipliers either. Left to the iteration, they
            # run off, and their displacement is the certificate.
            if whole.solver.exact:
                agents[agent] = whole
    inner[:owned] &= np.isin(owner, list(agents))
    return agents, inner
