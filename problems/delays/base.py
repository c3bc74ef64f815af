"""The interface of a kind of delay."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Annotated, ClassVar

from pydantic import Field

from dualprox.agents.group import Group
from dualprox.agents.methods.base import Method
from dualprox.agents.pacing.lockstep import Lockstep
from dualprox.comms.messages.path import Path
from dualprox.core.limits import MAX_DELAY

from ..problem import Names
from ..schema.fields import REAL, WHOLE

Lag = Annotated[int, Field(ge=0, le=MAX_DELAY), WHOLE]
Share = Annotated[float, Field(ge=0, lt=1), REAL]


@dataclass(frozen=True)
class Participants:
    """Who meets the delay: this rank's agents, and the method that they run."""

    group: Group
    path: Path
    names: Names
    method: type[Method]
    ticks: int = 0  # that have passed before this pace begins, in a network that stays up


class DelayKind(ABC):
    """One value of `delay.type`. It sets the pace of a run."""

    is_delay: ClassVar[bool] = True

    @abstractmethod
    def pace(self, who: Participants) -> Lockstep:
        """It must not communicate. Bad input raises a Mistake."""

    @abstractmethod
    def words(self) -> str:
        """The delay in a few words, for the screen."""

    @abstractmethod
    def identity(self) -> object:
        """As much of it as shapes the iterates of a method that uses late information."""

    def ticks_of_waiting(self, group: Group, names: Names) -> float | None:
        """For `auto`, if not waiting might pay: what a round takes that waits for every message.

        All ranks call this together, and get the same answer or the same Mistake.
        """
        return None

    def warnings(self, ranks: int) -> list[str]:
        return []
