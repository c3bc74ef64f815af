"""Iterates, and how they pass from one set-up of a problem to the next."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dualprox.agents.part import SHARED_SLOT
from dualprox.comms.wiring import owner_of, row_keys, slot_of
from dualprox.core.arrays import Floats, Ints, spans
from dualprox.problems.sharing import transfers_of

from .assembly import Setup


class Iterates(NamedTuple):
    """What any method can start from, on this rank."""

    x: Floats
    theta: Floats
    mu: Floats

    @classmethod
    def of(cls, setup: Setup) -> "Iterates":
        method = setup.method
        x, theta = method.evaluate().x if method.responds_exactly else method.x, method.theta
        return cls(x.copy(), theta.copy(), method.multipliers(x, setup.group.exchange.pull(theta)))

    def give_to(self, setup: Setup) -> None:
        group = setup.group
        x, theta, mu = (np.where(np.isfinite(values), values, 0.0) for values in self)
        x = group.objective.elementwise.clip(x)
        setup.method.start_from(x, group.project(theta), mu * group.objective.has_mu)


def carried(iterates: Iterates, old: Setup, new: Setup) -> Iterates:
    """Each variable and row that lives on keeps its value, whichever rank now has it."""
    move = _Move(old, new)
    x, mu = move.variables(np.array([iterates.x, iterates.mu]))
    return Iterates(x, move.rows(iterates.theta), mu)


class _Move:
    """Agents go by their names, and shared rows by those of their constraints. -1 is for gone."""

    def __init__(self, old: Setup, new: Setup) -> None:
        self.old, self.new = old, new
        numbers, names = new.problem.names.numbers, old.problem.names.numbers
        self.agent = np.array([numbers.get(name, -1) for name in names])
        firsts = {(each.name, each.rows): each.first for each in new.group.part.shared}
        self.shared_row = np.full(sum(each.rows for each in old.group.part.shared), -1)
        for each in old.group.part.shared:
            if (first := firsts.get((each.name, each.rows))) is not None:
                self.shared_row[each.first :][: each.rows] = first + np.arange(each.rows)

    def variables(self, values: Floats) -> Floats:
        old, new = self.old.group, self.new.group
        result = np.zeros((len(values), new.objective.size))
        before, now = _shown_keys(self.old), _shown_keys(self.new)
        agent = self.agent[owner_of(before)]
        keys = row_keys(agent, slot_of(before))
        result[:, new.is_shown] = self._sent(agent, keys, values[:, old.is_shown], now)
        if old.has_transfers and new.has_transfers:
            low, high, row = transfers_of(old.part, old.graph)
            ends = np.array([self.agent[low], self.agent[high], self.shared_row[row]])
            now = self._codes(transfers_of(new.part, new.graph))
            holder = np.where(ends.min(axis=0) < 0, -1, ends[0])
            transfers = values[:, ~old.is_shown]
            result[:, ~new.is_shown] = self._sent(holder, self._codes(ends), transfers, now)
        return result

    def _codes(self, transfers: Ints) -> Ints:
        (low, high, row), count = transfers, self.new.group.graph.count
        return np.asarray((row * count + low) * count + high)

    def rows(self, theta: Floats) -> Floats:
        old, new = self.old.group, self.new.group
        keys, is_shared = old.part.rows.keys, old.shared_row >= 0
        owner, slot = self.agent[owner_of(keys)], slot_of(keys)
        row = self.shared_row[old.shared_row[is_shared]]
        slot[is_shared] = np.where(row < 0, -1, SHARED_SLOT + row)
        slot[~is_shared] = self._own_slots(keys[~is_shared])
        # A new owner of a shared row takes its price.
        prices = np.zeros(len(new.rhs))
        if old.part.shared and new.part.shared:
            total, owners = old.shared_totals(theta, np.ones(len(theta)))
            by_row, kept = (
                np.zeros(sum(each.rows for each in new.part.shared)),
                self.shared_row >= 0,
            )
            by_row[self.shared_row[kept]] = (total / owners)[kept]
            prices[new.shared_row >= 0] = by_row[new.shared_row[new.shared_row >= 0]]
        owner[slot < 0] = -1
        sent = self._sent(owner, row_keys(owner, slot), theta[None], new.part.rows.keys, prices)
        return np.asarray(sent[0])

    def _own_slots(self, keys: Ints) -> Ints:
        """Rows that have labels go by them: those of a consensus shift when a neighbour leaves."""
        slots, after = slot_of(keys), self.new.problem.row_labels
        for agent, labels in self.old.problem.row_labels.items():
            if (now := after.get(int(self.agent[agent]))) is not None:
                own = slots[slice(*np.searchsorted(keys, row_keys(agent + np.arange(2), 0)))]
                firsts = {label: first for first, label in now}
                for start, stop, label in _blocks(labels, len(own)):
                    own[start:stop] = (
                        firsts[label] + np.arange(stop - start) if label in firsts else -1
                    )
        return slots

    def _sent(
        self, agent: Ints, keys: Ints, values: Floats, wanted: Ints, otherwise: Floats | float = 0.0
    ) -> Floats:
        """The values with the wanted keys. Each goes to the rank that now hosts its agent."""
        homes = np.where(agent < 0, -1, self.new.problem.placement.rank_of(np.maximum(agent, 0)))
        peers = np.unique(homes[homes >= 0]).tolist()
        parcels = {peer: (keys[homes == peer], values[:, homes == peer]) for peer in peers}
        result = np.zeros((len(values), len(wanted))) + otherwise
        for their_keys, theirs in self.new.transport.deliver(parcels).values():
            _, ours, among = np.intersect1d(wanted, their_keys, return_indices=True)
            result[:, ours] = theirs[:, among]
        return result


def _shown_keys(setup: Setup) -> Ints:
    part = setup.group.part
    return row_keys(np.repeat(part.agents, part.shown), spans(0 * part.shown, part.shown))


def _blocks(labels: list[tuple[int, str]], count: int) -> Iterator[tuple[int, int, str]]:
    stops = [first for first, _ in labels[1:]] + [count]
    return ((first, stop, label) for (first, label), stop in zip(labels, stops, strict=False))
