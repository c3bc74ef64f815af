"""The curves of supply and demand, as the points of two lines."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dualprox.core.arrays import Bools, Floats, evenly_spaced
from dualprox.core.limits import MAX_MAGNITUDE
from dualprox.problems.problem import Table

from .bids import Bids, NetSupply

_MOST_PRICES = 400


def curve_table(bids: Bids, demand: Floats, price: Floats, x: Floats) -> dict[str, Table]:
    """curves.csv: the dearest period and the cheapest, each by its place from 1."""
    if not (np.abs(np.append(x, price)) < MAX_MAGNITUDE).all():
        return {}
    parts = []
    for period in dict.fromkeys([int(price.argmax()), int(price.argmin())]):
        volume = float(x[(bids.period == period) & bids.supplies].sum())
        points = _curves(bids, period, demand[period], price[period], volume)
        parts.append(points | {"period": np.full(len(points["price"]), period + 1)})
    return {"curves": {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}}


def _curves(bids: Bids, period: int, demand: float, price: float, volume: float) -> Table:
    """The quantities offered and asked in one period, at rising prices.

    A price comes twice where a curve has a step. Bids with no limit are cut off far out.
    """
    here = bids.period == period
    sizes = (np.abs(each) for each in (bids.terms.lower[here], bids.terms.upper[here], [demand]))
    # A bound of 1e20 stands for no limit too, and would round all the others away.
    far = 1e6 * max(abs(volume), 1.0)
    cut = 4 * max(each[each < far].max(initial=abs(volume)) for each in sizes) or 1.0
    prices = np.union1d(_bends(_in_blocks(bids, here, cut)), [price])
    offered, asked = (
        np.sum([_totals(net, prices) for net in _in_blocks(bids, here & side, cut)], axis=0)
        for side in (bids.supplies, ~bids.supplies)
    )
    points = np.column_stack([np.repeat(prices, 2), offered, demand - asked])
    is_new = np.append(True, np.diff(points, axis=0).any(axis=1))
    return dict(zip(("price", "supply", "demand"), points[is_new].T + 0.0, strict=True))


def _in_blocks(bids: Bids, chosen: Bools, cut: float) -> Iterator[NetSupply]:
    """The chosen bids within ±cut, a few at a time: all at once would set a run's peak memory."""
    for place, block in bids.blocks():
        net = NetSupply.of(block.at(np.flatnonzero(chosen[place])))
        yield replace(net, low=np.clip(net.low, -cut, cut), high=np.clip(net.high, -cut, cut))


def _bends(blocks: Iterator[NetSupply]) -> Floats:
    """An even choice of the prices at which a bid meets a limit."""
    ends = (net.marginal + net.curvature * end for net in blocks for end in (net.low, net.high))
    bends = np.unique(np.concatenate(list(ends)))
    return bends[evenly_spaced(len(bends), _MOST_PRICES)]


def _totals(bids: NetSupply, prices: Floats) -> Floats:
    """The least and then the most net supply at each price."""
    start, end = (bids.marginal + bids.curvature * each for each in (bids.low, bids.high))
    width = bids.high - bids.low
    is_step = end - start <= 1e-9 * np.abs(start)

    def passed(at: Floats, weights: Floats, inclusive: bool = False) -> Floats:
        """For each price, the total weight of what lies below it."""
        first = np.searchsorted(prices, at, "left" if inclusive else "right")
        return np.cumsum(np.bincount(first, weights, len(prices) + 1), dtype=float)[:-1]

    # A sloping bid is one ramp that begins at its start, less another that begins at its end.
    slope = np.tile(np.where(is_step, 0.0, width / np.where(is_step, 1.0, end - start)), 2)
    slope[len(start) :] *= -1
    bends = np.concatenate([start, end])
    ramps = bids.low.sum() + prices * passed(bends, slope) - passed(bends, slope * bends)
    sides = [ramps + passed(start, width * is_step, inclusive) for inclusive in (False, True)]
    return np.column_stack(sides).ravel()
