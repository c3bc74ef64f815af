"""Late information for a method that asks each member of a row by itself, and never waits."""

import numpy as np

from dualprox.comms.delays.schedules import Schedule
from dualprox.comms.exchange import Exchange, Respond, Rounds
from dualprox.comms.members import Members
from dualprox.comms.simulated.arrivals import Arrivals
from dualprox.comms.simulated.links import NEVER, Network
from dualprox.comms.wiring import link_codes, owner_of, slot_of
from dualprox.core.arrays import Floats, Ints, largest
from dualprox.core.errors import InputError
from dualprox.core.limits import MAX_DELAY, MAX_VALUES

from ..group import Group
from ..methods.base import Method
from .lockstep import Lockstep, Lookout
from .simulated import cut_for_good

# Behind a cut, answers have come to rest if they change by less than this share in this many ticks.
_REST, _REST_TICKS = 1e-12, 200


class LateByMember(Lockstep):
    """Each member answers the last question that reached it, and its owner holds the last answer.

    The owner keeps all of it: the answers of the last D + 1 ticks, and beside them the one that it
    holds, which an outage may make as old as it likes. An agent does not wait for itself.
    """

    def __init__(self, group: Group, schedule: Schedule) -> None:
        super().__init__(group, schedule.bound)
        self.schedule, self.k = schedule, 0
        self._counts = np.zeros(1, dtype=np.int64)

    def carry(self, members: Members, exchange: Exchange, width: int) -> Rounds:
        self._keys, self._exchange = members.keys, exchange
        owner, depth = owner_of(members.keys), self.bound + 1
        self._links, self._link = np.unique(link_codes(owner, members.agent), return_inverse=True)
        with self.group.transport.agreed():
            if depth * exchange.owned > MAX_VALUES:
                raise InputError(
                    f"delay: the answers that are kept would pass {MAX_VALUES:,} values. "
                    "Make the delay shorter."
                )
        shape = width, len(members)
        self.heard_questions, self.held_answers = np.zeros((2, *shape))
        self.recent_answers = np.zeros((depth, *shape))
        self.answer_ages = np.zeros(len(members), dtype=np.int64)
        return self

    def keyed_state(self) -> dict[str, Ints]:
        names = "heard_questions", "held_answers", "recent_answers", "answer_ages"
        return dict.fromkeys(names, self._keys)

    def advance(self, method: Method, start: int, stop: int, lookout: Lookout | None = None) -> int:
        self.k = start
        return super().advance(method, start, stop)

    def round(self, questions: Floats, respond: Respond) -> tuple[Floats, Floats]:
        k, depth, shape = self.k, self.bound + 1, self.held_answers.T.shape
        self.k += 1
        reached = self.schedule.reaches(k, self._links)[self._link]
        np.copyto(self.heard_questions, questions.reshape(shape).T, where=reached)
        own, answers = self._exchange.round(self.heard_questions.T.ravel(), respond)
        self.recent_answers[k % depth] = answers.reshape(shape).T
        lags = np.minimum(self._lags(k), k)[self._link]
        arrived = np.flatnonzero(lags < depth)
        slots = (k - lags[arrived]) % depth
        self.held_answers[:, arrived] = self.recent_answers[slots, :, arrived].T
        self.answer_ages = np.where(lags < depth, lags, np.minimum(self.answer_ages + 1, MAX_DELAY))
        counts = np.bincount(self.answer_ages, minlength=len(self._counts))
        counts[: len(self._counts)] += self._counts
        self._counts = counts
        return own, self.held_answers.T.ravel()

    def _lags(self, k: int) -> Ints:
        links, schedule = self._links, self.schedule
        lags = schedule.link_lags(k, links) if schedule.per_link else schedule.lags(np.array([k]))
        return np.asarray(lags * (owner_of(links) != slot_of(links)))

    def age_counts(self) -> Ints:
        longest = int(self.group.transport.max(len(self._counts))[0])
        return np.pad(self._counts, (0, longest - len(self._counts)))


class ByMemberOnNetwork(LateByMember):
    """The same on a simulated network, where an agent may be slow and a link may never heal."""

    def __init__(self, group: Group, network: Network) -> None:
        super().__init__(group, Arrivals(network))
        self._lasting_cuts = [cut for cut in network.cuts if cut.stop == NEVER]
        self._last_look: tuple[int, Floats] | None = None

    def _lags(self, k: int) -> Ints:
        return self.schedule.link_lags(k, self._links)

    def advance(self, method: Method, start: int, stop: int, lookout: Lookout | None = None) -> int:
        # Looking first leaves the last stretch to the stopping rule: the cut may do no harm.
        cut = [cut.link for cut in self._lasting_cuts if cut.start < start]
        if cut and (link := self._stuck_behind(cut, start)):
            consequence = f"and {method.name} has done all that it can without it"
            self.dead_end = cut_for_good(self.group, link, consequence)
            return start
        return super().advance(method, start, stop)

    def _stuck_behind(self, cut: list[int], k: int) -> int:
        """A cut link that is in use, once the answers on all other links have come to rest."""
        last, ticks = self._last_look, _REST_TICKS * (self.bound + 1)
        if last and k < last[0] + ticks:
            return 0
        answers = self.held_answers[:2].copy()  # the pieces and their multipliers
        self._last_look = k, answers
        if not last:
            return 0
        lost = np.isin(self._links, cut)
        tops = self.group.transport.max(
            *map(largest, answers - last[1]),
            *map(largest, answers),
            self.answer_ages[~lost[self._link]].max(initial=0),
            *np.isin(cut, self._links),
        )
        change, size, silence, used = np.array(tops[:2]), np.array(tops[2:4]), tops[4], tops[5:]
        at_rest = (change <= _REST * size).all() and silence < min(ticks / 2, MAX_DELAY)
        return cut[used.index(1)] if at_rest and any(used) else 0
