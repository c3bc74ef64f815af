"""A cost as a sum over samples, from which a minibatch can be drawn."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dualprox.core.arrays import Floats, Ints


@dataclass(frozen=True)
class Samples:
    """The sum of loss(feature'x, target) + ridge norm(x)^2. `slope` is the loss's derivative."""

    features: Any  # dense, or sparse by rows
    targets: Floats
    slope: Callable[[Floats, Floats], Floats]
    ridge: float

    @property
    def count(self) -> int:
        return len(self.targets)

    def gradient(self, x: Floats, chosen: Ints) -> Floats:
        """From these samples alone, scaled up to stand for all."""
        rows = self.features[chosen]
        total = rows.T @ self.slope(rows @ x, self.targets[chosen])
        return np.asarray(total * (self.count / len(chosen)) + 2 * self.ridge * x)


def squared_slope(scores: Floats, targets: Floats) -> Floats:
    return 2 * (scores - targets)


def logistic_slope(scores: Floats, targets: Floats) -> Floats:
    return np.asarray(-targets * np.exp(-np.logaddexp(0, targets * scores)))
