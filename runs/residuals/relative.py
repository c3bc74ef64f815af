"""What an error is held against: the size of its terms, within limits that the scaling sets."""

import numpy as np

from dualprox.agents.scaling import INFINITE, LOOSELY
from dualprox.core.arrays import ROUNDING, Floats


def floor(scale: Floats | float) -> Floats:
    """Terms may all be 0 at the optimum. A scale may be too large, so the floor is at most 1."""
    return np.asarray(np.minimum(scale / 10, 1.0))


def size(terms: Floats, scale: Floats, least: Floats | float) -> Floats:
    """The cap keeps a large x from hiding an error that is large beside the data."""
    return np.maximum(np.minimum(terms, LOOSELY * scale), least)


def beyond_rounding(error: Floats, terms: Floats, scale: Floats) -> Floats:
    rounding = ROUNDING * (terms + np.where(scale < np.inf, np.minimum(scale, INFINITE), 0.0))
    return error - np.minimum(np.maximum(error, -rounding), rounding)
