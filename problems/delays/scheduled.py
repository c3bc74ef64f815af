"""Delays that follow a schedule, in iterations."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, StrictBool

from dualprox.agents.pacing.late import Late
from dualprox.agents.pacing.lockstep import Lockstep
from dualprox.agents.pacing.waiting import Waiting
from dualprox.comms.delays import schedules
from dualprox.core.limits import MAX_DELAY, MAX_VALUES

from ..schema.fields import Mistake, Model, Whole
from ..schema.plugins import Own
from .base import DelayKind, Lag, Participants


class _Scheduled(DelayKind):
    """A delay that is a `Schedule`. The method decides whether it is late or waits."""

    @abstractmethod
    def schedule(self) -> schedules.Schedule: ...

    def pace(self, who: Participants) -> Lockstep:
        schedule = self.schedule()
        if not who.method.uses_late_information:
            return Waiting(who.group, who.path, schedule, who.method.sends)
        if (schedule.bound + 1) * who.group.objective.size > MAX_VALUES:
            raise Mistake(f"the delay buffer would pass {MAX_VALUES:,} values. Lower the bound.")
        return Late.on(who.group, who.path, schedule, who.method)


class _Keyed(Model, _Scheduled):
    """A schedule that a scenario's keys describe."""

    type: str

    def words(self) -> str:
        return f"{self.type}, bound {self.schedule().bound}"

    def identity(self) -> object:
        return self.model_dump(exclude_defaults=True)


class WorstDelay(_Keyed):
    """tau(k) = max(0, k - bound)."""

    type: Literal["worst"]
    bound: Lag

    def schedule(self) -> schedules.Schedule:
        return schedules.Repeating([self.bound])


class TraceDelay(_Keyed):
    """tau(k) = max(0, k - values[k mod length])."""

    type: Literal["trace"]
    values: Annotated[list[Lag], Field(min_length=1)]

    def schedule(self) -> schedules.Schedule:
        return schedules.Repeating(self.values)


class RandomDelay(_Keyed):
    """One draw in 0..bound per iteration, for everyone or for each link."""

    type: Literal["random"]
    bound: Lag
    seed: Whole = 0
    per_link: StrictBool = False

    def schedule(self) -> schedules.Schedule:
        return schedules.Random(self.bound, self.seed, self.per_link)


@dataclass(frozen=True)
class OwnDelay(_Scheduled):
    """A user's object with a `bound` and a function `tau`."""

    own: Own

    def schedule(self) -> schedules.Schedule:
        bound = self.own.value.bound
        if not isinstance(bound, int | np.integer) or not 0 <= bound <= MAX_DELAY:
            raise Mistake(f"the bound is {bound!r}. Make it a whole number, 0 to {MAX_DELAY:,}.")
        return schedules.Custom(int(bound), self.own.value.tau)

    def words(self) -> str:
        return f"your own, bound {self.own.value.bound}"

    def identity(self) -> object:
        return self.own
