"""Samples drawn from a hidden linear model."""

import numpy as np

from .options import RandomSamples
from .samples import Samples

_NOISE = 0.5


def draw_samples(spec: RandomSamples, labelled: bool) -> Samples:
    """Standard normal features. The scores have a variance of 1, before their noise is added."""
    rng = np.random.default_rng(spec.seed)
    model = rng.standard_normal(spec.features)
    features = rng.standard_normal((spec.samples, spec.features))
    scores = features @ model / np.linalg.norm(model) + _NOISE * rng.standard_normal(spec.samples)
    titles = [f"x{number}" for number in range(1, spec.features + 1)]
    if labelled:
        return Samples(titles, features, np.where(scores > 0, 1.0, -1.0), ("-1", "1"), {})
    return Samples(titles, features, scores, (), {})
