"""Who takes part in a market, and their bids: from a table, or drawn at random."""

from dataclasses import fields, replace
from typing import Any, Protocol

import numpy as np

from dualprox.agents.functions.elementwise import Elementwise
from dualprox.core.arrays import Floats, Ints, spans, starts_of
from dualprox.problems.problem import Names, Table, digest

from .auction.bids import Bids, by_period
from .reader.table import MarketTable

# Agents are drawn in blocks, so that any rank can draw its own and no others.
_BLOCK = 2**14


class Bidders(Protocol):
    """A market's agents. A rank asks for the bids of its own alone."""

    names: Names
    periods: list[int] | list[str] | None
    times: list[str] | None
    hours: float | None
    zones: list[str]
    units: dict[str, str] | None

    def only(self, agents: Ints) -> "Bidders":
        """The market of some of them, numbered from 0."""

    def sizes(self, agents: Ints) -> Ints:
        """How many bids each of these agents makes."""

    def bids(self, agents: Ints, zones: int) -> Bids:
        """Their bids, agent by agent, in a market with this many balances in each period."""

    def constants(self, agents: Ints) -> Floats:
        """The constant in each one's cost."""

    def period_constants(self) -> Floats:
        """The sum of everyone's constants in each period."""

    def fingerprint(self) -> int: ...

    def tables(self, x: Floats) -> dict[str, Table]:
        """What a run writes beside solution.csv, given everyone's x."""


class TableBidders:
    """The agents of a market table. An agent's x has an entry for each of its rows, in order."""

    def __init__(self, table: MarketTable) -> None:
        self._table, self.periods, self.units = table, table.periods, table.units
        self.hours, self.zones = table.hours, table.zones
        self.times, names = table.times, table.agent_names
        self.names = Names(len(names), lambda start, stop: names[start:stop].tolist())
        self._order = np.argsort(table.agent, kind="stable")
        self._starts = starts_of(np.bincount(table.agent))

    def only(self, agents: Ints) -> "TableBidders":
        table, kept = self._table, np.isin(self._table.agent, agents)
        columns = {each.name: getattr(table, each.name) for each in fields(table)}
        del columns["agent_names"]
        arrays: dict[str, Any] = {
            k: v[kept] for k, v in columns.items() if isinstance(v, np.ndarray)
        }
        arrays["agent"] = np.searchsorted(agents, arrays["agent"])
        return TableBidders(replace(table, agent_names=table.agent_names[agents], **arrays))

    def sizes(self, agents: Ints) -> Ints:
        return self._starts[agents + 1] - self._starts[agents]

    def bids(self, agents: Ints, zones: int) -> Bids:
        table, rows = self._table, self._order[spans(self._starts[agents], self.sizes(agents))]
        costs = 2 * table.square[rows], self._as_cost(table.linear)[rows], np.zeros(len(rows))
        terms = Elementwise(*costs, table.lower[rows], table.upper[rows])
        return Bids(terms, table.supplier[rows], zones * table.period[rows] + table.zone[rows])

    def constants(self, agents: Ints) -> Floats:
        totals = np.bincount(self._table.agent, self._as_cost(self._table.constant))
        return totals[agents].astype(float)

    def period_constants(self) -> Floats:
        table = self._table
        return by_period(table.period, self._as_cost(table.constant), len(self.periods or [0]))

    def fingerprint(self) -> int:
        keys = ("names", "supplier", "square", "linear", "constant", "lower", "upper")
        bids = {key: getattr(self._table, key) for key in keys + ("zone",) * bool(self.zones)}
        return digest(bids, self._table.period) if len(self.periods or ()) > 1 else digest(bids)

    def tables(self, x: Floats) -> dict[str, Table]:
        table = self._table
        if self.periods is None and not self.zones and len(self.names) == len(x):
            return {}
        accepted = np.empty(len(x))
        accepted[self._order] = x + 0.0
        columns = {
            "name": table.names,
            "role": np.where(table.supplier, "supplier", "consumer"),
            "price": table.linear,
            "offered": table.upper,
            "accepted": accepted,
        }
        periods = {"period": np.array(self.periods)[table.period]} if self.periods else {}
        zones = {"zone": np.array(self.zones)[table.zone]} if self.zones else {}
        return {"accepted": columns | zones | periods}

    def _as_cost(self, column: Floats) -> Floats:
        """A consumer's columns describe a utility, and its cost is the negative of that."""
        return np.where(self._table.supplier, column, -column)


class RandomBidders:
    """A random market. Two agents in every five supply, so that every rank gets both roles."""

    periods: list[int] | list[str] | None = None
    times: list[str] | None = None
    hours: float | None = None
    units: dict[str, str] | None = None

    def __init__(self, count: int, seed: int) -> None:
        self.names, self._seed = Names(count, _drawn_names), seed
        self.zones: list[str] = []
        self._drawn: Ints | None = None  # each one's number in the draw, unless all are here

    def only(self, agents: Ints) -> "RandomBidders":
        some = RandomBidders(len(agents), self._seed)
        some.names, some._drawn = Names.of(self.names.of_agents(agents)), agents
        return some

    def sizes(self, agents: Ints) -> Ints:
        return np.broadcast_to(np.int64(1), len(agents))

    def bids(self, agents: Ints, zones: int) -> Bids:
        agents = agents if self._drawn is None else self._drawn[agents]
        terms, supplies = Elementwise(*(np.zeros(len(agents)) for _ in range(5))), agents % 5 < 2
        for block in range(agents[0] // _BLOCK, agents[-1] // _BLOCK + 1) if agents.size else ():
            here = slice(*np.searchsorted(agents, [block * _BLOCK, (block + 1) * _BLOCK]))
            draws = np.random.default_rng([self._seed, block]).random((2, _BLOCK))
            first, second = draws[:, agents[here] - block * _BLOCK]
            square = np.where(supplies[here], 0.003 + 0.005 * first, 0.04 + 0.06 * first)
            linear = np.where(supplies[here], 3 + 6 * second, -(12 + 7 * second))
            terms.curvature[here], terms.linear[here] = 2 * square, linear
            terms.upper[here] = np.where(supplies[here], 150, -linear / (2 * square))
        return Bids(terms, supplies, np.broadcast_to(np.int64(0), len(agents)))

    def constants(self, agents: Ints) -> Floats:
        return np.broadcast_to(0.0, len(agents))

    def period_constants(self) -> Floats:
        return np.zeros(1)

    def fingerprint(self) -> int:
        return digest(len(self.names), self._seed)

    def tables(self, x: Floats) -> dict[str, Table]:
        return {}


def _drawn_names(start: int, stop: int) -> list[str]:
    return [f"supplier{a}" if a % 5 < 2 else f"consumer{a}" for a in range(start, stop)]
