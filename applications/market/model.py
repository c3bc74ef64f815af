"""A market as a problem: the participants' bids under one shared balance for each period."""

import numpy as np

from dualprox.agents.functions.objective import Objective
from dualprox.agents.part import Part
from dualprox.comms.wiring import Entries
from dualprox.core.arrays import spans, starts_of
from dualprox.problems.presence import present_network
from dualprox.problems.problem import Problem, digest
from dualprox.problems.schema.models import Scenario
from dualprox.problems.schema.tables import open_table
from dualprox.problems.schema.validation import located
from dualprox.problems.sharing import SharedTerms, with_shared
from dualprox.problems.source import Source

from .answer import MarketAnswer
from .auction.clearing import BALANCE, Auction
from .options import MarketOptions
from .participants import Bidders, RandomBidders, TableBidders
from .reader.table import read_market


def build_market(
    spec: Scenario, market: MarketOptions, source: Source, rank: int, ranks: int
) -> Problem:
    who = _participants(market, source)
    places, names, graph, placement = present_network(spec.topology, who.names, source, ranks)
    who = who if places is None else who.only(places)
    agents = placement.agents_of(rank)
    bids, sizes = who.bids(agents), who.sizes(agents)
    objective = Objective(bids.terms, float(who.constants(agents).sum()))
    if len(bids.period) == len(agents):  # one bid each, as in the largest markets: copy nothing
        holder, index = agents, np.broadcast_to(np.int64(0), len(agents))
    else:
        holder, index = np.repeat(agents, sizes), spans(0 * sizes, sizes)
    entries = Entries(bids.period, holder, index, np.where(bids.supplies, 1.0, -1.0))
    demand = np.full(len(who.periods or [None]), float(market.demand))
    balance = SharedTerms(BALANCE, None, "equals", demand, entries)
    with located(source, "topology"):
        part = with_shared(Part(agents, starts_of(sizes), sizes, objective), graph, balance)
    answer = MarketAnswer(who, market.demand)
    return Problem(
        names,
        graph,
        placement,
        part,
        lambda: 0 if rank else digest(who.fingerprint(), market.demand),
        domain=answer,
        constants=lambda: who.constants(np.arange(len(who.names))),
        price_search=Auction(bids, demand, answer.facts),
        periods=who.periods or (),
    )


def _participants(market: MarketOptions, source: Source) -> Bidders:
    if market.table is None:
        return RandomBidders(market.random or 0, market.seed)
    with located(source, "market", "table"):
        return TableBidders(read_market(open_table(market.table, source.folder, "market.table")))
