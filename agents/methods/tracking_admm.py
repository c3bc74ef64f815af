"""Tracking-ADMM, of Falsone, Notarnicola, Notarstefano and Prandini, "Tracking-ADMM for
distributed constraint-coupled optimization", 2020. With y = A x, and V = (I + W) / 2:

    x <- argmin cost + (V lambda)'y + rho/2 |y - old y + V d|^2
    d <- V d + y - old y,      lambda <- V lambda + rho d

The proof needs a V that is positive semidefinite, which W may not be. An inequality becomes an
equality by a slack in each agent's y.
"""

from typing import Annotated

import numpy as np

from ..per_agent.agent import Agent
from .base import Positive, described
from .dgd import Steps


class TrackingAdmm(Agent):
    """Each agent tracks the mean violation `d` of the shared constraints, and their multipliers."""

    name = "tracking-admm"
    needs = "shared"

    class Options:
        rho: Annotated[Positive | None, described("Give a number above 0.")] = None

    def start(self) -> None:
        self.y = self.A @ self.x
        self.d, self.multiplier = self.y - self.b, np.zeros(len(self.b))

    def step(self) -> Steps:
        rho, own = self.options.rho or self.natural_rho, (self.d, self.multiplier)
        inbox = yield own
        d, multiplier = ((a + b) / 2 for a, b in zip(own, self.mix(own, inbox), strict=True))
        self.x, y = self.minimise_augmented(multiplier, rho, self.y - d)
        self.d, self.y = d + y - self.y, y
        self.multiplier = multiplier + rho * self.d
