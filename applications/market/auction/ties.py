"""Steps that are tied at the clearing price share what is accepted of them pro rata."""

import numpy as np

from dualprox.comms.transport import Transport
from dualprox.core.arrays import Floats, ratio

from .bids import Bids

# The size that a bid with no limit counts as, so that it outweighs any that has one.
_UNLIMITED = 1e30


def pro_rata(bids: Bids, x: Floats, price: Floats, transport: Transport) -> Floats:
    """Each side of each balance keeps its total, so the cost and the flows stay as they are."""
    terms, count = bids.terms, 2 * len(price)
    steps = np.flatnonzero(terms.curvature == 0)
    asked = np.where(bids.supplies[steps], 1, -1) * terms.linear[steps]
    tied = steps[(asked == price[bids.period[steps]]) & (terms.lower[steps] >= 0)]
    side, least = 2 * bids.period[tied] + bids.supplies[tied], terms.lower[tied]
    size = np.minimum(terms.upper[tied] - least, _UNLIMITED)
    mine = [np.bincount(side, each, count) for each in (x[tied] - least, size, size > 0)]
    accepted, offered, bidders = transport.reduce(np.concatenate(mine))[0].reshape(3, count)
    if not (is_shared := bidders[side] > 1).any():
        return x
    x, fair = x.copy(), least + size * ratio(accepted, offered)[side]
    x[tied[is_shared]] = np.minimum(fair, terms.upper[tied])[is_shared]
    return x
