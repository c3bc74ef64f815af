"""Which rows join different agents, and which join different ranks."""

from dataclasses import dataclass

import numpy as np

from dualprox.core.arrays import Bools, Ints

from .group import Group


@dataclass(frozen=True)
class Coupling:
    """A row is inner if all its variables are its owner's, and coupling otherwise."""

    is_coupling: Bools  # for each row of the group's matrix
    counts: Ints  # for each agent of the rank: the coupling rows that it owns or is in

    @classmethod
    def of(cls, group: Group) -> "Coupling":
        exchange, agents, height = group.exchange, group.part.agents, group.matrix.shape[0]
        row, column, _ = group.matrix.entries()
        member, owner = group.variable_owner()[column], group.wiring.row_owner
        foreign = member != owner[row]
        pairs = np.unique(member[foreign] * height + row[foreign])
        outsiders = exchange.collect(np.bincount(row[foreign], minlength=height).astype(float))
        is_coupling = exchange.share(outsiders) > 0
        holders = np.concatenate([pairs // max(height, 1), owner[: exchange.owned][outsiders > 0]])
        counts = np.bincount(np.searchsorted(agents, holders), minlength=len(agents))
        return cls(is_coupling, counts)


def interface_rows(group: Group) -> Ints:
    """The rows of the group's matrix that other ranks have too."""
    exchange = group.exchange
    lent = np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *exchange.lent.values()]))
    return np.concatenate([lent, np.arange(exchange.owned, group.matrix.shape[0])])
