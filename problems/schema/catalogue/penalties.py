"""The penalties that a scenario can name."""

from typing import Literal

import numpy as np

from dualprox.agents.functions import penalties

from ..fields import Amount, Matrix, Vector, number
from .entry import Draft, Penalty, as_rows, require_positive, signed_samples


class L1(Penalty):
    """weight times the sum of magnitudes."""

    along_x = ("weight",)
    type: Literal["l1"]
    weight: Vector = number(1)

    def add_to(self, draft: Draft) -> None:
        require_positive(self.weight, "weight", strictly=False)
        draft.elementwise.l1 += self.weight


class L2(Penalty):
    """weight times the Euclidean norm."""

    type: Literal["l2"]
    weight: Amount = 1.0

    def add_to(self, draft: Draft) -> None:
        if self.weight:
            draft.terms.append(penalties.L2(np.array([[self.weight]])))


class Hinge(Penalty):
    """weight times the sum of max(0, 1 - label feature'x); labels are -1 or 1.

    An agent has one penalty, so this one can add l1 times the sum of magnitudes.
    """

    along_x = ("features",)
    type: Literal["hinge"]
    features: Matrix
    labels: Vector
    weight: Amount = 1.0
    l1: Amount = 0.0

    def add_to(self, draft: Draft) -> None:
        draft.elementwise.l1 += self.l1
        samples = signed_samples(as_rows(self.features, draft), self.labels)
        ones = np.ones((1, samples.shape[-2]))
        draft.terms.append(penalties.Hinge(samples, ones, self.weight * ones))
