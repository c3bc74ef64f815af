"""What `extra` and `tracking` have in common: a step that follows from the mixing matrix."""

from abc import abstractmethod
from typing import Annotated, ClassVar

from .base import Method, Positive, described


class MixingMethod(Method):
    """Gradient steps of one length `alpha`, on a consensus problem."""

    class Options:
        step: Annotated[Positive | None, described("A step is a number above 0.")] = None

    # The default step's share of the limit.
    margin: ClassVar[float]
    # A run that began before checkpoint format 3 took its step from Gershgorin's bound.
    number_state = optional_state = ("from_bound",)
    from_bound = False

    @abstractmethod
    def limit(self, lowest_eigenvalue: float, smoothness: float) -> float:
        """The step at which it is no longer stable."""

    def objection(self) -> str | None:
        agents = self.agents
        if agents.mixing is None:
            return f"{self.name} needs `consensus: true`, and no other constraint. Use auto."
        if self.options.step is None and (rough := agents.who(agents.smoothness == float("inf"))):
            return (
                f"{self.name} needs smooth costs, and that of {rough!r} has a kink or no known "
                "bound on its curvature. Use auto, or give a step."
            )
        return None

    def start(self) -> None:
        agents, mixing = self.agents, self.agents.mixing
        assert mixing is not None
        self.weights, smoothness = mixing.weights, agents.max(agents.smoothness) or 1.0
        self._limits = [self.limit(w, smoothness) for w in (mixing.lowest_eigenvalue, mixing.bound)]
        self.restored()

    def restored(self) -> None:
        self.alpha = self.options.step or self.margin * self._limits[int(self.from_bound)]
        self.overstepping = self.alpha >= self._limits[0]

    def migrate(self, version: int) -> None:
        self.from_bound = bool(self.from_bound) or version < 3
        self.restored()

    def facts(self) -> dict[str, float]:
        return {"step": self.alpha}
