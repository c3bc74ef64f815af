"""A method of your own, written for one agent: NIDS, of Li, Shi and Yan, "A decentralized
proximal-gradient method with network independent step-sizes and separated convergence rates", 2019.

dualprox examples own_agent.py > own_agent.py
dualprox run learning --plugin own_agent.py --set method=nids
"""

from collections.abc import Generator
from typing import Any

import dualprox


@dualprox.register("method", "nids")
class Nids(dualprox.Agent):
    needs = "consensus"

    class Options:  # keys under `method`, as in --set method.step=0.05
        step: float | None = None

    def start(self) -> None:
        self.alpha = self.options.step or 1 / self.smoothness
        self.z = self.descent = self.x - self.alpha * self.gradient(self.x)
        self.x = self.prox(self.z, self.alpha)

    def step(self) -> Generator[Any, Any, None]:
        before, self.descent = self.descent, self.x - self.alpha * self.gradient(self.x)
        message = self.x + self.descent - before
        inbox = yield message
        self.z = self.z - self.x + (message + self.mix(message, inbox)) / 2
        self.x = self.prox(self.z, self.alpha)
