"""The default: a network with no delay."""

from typing import ClassVar, Literal

from dualprox.agents.pacing.lockstep import Lockstep

from ..schema.fields import Model
from .base import DelayKind, Participants


class NoDelay(Model, DelayKind):
    """Every message arrives at once."""

    type: Literal["none"] = "none"
    is_delay: ClassVar[bool] = False

    def pace(self, who: Participants) -> Lockstep:
        return Lockstep(who.group, who.path)

    def words(self) -> str:
        return self.type

    def identity(self) -> object:
        return {}
