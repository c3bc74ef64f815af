"""Decentralised gradient descent, of Nedic and Ozdaglar, "Distributed subgradient methods for
multi-agent optimization", 2009. A penalty or set is applied by its prox.

    x <- prox(W x - step gradient(x))
"""

import math
from collections.abc import Generator
from typing import Annotated, Any

from pydantic import Field

from ..per_agent.agent import Agent
from .base import Positive, described

Steps = Generator[Any, dict[str, Any], None]


class GradientAgent(Agent):
    """What the gradient methods for consensus have in common."""

    needs = "consensus"

    class Options:
        step: Annotated[Positive | None, described("A step is a number above 0.")] = None
        decay: Annotated[float, Field(ge=0, le=1), described("Give a power from 0 to 1.")] = 0.0
        batch: Annotated[int | None, Field(ge=1), described("Give a count of samples.")] = None

    def objection(self) -> str | None:
        if self.options.step is None and not 0 < self.smoothness < math.inf:
            return "with a kink, or no known curvature, there is no default step. Give method.step."
        return None

    def default_step(self) -> float:
        """Half the limit of Yuan, Ling and Yin, "On the convergence of decentralized gradient
        descent", 2016."""
        return (1 + self.lowest_eigenvalue) / (2 * self.smoothness)

    def step_size(self) -> float:
        return float(
            (self.options.step or self.default_step()) / (self.k + 1) ** self.options.decay
        )


class Dgd(GradientAgent):
    """With a constant step it ends near the optimum, and not at it."""

    name = "dgd"

    def step(self) -> Steps:
        inbox = yield self.x
        step, gradient = self.step_size(), self.gradient(self.x, self.options.batch)
        self.x = self.prox(self.mix(self.x, inbox) - step * gradient, step)
