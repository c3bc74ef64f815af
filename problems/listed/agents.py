"""Scenarios that list their agents, in the file itself or in a private file each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dualprox.agents.functions.objective import Objective
from dualprox.agents.part import OwnedRows, Part
from dualprox.comms.wiring import Entries, row_keys
from dualprox.core.arrays import Ints, starts_of
from dualprox.core.limits import MAX_VARIABLES

from ..network import Pairs, build_graph
from ..problem import Names, Problem, digest, place_agents
from ..readers.yaml.documents import read_document
from ..readers.yaml.events import Key
from ..schema.fields import Mistake, existing
from ..schema.models import Agent, AgentFile, Constraint, Scenario, Shared
from ..schema.validation import located, validate
from ..sharing import SharedTerms, with_shared
from ..source import Source
from .consensus import agreement, later_neighbours, require_one_size
from .constraints import Block, read_block, repeated_name
from .functions import objective_of, size_of


@dataclass(frozen=True)
class Described:
    """An agent's full description, and where it stands."""

    spec: Agent
    source: Source
    key: Key

    @cached_property
    def shared_places(self) -> dict[str | None, int]:
        """Where its private file has the entry for each shared constraint."""
        listed = self.spec.shared if isinstance(self.spec, AgentFile) else []
        return {entry.name: place for place, entry in enumerate(listed)}


class Roster:
    """What every rank knows: names, sizes and links."""

    def __init__(self, spec: Scenario, source: Source) -> None:
        self.spec, self.source, self.agents = spec, source, spec.agents or []
        self.names = Names.of([agent.name for agent in self.agents])
        self.sizes, seen, total = [], set(), 0
        for number, agent in enumerate(self.agents):
            with located(source, "agents", number):
                if agent.name in seen:
                    raise Mistake(f"the name {agent.name!r} is repeated. Rename one.", "name")
                seen.add(agent.name)
                self.sizes.append(size_of(agent))
                if (total := total + self.sizes[-1]) > MAX_VARIABLES:
                    raise Mistake(
                        f"the sizes add up to more than the limit of {MAX_VARIABLES:,}. "
                        "Use fewer variables.",
                        "size",
                    )
        self.members = [self._members(place, shared) for place, shared in enumerate(spec.shared)]
        self.constraint_names: set[str] = set()
        for number, agent in enumerate(self.agents):
            self._claim_names(agent.constraints, source, "agents", number, "constraints")
        self._claim_names(spec.shared, source, "shared")
        with located(source, "topology"):
            self.graph = build_graph(spec.topology, self.names, source.folder, self._implied_links)
        if spec.consensus:
            with located(source, "consensus"):
                require_one_size(self.names, self.sizes, self.graph)

    def _members(self, place: int, shared: Shared) -> Ints:
        with located(self.source, "shared", place):
            if bool(shared.terms) == bool(shared.members):
                raise Mistake("a shared constraint needs terms, as {AGENT: COEFFICIENT}.", "terms")
            if shared.members and not shared.name:
                raise Mistake("the members' files refer to it by name. Give it one.", "name")
            found = [self.names.find(name, "terms", name) for name in shared.terms]
            found += [self.names.find(name, "members") for name in shared.members or ()]
        return np.array(list(dict.fromkeys(found)))

    def _claim_names(self, listed: Sequence[Constraint], source: Source, *key: str | int) -> None:
        for place, constraint in enumerate(listed):
            if constraint.name in self.constraint_names:
                with located(source, *key, place, "name"):
                    raise repeated_name(constraint.name)
            if constraint.name:
                self.constraint_names.add(constraint.name)

    def _implied_links(self) -> Pairs:
        known = self.names.numbers
        links = [
            (owner, known[name])
            for owner, agent in enumerate(self.agents)
            for constraint in agent.constraints
            for name in constraint.terms
            if name in known
        ]
        if self.spec.consensus:
            links += [(agent, (agent + 1) % len(known)) for agent in range(len(known))]
        return links + [(group[0], other) for group in self.members for other in group[1:]]

    def describe(self, number: int) -> Described:
        """This is the only place that opens an agent's private file."""
        agent = self.agents[number]
        if agent.file is None:
            return Described(agent, self.source, ("agents", number))
        with located(self.source, "agents", number):
            if extra := agent.model_fields_set - {"name", "size", "file"}:
                raise Mistake("this agent has a file. Move this key there.", min(extra))
            path = existing(self.source.folder, agent.file, "file")
        source = Source(read_document(path))
        spec = validate(AgentFile, source)
        with located(source):
            if spec.name != agent.name or spec.file is not None:
                raise Mistake(f"this file should describe {agent.name!r} itself. Mend it.", "name")
            if size_of(spec) != self.sizes[number]:
                raise Mistake(
                    f"the network gives {agent.name!r} size {self.sizes[number]}, but this file "
                    f"gives {size_of(spec)}. Set the same size in both.",
                    "size",
                )
            self._require_known_entries(spec)
        self._claim_names(spec.constraints, source, "constraints")
        return Described(spec, source, ())

    @cached_property
    def _private_members(self) -> dict[str | None, set[str]]:
        return {shared.name: set(shared.members) for shared in self.spec.shared if shared.members}

    def _require_known_entries(self, spec: AgentFile) -> None:
        """An entry that nothing reads would drop out of the problem in silence."""
        seen = set()
        for place, entry in enumerate(spec.shared):
            if entry.name not in self._private_members or entry.name in seen:
                raise Mistake(
                    "the network has no such constraint, or this entry is repeated. "
                    "Give one entry for each, under the network's name for it.",
                    "shared",
                    place,
                )
            seen.add(entry.name)
            if spec.name not in self._private_members[entry.name] and entry.terms:
                raise Mistake(
                    f"{spec.name!r} is not among its members. Add it to them in the network.",
                    "shared",
                    place,
                )


def build_listed(spec: Scenario, _: list[Agent], source: Source, rank: int, ranks: int) -> Problem:
    roster = Roster(spec, source)
    with located(source):
        placement = place_agents(roster.graph, ranks)
    agents = placement.agents_of(rank)
    mine = {number: roster.describe(number) for number in agents.tolist()}
    objectives, rows, entries = [], [], []
    named: dict[str, Ints] = {}
    labels: dict[int, list[tuple[int, str]]] = {}
    for number, agent in mine.items():
        with located(agent.source, *agent.key):
            objectives.append(objective_of(agent.spec, roster.sizes[number]))
        slot = 0
        for place, constraint in enumerate(agent.spec.constraints):
            with located(agent.source, *agent.key, "constraints", place):
                block = read_block(constraint, roster.names, roster.sizes)
                _require_neighbours(roster, number, block)
            keys = row_keys(number, slot + np.arange(len(block.rhs)))
            rows.append(OwnedRows(keys, block.rhs, block.signs))
            given = block.entries()
            entries.append(replace(given, key=keys[given.key]))
            label = constraint.name or f"constraint {place} of {agent.spec.name}"
            labels.setdefault(number, []).append((slot, label))
            named |= {constraint.name: keys.reshape(block.sides, -1)} if constraint.name else {}
            slot += len(keys)
        if spec.consensus:
            others, size = later_neighbours(roster.graph, number), roster.sizes[number]
            own_rows, own_entries = agreement(number, others, size, slot)
            rows.append(own_rows)
            entries.append(own_entries)
            labels.setdefault(number, []).extend(
                (
                    slot + place * size,
                    f"the consensus of {agent.spec.name} and {roster.names[other]}",
                )
                for place, other in enumerate(others.tolist())
            )
    sizes = np.array(roster.sizes)[agents]
    objective = Objective.join(objectives)
    part = Part(
        agents,
        starts_of(sizes),
        sizes,
        objective,
        OwnedRows.join(rows),
        Entries.join(entries),
        named=named,
    )
    terms = [_shared_terms(roster, place, mine) for place in range(len(spec.shared))]
    with located(source, "shared"):
        part = with_shared(part, roster.graph, *terms)

    def name_owned_row(owner: int, slot: int) -> str:
        return [label for first, label in labels[owner] if first <= slot][-1]

    def fingerprint() -> int:
        public = 0 if rank else digest(spec.shared) + spec.consensus
        return public + sum(digest(number, agent.spec) for number, agent in mine.items())

    return Problem(roster.names, roster.graph, placement, part, fingerprint, name_owned_row)


def _require_neighbours(roster: Roster, owner: int, block: Block) -> None:
    for other in block.terms:
        if not roster.graph.joins(owner, other):
            name = roster.names[other]
            raise Mistake(
                f"{name!r} is not a neighbour of {roster.names[owner]!r}, who owns this "
                "constraint. Link them, or move the constraint to `shared`, which works on any "
                "connected graph.",
                "terms",
                name,
            )


def _shared_terms(roster: Roster, place: int, mine: dict[int, Described]) -> SharedTerms:
    shared, members = roster.spec.shared[place], roster.members[place]
    if shared.members:
        block = _gather_private_terms(roster, shared, members, mine)
    else:
        with located(roster.source, "shared", place):
            stated = shared.rows if "rows" in shared.model_fields_set else None
            block = read_block(shared, roster.names, roster.sizes, stated)
    name = shared.name or f"shared constraint {place}"
    rows = block.signs, block.rhs, block.entries(mine)
    return SharedTerms(name, members, *rows, bool(shared.name), block.sides)


def _gather_private_terms(
    roster: Roster, shared: Shared, members: Ints, mine: dict[int, Described]
) -> Block:
    """Each member's file has its own term and the right-hand side. So does the hub's."""
    terms: dict[int, Any] = {}
    first: Block | None = None
    inside = set(members.tolist())
    for number in sorted(mine.keys() & (inside | {roster.graph.hub(members)})):
        agent = mine[number]
        listed = agent.spec.shared if isinstance(agent.spec, AgentFile) else []
        place = agent.shared_places.get(shared.name)
        with located(agent.source, *agent.key, "shared"):
            if place is None:
                raise Mistake(f"the agent's file has no entry for {shared.name!r}. Add it.")
            try:
                block = read_block(listed[place], roster.names, roster.sizes, shared.rows)
            except Mistake as mistake:
                raise mistake.under(place) from None
            if set(block.terms) != {number} & inside:
                raise Mistake("give this member's own term, and no other.", place, "terms")
            first = first or block
            side = block.senses[-1]
            if block.sides != shared.sides:
                raise Mistake(
                    f"the network gives this constraint sides: {shared.sides}, but here it has "
                    f"{block.sides}. Set sides in the network.",
                    place,
                    side,
                )
            if not block.agrees_with(first):
                raise Mistake("another agent's file differs. Make them agree.", place, side)
        terms |= block.terms
    unknown = Block({}, ["equals"] * shared.sides, *np.zeros((2, shared.rows)))
    return replace(first or unknown, terms=terms)
