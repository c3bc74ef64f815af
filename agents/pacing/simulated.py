"""Paces on a simulated network. Timing never depends on the data, so each rank works it all out."""

from typing import Any

import numpy as np

from dualprox.comms.simulated.bounded import BoundedAges
from dualprox.comms.simulated.buffer import TwoWayBuffer, entry_links
from dualprox.comms.simulated.clocks import Clocks, OneWayClocks
from dualprox.comms.simulated.links import NEVER, Network
from dualprox.comms.wiring import owner_of, row_keys, slot_of
from dualprox.core.arrays import Ints

from ..group import Group
from ..methods.base import Method
from .lockstep import Lockstep, Lookout

# After waiting this many ticks for one iteration, let the loop look at its clock and signals.
_PATIENCE = 1000
_TRIAL_ROUNDS = 100


def _links_in_use(group: Group) -> Ints:
    """Every rank's (owner, member) pairs, and each agent with itself, as sorted keys."""
    agents = group.part.agents
    ours = np.r_[entry_links(group.wiring, group.variable_owner()), row_keys(agents, agents)]
    return np.unique(np.concatenate(group.transport.all_gather(np.unique(ours))))


def _clocks(group: Group, network: Network) -> Clocks:
    links = _links_in_use(group)
    links = links[owner_of(links) != slot_of(links)]
    return Clocks(network, group.graph.count, owner_of(links), slot_of(links))


def ticks_of_a_round(group: Group, network: Network) -> float:
    """The mean over the first rounds of a method that waits, and makes a reduction in each."""
    if any(cut.stop == NEVER for cut in network.cuts):
        return np.inf
    clocks = _clocks(group, network)
    for _ in range(_TRIAL_ROUNDS):
        clocks.round()
        clocks.meet()
    return clocks.ticks / _TRIAL_ROUNDS


def cut_for_good(group: Group, link: int, consequence: str) -> str:
    """Why a run ends at a link that never heals."""
    one, other = (group.name_of(int(end(np.array(link)))) for end in (owner_of, slot_of))
    return (
        f"The link between {one} and {other} is cut and never heals, {consequence}. "
        "Give the cut an `until`."
    )


def _dead_end(group: Group, method: Method, link: int) -> str:
    return cut_for_good(group, link, f"so {method.name} would wait for ever")


class WaitingOnNetwork(Lockstep):
    """The iterates are those of a sound network. Only the ticks grow."""

    number_state = optional_state = ("agent_clocks",)

    def __init__(self, group: Group, network: Network, method: type[Method]) -> None:
        super().__init__(group)
        self.network, self._one_way = network, method.sends == "neighbours"

    def connect(self) -> None:
        group, graph = self.group, self.group.graph
        if self._one_way:
            self._clocks: Clocks = OneWayClocks(self.network, graph.count, *graph.arcs.T)
        else:
            self._clocks = _clocks(group, self.network)

    def state(self) -> dict[str, Any]:
        return {"agent_clocks": self._clocks.ready}

    def restore(self, state: dict[str, Any]) -> None:
        self._clocks.ready[:] = state["agent_clocks"]

    def advance(self, method: Method, start: int, stop: int, lookout: Lookout | None = None) -> int:
        clocks, transport = self._clocks, self.group.transport
        if clocks.ticks < start:  # the run began under another kind of delay
            clocks.ready[:] = start
        for k in range(start, stop):
            began, reductions = clocks.ticks, transport.reductions
            if not self._round(method):
                return k
            round_trips = self.make(method, 1)
            # The order within a step is not known, so its reductions go as late as they can.
            reductions = transport.reductions - reductions
            for left in reversed(range(round_trips)):
                if left < reductions:
                    clocks.meet()
                if left and not self._round(method):
                    return k + 1
            self.extra_ticks += clocks.ticks - began - round_trips
        return stop

    def _round(self, method: Method) -> bool:
        if (link := self._clocks.round()) is not None:
            self.dead_end = _dead_end(self.group, method, link)
        return link is None


class BoundedOnNetwork(Lockstep):
    """Iterations use whatever has arrived, and wait only for what is older than the bound."""

    row_state, variable_state = ("theta_history",), ("history",)
    number_state = BoundedAges.STATE

    def __init__(self, group: Group, network: Network, bound: int) -> None:
        super().__init__(group, bound)
        self.network = network

    def connect(self) -> None:
        group, links = self.group, _links_in_use(self.group)
        ends = owner_of(links), slot_of(links)
        self._ages = BoundedAges(self.network, self.bound, group.graph.count, *ends)
        self._buffer = TwoWayBuffer(group.wiring, group.variable_owner(), links, self._ages)
        self.rounds = self._buffer

    def state(self) -> dict[str, Any]:
        histories = {"theta_history": self._buffer.own_thetas, "history": self._buffer.responses}
        return histories | {name: getattr(self._ages, name) for name in self.number_state}

    def restore(self, state: dict[str, Any]) -> None:
        for name, array in self.state().items():
            array[...] = state[name]
        self._buffer.share_history()

    def advance(self, method: Method, start: int, stop: int, lookout: Lookout | None = None) -> int:
        ages, began, k = self._ages, self._ages.ticks, start
        while k < stop and any(ages.tick(k) or ages.dead_link for _ in range(_PATIENCE)):
            if ages.dead_link:
                self.dead_end = _dead_end(self.group, method, ages.dead_link)
                break
            self.make(method, 1)
            k += 1
        self.extra_ticks += ages.ticks - began - (k - start)
        return k

    def age_counts(self) -> Ints:
        return self._buffer.age_counts
