"""A market as a problem: the bids, under a shared balance for each period and zone."""

from dataclasses import replace

import numpy as np

from dualprox.agents.functions.elementwise import Elementwise
from dualprox.agents.functions.objective import Objective
from dualprox.agents.part import Part
from dualprox.comms.wiring import Entries
from dualprox.core.arrays import Floats, Ints, spans, starts_of
from dualprox.problems.presence import present_network
from dualprox.problems.problem import Names, Problem, digest
from dualprox.problems.schema.models import Scenario
from dualprox.problems.schema.tables import open_table
from dualprox.problems.schema.validation import located
from dualprox.problems.sharing import SharedTerms, with_shared
from dualprox.problems.source import Source

from .answer import MarketAnswer
from .auction.bids import Bids
from .auction.clearing import BALANCE, Auction
from .auction.links import Links
from .balances import Balances, read_balances
from .options import MarketOptions
from .participants import Bidders, RandomBidders, TableBidders
from .reader.table import read_market


def build_market(
    spec: Scenario, market: MarketOptions, source: Source, rank: int, ranks: int
) -> Problem:
    who = _participants(market, source)
    with located(source, "market"):
        balances = read_balances(market, who.periods, who.zones)
    everyone = _with_operator(who.names) if balances.between else who.names
    places, names, graph, placement = present_network(spec.topology, everyone, source, ranks)
    if places is not None:
        if places[-1] < len(who.names):  # without their operator, the links are gone
            balances = replace(balances, links=Links(), between=[])
        who = who.only(places[places < len(who.names)])
    agents = placement.agents_of(rank)
    has_operator = len(who.names) in agents[-1:]
    bidders = agents[:-1] if has_operator else agents
    bids = who.bids(bidders, balances.shape[1])
    part, entries = _bidding(who, bidders, bids)
    if has_operator:
        part, entries = _with_flows(part, entries, balances.links, agents)
    balance = SharedTerms(BALANCE, None, "equals", balances.demand, entries)
    with located(source, "topology"):
        part = with_shared(part, graph, balance)
    answer = MarketAnswer(who, balances)

    def constants() -> Floats:
        return np.pad(who.constants(np.arange(len(who.names))), (0, len(names) - len(who.names)))

    return Problem(
        names,
        graph,
        placement,
        part,
        lambda: 0 if rank else _fingerprint(who, market, balances),
        domain=answer,
        constants=constants,
        price_search=Auction(bids, balances.demand, answer.facts, balances.links),
        name_shared_row=balances.name,
    )


def _with_operator(bidders: Names) -> Names:
    """One more agent, the last, holds the flows."""
    names, operator = list(bidders.between(0, len(bidders))), "links"
    while operator in names:
        operator += " (operator)"
    return Names.of([*names, operator])


def _bidding(who: Bidders, agents: Ints, bids: Bids) -> tuple[Part, Entries]:
    sizes, objective = who.sizes(agents), Objective(bids.terms, float(who.constants(agents).sum()))
    if len(bids.period) == len(agents):  # one bid each, as in the largest markets: copy nothing
        holder, index = agents, np.broadcast_to(np.int64(0), len(agents))
    else:
        holder, index = np.repeat(agents, sizes), spans(0 * sizes, sizes)
    entries = Entries(bids.period, holder, index, np.where(bids.supplies, 1.0, -1.0))
    return Part(agents, starts_of(sizes), sizes, objective), entries


def _with_flows(part: Part, entries: Entries, links: Links, agents: Ints) -> tuple[Part, Entries]:
    count, bids = len(links.limit), part.objective.elementwise
    flows = replace(Elementwise.nothing(count), lower=0.0 - links.limit, upper=links.limit)
    terms = Elementwise.join([bids, flows])
    sizes, holder = np.append(part.shown, count), np.full(count, agents[-1])
    sent, received = (
        Entries(balance, holder, np.arange(count), np.full(count, sign))
        for balance, sign in ((links.start, -1.0), (links.end, 1.0))
    )
    objective = Objective(terms, part.objective.constant)
    return Part(agents, starts_of(sizes), sizes, objective), Entries.join([entries, sent, received])


def _fingerprint(who: Bidders, market: MarketOptions, balances: Balances) -> int:
    if isinstance(market.demand, float) and not balances.zones:  # as the stored checkpoints have it
        return digest(who.fingerprint(), market.demand)
    return digest(who.fingerprint(), balances.demand, vars(balances.links))


def _participants(market: MarketOptions, source: Source) -> Bidders:
    if market.table is None:
        return RandomBidders(market.random or 0, market.seed)
    with located(source, "market", "table"):
        sheet = open_table(market.table, source.folder, "market.table")
        return TableBidders(read_market(sheet, in_zones=market.links is not None))
