"""Paces under a schedule of delays, which repeat exactly on any number of ranks."""

import numpy as np

from dualprox.comms.delays.buffer import DelayBuffer, Links
from dualprox.comms.delays.schedules import Schedule
from dualprox.comms.messages.transit import Transit
from dualprox.comms.wiring import link_codes, owner_of, slot_of
from dualprox.core.arrays import Floats, Ints

from ..group import Group
from ..methods.base import Method
from .lockstep import Lockstep, Lookout


class Late(Lockstep):
    """Iterations use the information that a schedule says has arrived."""

    variable_state = ("history",)

    def __init__(self, group: Group, schedule: Schedule) -> None:
        super().__init__(group, schedule.bound)
        links = Links(group.wiring, group.variable_owner()) if schedule.per_link else None
        self.rounds = self.buffer = DelayBuffer(group.wiring, schedule, links)

    @property
    def history(self) -> Floats:
        return self.buffer.history

    @history.setter
    def history(self, saved: Floats) -> None:
        self.buffer.history[...] = saved

    def advance(self, method: Method, start: int, stop: int, lookout: Lookout | None = None) -> int:
        self.buffer.plan(start, stop)
        return super().advance(method, start, stop)

    def age_counts(self) -> Ints:
        return self.buffer.age_counts * (bool(self.buffer.links) or not self.group.transport.rank)


class LateLetters(Lockstep):
    """Agents go on with the messages that have just arrived."""

    def __init__(self, group: Group, schedule: Schedule) -> None:
        super().__init__(group, schedule.bound)
        arcs = group.graph.arcs
        self.transit = self._transit = Transit(
            schedule, arcs[np.isin(arcs[:, 1], group.part.agents)]
        )

    def age_counts(self) -> Ints:
        counts = self._transit.age_counts()
        return np.pad(counts, (0, int(self.group.transport.max(len(counts))[0]) - len(counts)))


class Waiting(Lockstep):
    """Each round trip waits for the slowest link, which costs ticks and changes nothing else."""

    def __init__(self, group: Group, schedule: Schedule, method: type[Method]) -> None:
        super().__init__(group)
        self.schedule = schedule
        if method.sends == "neighbours":
            self._links = link_codes(*group.graph.edges.T)
        elif schedule.per_link:
            links = Links(group.wiring, group.variable_owner())
            used = links.codes[np.unique(links.of_entry)]
            self._links = used[owner_of(used) != slot_of(used)]

    def advance(self, method: Method, start: int, stop: int, lookout: Lookout | None = None) -> int:
        for lag in self._slowest(start, stop):
            round_trips = self.make(method, 1)
            self.extra_ticks += int(lag) * round_trips
        return stop

    def _slowest(self, start: int, stop: int) -> list[float]:
        if not self.schedule.per_link:
            return list(self.schedule.lags(np.arange(start, stop)).tolist())
        lags = (self.schedule.link_lags(k, self._links) for k in range(start, stop))
        return self.group.transport.max(*(each.max(initial=0) for each in lags))
