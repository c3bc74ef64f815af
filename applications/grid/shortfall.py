"""Infeasibility that plain sums show: an island, or the whole grid, cannot meet its demand.

A method would prove the same in time. The sums need no iterations, and say by how many MW.
"""

from dataclasses import dataclass

import numpy as np

from dualprox.core.arrays import Bools, Floats, Ints
from dualprox.core.wording import listed
from dualprox.problems.problem import Conflict

from .blocks.power_flow import name_balance
from .inputs.study import Study

# A mismatch below this share of the demand may be rounding in the data, and is left to the method.
_MARGIN = 1e-6
_MOST_NAMES = 20


@dataclass(frozen=True)
class _Gap:
    """Demand against the nearest that supply can come to it, for each island."""

    missed: Bools
    demand: Floats
    supply: Floats
    unit: str

    def words(self, islands: Bools) -> str:
        demand, supply = self.demand[islands].sum() + 0.0, self.supply[islands].sum() + 0.0
        bound = "at most" if supply < demand else "at least"
        return f"demand is {demand:,.7g} {self.unit}, but supply is {bound} {supply:,.7g}"


def find_shortfall(study: Study) -> Conflict | None:
    buses = len(study.grid.demand)
    if not study.has_network:
        return _shortfall(study, np.zeros(buses, dtype=np.int64))
    lines, branches = study.lines, len(study.grid.rating)
    found = _shortfall(study, _islands(buses, lines))
    if not found and len(lines) > branches:
        return _shortfall(study, _islands(buses, lines[:branches]), " but for DC lines")
    return found


def _islands(buses: int, lines: Ints) -> Ints:
    """Each bus's island, from 0. SciPy would take longer to load than a small grid to solve."""
    root = np.arange(buses)
    while (apart := (ends := root[lines])[:, 0] != ends[:, 1]).any():
        np.minimum.at(root, ends[apart].max(axis=1), ends[apart].min(axis=1))
        while (root != root[root]).any():
            root = root[root]
    return np.unique(root, return_inverse=True)[1]


def _shortfall(study: Study, island: Ints, exception: str = "") -> Conflict | None:
    horizon, count = study.horizon, int(island.max()) + 1
    demand = _totals(horizon.demand, island, count)
    least, most = _supply(study, island, count)
    power = _totals(horizon.stores.mw[None], island[horizon.stores.bus], count)
    for supply, side in ((most + power, 1), (least - power, -1)):
        missed = _missed(demand, supply, side)
        for period in np.flatnonzero(missed.any(axis=1))[:1].tolist():
            unit = f"MW{horizon.during(period)}"
            gap = _Gap(missed[period], demand[period], supply[period], unit)
            return _conflict(study, island, gap, exception)
    # Storage helps in any one period. It ends where it began, so over all of them it adds nothing.
    energy, supply = horizon.hours * demand.sum(axis=0), horizon.hours * most.sum(axis=0)
    gap = _Gap(_missed(energy, supply, 1), energy, supply, "MWh over all periods")
    return _conflict(study, island, gap, exception) if gap.missed.any() else None


def _missed(demand: Floats, supply: Floats, side: int) -> Bools:
    return side * (demand - supply) > _MARGIN * (np.abs(demand) + _MARGIN)


def _totals(values: Floats, island: Ints, count: int) -> Floats:
    """From a column for each item to one for each island."""
    return np.array([np.bincount(island, line, count) for line in values], dtype=float)


def _supply(study: Study, island: Ints, count: int) -> tuple[Floats, Floats]:
    """The least and the most that generators and DC lines can feed in, by period and island."""
    horizon, dc = study.horizon, study.dc
    inside, sent = island[dc.start] == island[dc.end], np.array([dc.lower, dc.upper])
    # A line that stays inside an island only takes its losses from it.
    gain = np.where(inside, 0.0, 1.0) - dc.loss_share
    taken, given = np.where(inside, 0.0, -sent), np.where(gain == 0, 0.0, sent) * gain - dc.loss
    by_line = _totals(
        np.sort(np.hstack([taken, given]), axis=0), island[[*dc.start, *dc.end]], count
    )
    at = island[study.grid.gen_bus]
    least, most = (_totals(each, at, count) for each in (horizon.gen_min, horizon.gen_max))
    return least + by_line[0], most + by_line[1]


def _conflict(study: Study, island: Ints, gap: _Gap, exception: str) -> Conflict:
    """The largest island counts as the grid itself. If a smaller one fails, that is the news."""
    sizes = np.bincount(island)
    cut_off = gap.missed & (np.arange(len(sizes)) != sizes.argmax())
    if not cut_off.any():
        where = "the whole grid" if len(sizes) == 1 else f"the largest of {len(sizes)} islands"
        row = "the sum of the buses' balances" if study.has_network else "balance"
        return Conflict(f"In {where}, {gap.words(gap.missed)}.", [row])
    buses = np.flatnonzero(cut_off[island])
    numbers = listed([str(number) for number in study.grid.bus_number[buses].tolist()], _MOST_NAMES)
    subject = f"Bus {numbers} is" if len(buses) == 1 else f"Buses {numbers} are"
    return Conflict(
        f"{subject} cut off{exception}: there {gap.words(cut_off)}.",
        [name_balance(study.grid, bus) for bus in buses[:_MOST_NAMES].tolist()],
    )
