"""A market's answer in its users' terms: prices, volumes, welfare, and what each bid gets."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dualprox.core.arrays import Floats
from dualprox.problems.problem import Description

from .auction.clearing import Clearing
from .auction.curves import curve_table
from .participants import Bidders, RandomBidders

# Past this, drawing a random market again and sorting it would take longer than solving it.
_MOST_DRAWN_FOR_CURVES = 100_000


@dataclass(frozen=True)
class MarketAnswer:
    """Turns a clearing into the market's facts, and x into its tables."""

    who: Bidders
    demand: float

    def facts(self, clearing: Clearing, cost: float) -> dict[str, Any]:
        labels, prices = self.who.periods, clearing.price.tolist()
        facts: dict[str, Any] = {
            "price": None if labels else prices[0],
            "price_range": None if labels else clearing.price_range(0),
            "volume": float(clearing.volume.sum()),
            "welfare": 0.0 - cost,
        }
        if labels:
            welfare = 0.0 - clearing.cost - self.who.period_constants()
            facts["periods"] = [
                {
                    "period": label,
                    "price": prices[period],
                    "price_range": clearing.price_range(period),
                    "volume": float(clearing.volume[period]),
                    "welfare": float(welfare[period]),
                }
                | ({"time": self.who.times[period]} if self.who.times else {})
                for period, label in enumerate(labels)
            ]
        return facts | ({"units": self.who.units} if self.who.units else {})

    def describe(
        self, x: Floats, theta: Floats, prices: dict[str, Any], objective: float
    ) -> Description:
        who, tables = self.who, self.who.tables(x)
        if not isinstance(who, RandomBidders) or len(x) <= _MOST_DRAWN_FOR_CURVES:
            price = np.atleast_1d(prices["balance"])
            bids = who.bids(np.arange(len(who.names)))
            tables |= curve_table(bids, np.full(len(price), self.demand), price, x)
        return Description({}, tables)
