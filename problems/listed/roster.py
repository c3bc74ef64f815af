"""What every rank knows of listed agents, and the reading of their private files."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dualprox.core.arrays import Ints
from dualprox.core.limits import MAX_VARIABLES

from ..network import Pairs, build_graph
from ..problem import Names
from ..readers.yaml.documents import Document, read_document
from ..readers.yaml.events import Key
from ..schema.fields import Mistake, existing
from ..schema.models import Agent, AgentFile, Constraint, Scenario, Shared
from ..schema.validation import located, validate
from ..source import Source
from .consensus import require_one_size
from .constraints import repeated_name
from .functions import size_of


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
        self.places = list(range(len(self.agents)))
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

    def rows_of(self, constraint: Constraint) -> int:
        name, term = next(iter(constraint.terms.items()))
        rows: int = self.sizes[self.names.numbers[name]] if not term.ndim else term.shape[0]
        return 1 if term.ndim == 1 else rows

    def describe(self, number: int) -> Described:
        """This is the only place that opens an agent's private file."""
        agent = self.agents[number]
        if agent.file is None:
            return Described(agent, self.source, ("agents", number))
        with located(self.source, "agents", number):
            if extra := agent.model_fields_set - {"name", "size", "file"}:
                raise Mistake("this agent has a file. Move this key there.", min(extra))
            held = self.source.held
            path = None if held else existing(self.source.folder, agent.file, "file")
        source = Source(read_document(path) if path else Document(held and held.files[agent.name]))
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
