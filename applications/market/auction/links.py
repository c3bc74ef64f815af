"""Links between zones, as the search for prices sees them: who can still be supplied over them."""

from dataclasses import dataclass, field

import numpy as np

from dualprox.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Links:
    """One entry for each link and period. Its ends are balances, and its limit holds both ways."""

    start: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    end: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    limit: Floats = field(default_factory=lambda: np.zeros(0))

    def exports(self, flow: Floats, count: int) -> Floats:
        """What leaves each of `count` balances."""
        sent, received = (np.bincount(side, flow, count) for side in (self.start, self.end))
        return (sent - received).astype(float)

    def highest(self, values: Floats) -> Floats:
        """For each balance, the highest value among those that links join it to."""
        values, (start, end) = values.copy(), (e[self.limit > 0] for e in (self.start, self.end))
        while (values[start] > values[end]).any() or (values[start] < values[end]).any():
            np.maximum.at(values, start, values[end])
            np.maximum.at(values, end, values[start])
        return values

    def lowest(self, values: Floats) -> Floats:
        return 0.0 - self.highest(-values)

    def covered(self, surplus: Floats, price: Floats) -> Bools:
        """The balances that are not short, even with every link used to help those that are.

        A link between unequal prices is full, towards the higher. Among equal prices the surplus
        is routed as a maximum flow, and the short balances are the sink's side of a minimum cut.
        """
        if not len(self.limit):
            return surplus >= 0
        direction = np.sign(price[self.end] - price[self.start])
        surplus = np.where(np.isnan(surplus), -np.inf, surplus)
        surplus -= self.exports(direction * self.limit, len(surplus))
        ends = np.column_stack([self.start, self.end])[direction == 0]
        room = np.repeat(self.limit[direction == 0], 2)
        return ~_short(surplus, ends.ravel(), ends[:, ::-1].ravel(), room)


def _short(surplus: Floats, tail: Ints, head: Ints, room: Floats) -> Bools:
    """Push surplus along shortest paths to the deficits, until none that is left can reach one.

    Returns the nodes that can. Arcs 2k and 2k + 1 are each other's reverse.
    """
    while True:
        reaches, levels = surplus < 0, []
        while (arcs := np.flatnonzero((room > 0) & reaches[head] & ~reaches[tail])).size:
            levels.append(arcs[np.unique(tail[arcs], return_index=True)[1]])
            reaches[tail[arcs]] = True
        if not (reaches & (surplus > 0)).any():
            return reaches
        for arcs in reversed(levels):
            sent = np.minimum(surplus[tail[arcs]], room[arcs])
            surplus[tail[arcs]] -= sent
            np.add.at(surplus, head[arcs], sent)
            room[arcs] -= sent
            room[arcs ^ 1] += sent
