"""A market's answer in its users' terms: prices, volumes, welfare, and what each bid gets."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dualprox.core.arrays import Floats
from dualprox.problems.problem import Description, Table

from .auction.clearing import BALANCE, Clearing
from .auction.curves import curve_table
from .balances import Balances
from .participants import Bidders, RandomBidders

# Past this, drawing a random market again and sorting it would take longer than solving it.
_MOST_DRAWN_FOR_CURVES = 100_000


@dataclass(frozen=True)
class MarketAnswer:
    """Turns a clearing into the market's facts, and x into its tables."""

    who: Bidders
    balances: Balances

    def facts(self, clearing: Clearing, cost: float) -> dict[str, Any]:
        who, zones, shape = self.who, self.balances.zones, self.balances.shape

        def price(row: int, is_one: bool) -> dict[str, Any]:
            if not is_one:
                return {"price": None, "price_range": None}
            return {"price": float(clearing.price[row]), "price_range": clearing.price_range(row)}

        facts = price(0, not who.periods and not zones) | {
            "volume": float(clearing.volume.sum()),
            "welfare": 0.0 - cost,
        }
        if who.periods:
            volume, costs = (v.reshape(shape).sum(axis=1) for v in (clearing.volume, clearing.cost))
            welfare = 0.0 - costs - who.period_constants()
            facts["periods"] = [
                {"period": label}
                | price(period, not zones)
                | {"volume": float(volume[period]), "welfare": float(welfare[period])}
                | ({"time": who.times[period]} if who.times else {})
                for period, label in enumerate(who.periods)
            ]
        facts |= self._zonal_facts(clearing) if zones else {}
        return facts | {key: v for key, v in (("units", who.units), ("hours", who.hours)) if v}

    def describe(
        self, x: Floats, theta: Floats, prices: dict[str, Any], objective: float
    ) -> Description:
        who, balances, price = self.who, self.balances, np.atleast_1d(prices[BALANCE])
        x, flow = np.split(x, [len(x) - len(balances.links.limit)])
        tables = who.tables(x)
        if balances.zones:
            tables["flows"] = self._flows(flow, price)
        elif not isinstance(who, RandomBidders) or len(x) <= _MOST_DRAWN_FOR_CURVES:
            bids = who.bids(np.arange(len(who.names)), 1)
            tables |= curve_table(bids, balances.demand, price, x)
        return Description({}, tables)

    def _zonal_facts(self, clearing: Clearing) -> dict[str, Any]:
        balances, price = self.balances, clearing.price
        export = balances.links.exports(clearing.flow, len(price)) + 0.0
        places = (
            (zone, period) for period in balances.periods or [None] for zone in balances.zones
        )
        zones = [
            {
                "zone": zone,
                "period": period,
                "price": float(price[row]),
                "volume": float(clearing.volume[row]),
                "export": float(export[row]),
            }
            for row, (zone, period) in enumerate(places)
        ]
        rent = float(self._rent(clearing.flow, price).sum())
        return {"zones": zones, "links": list(map(list, balances.between)), "rent": rent}

    def _rent(self, flow: Floats, price: Floats) -> Floats:
        links = self.balances.links
        return flow * (price[links.end] - price[links.start]) + 0.0

    def _flows(self, flow: Floats, price: Floats) -> Table:
        balances = self.balances
        ends = np.tile(np.array(balances.between, dtype=str).reshape(-1, 2), (balances.shape[0], 1))
        table = {
            "from": ends[:, 0],
            "to": ends[:, 1],
            "mw": flow + 0.0,
            "limit": balances.links.limit,
            "rent": self._rent(flow, price),
        }
        if balances.periods:
            table["period"] = np.repeat(balances.periods, len(balances.between))
        return table
