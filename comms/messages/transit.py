"""Letters on their way, for agents that go on with whatever has arrived."""

from collections import Counter, defaultdict

import numpy as np

from dualprox.core.arrays import Ints

from ..delays.schedules import Schedule
from .letters import Letter, Message, Stamp, copy_of

# When it is due, the iteration that sent it, and the message.
_Waiting = tuple[int, int, Message]


class Transit:
    """A letter arrives once, in the same exchange of a later step. A newer one makes it void."""

    def __init__(self, schedule: Schedule, arcs: Ints) -> None:
        """`arcs` are the (sender, receiver) pairs that end on this rank."""
        self._schedule, self._arcs = schedule, arcs
        self._number = {(sender, to): at for at, (sender, to) in enumerate(arcs.tolist())}
        # By receiver, and then by sender and exchange. Each list is in the order of sending.
        self.waiting: dict[int, dict[tuple[int, int], list[_Waiting]]] = defaultdict(dict)
        self._ages: Counter[int] = Counter()

    def carry(self, letters: list[Letter], stamp: Stamp, tick: int) -> list[Letter]:
        """Take in those that have just been sent, and return those that arrive."""
        k, exchange = stamp
        due, now = (each.tolist() for each in self._schedule.timetable(k, tick, self._arcs))
        for sender, receiver, message in letters:
            if (when := due[self._number[sender, receiver]]) >= 0:
                queue = self.waiting[receiver].setdefault((sender, exchange), [])
                queue.append((when, k, copy_of(message)))
        arrived = []
        for (sender, receiver), arc in self._number.items():
            queue = self.waiting[receiver].get((sender, exchange), [])
            if ready := [at for at, entry in enumerate(queue) if entry[0] <= now[arc]]:
                _, sent, message = queue[ready[-1]]
                del queue[: ready[-1] + 1]
                arrived.append((sender, receiver, message))
                self._ages[k - sent] += 1
        return arrived

    @property
    def age_counts(self) -> Ints:
        return np.array([self._ages[age] for age in range(1 + max(self._ages, default=0))])
