"""One scenario as many files: public facts for everyone, and each agent's own data for it alone."""

from typing import Any

import numpy as np

from dualprox.agents.functions.matrices import is_sparse
from dualprox.agents.group import Group
from dualprox.agents.part import SIGNS, SharedConstraint
from dualprox.comms.wiring import owner_of, slot_of
from dualprox.core.arrays import Floats
from dualprox.core.errors import InputError

from .kinds import KINDS
from .listed.roster import Roster
from .problem import Names, Problem
from .resolved import resolved
from .schema.fields import Model
from .schema.models import VERSION, Scenario
from .schema.plugins import Own
from .schema.sparse import KEYS, written
from .source import Source

Data = dict[str, Any]
Entry = tuple[int, int, float]  # row, column and value
# A term with more cells than this lists only its entries. In full, a grid's files would grow with
# the square of an area's size.
_MOST_CELLS_IN_FULL = 100
_SENSE_OF_SIGN = {sign: sense for sense, sign in SIGNS.items()}


def split(
    source: Source, spec: Scenario, problem: Problem, group: Group
) -> tuple[Data, list[Data]]:
    """The network, whose agents still lack their `file`, and the content of each agent's file."""
    if spec.events:
        raise InputError(
            f"{source.where('events')}events may hold agents' data, so they are not split. Add "
            "--set events=[], and write those that are public into the network's file."
        )
    if group.part.smooth or (spec.agents is None and group.objective.conic_batches):
        raise InputError(
            f"split cannot write this model as listed agents. See how {spec.kind.key} keeps each "
            "agent's data apart, in its page of the manual."
        )
    if (kind := spec.kind).as_listed:
        spec = kind.load(kind.as_listed)(spec, getattr(spec, kind.key), source)
    listed = spec.agents is not None
    agents, shared = _as_listed(spec, source) if listed else _as_built(problem, group)
    public = [
        _deal_out(constraint, built, agents, problem.names)
        for constraint, built in zip(shared, group.part.shared, strict=True)
    ]
    heads = [
        {"name": problem.names[number], "size": size}
        for number, size in enumerate(group.part.shown.tolist())
    ]
    files = [{"version": VERSION} | head | own for head, own in zip(heads, agents, strict=True)]
    network = _settings(source, spec, problem) | {"agents": heads}
    network |= {"consensus": True} if spec.consensus else {}
    return network | ({"shared": public} if public else {}), files


def _deal_out(constraint: Data, built: SharedConstraint, agents: list[Data], names: Names) -> Data:
    """Put a shared constraint's numbers into the agents' files, and return what is public."""
    terms = constraint.get("terms", {})
    side = {sense: constraint[sense] for sense in SIGNS if sense in constraint}
    holders = set(map(names.find, terms))
    if terms and built.hub is not None:
        holders.add(built.hub)  # it owns the rows, so it needs the right-hand side
    for number in holders:
        own = {names[number]: terms[names[number]]} if names[number] in terms else {}
        agents[number].setdefault("shared", []).append({"name": built.name, "terms": own} | side)
    members = constraint.get("members") or list(terms)
    public = {"name": built.name, "members": members, "rows": built.rows // built.sides}
    return public | ({"sides": 2} if built.sides == 2 else {})


def _settings(source: Source, spec: Scenario, problem: Problem) -> Data:
    """All but the problem's data. Links that the data implied have to be listed."""
    private = (*KINDS, "shared")
    settings = {key: value for key, value in resolved(source, spec).items() if key not in private}
    graph, names = problem.graph, problem.names
    if spec.topology.type in ("auto", "edges") and graph.listed is not None:
        edges = [
            [names[low], names[high]]
            for low, high in (graph.arcs if graph.directed else graph.edges).tolist()
        ]
        settings["topology"] = {"type": spec.topology.type, "edges": edges}
        settings["topology"] |= {"directed": True} if graph.directed else {}
    return settings


def _written(value: Any) -> Any:
    """A model as the user gave it, with data files read in, so that a file stands alone."""
    if isinstance(value, Model):
        given = (item for item in value if item[0] in value.model_fields_set)
        data = {key: _written(item) for key, item in given if item is not None}
        return ({"type": data["type"]} if "type" in data else {}) | data
    if isinstance(value, Own):
        return value.described
    if isinstance(value, dict):
        return {key: _written(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_written, value))
    if is_sparse(value):
        return written(value)
    return value.tolist() if isinstance(value, np.ndarray) else value


def _as_listed(spec: Scenario, source: Source) -> tuple[list[Data], list[Data]]:
    roster = Roster(spec, source)
    agents = [_written(roster.describe(number).spec) for number in range(len(roster.names))]
    return agents, _written(spec.shared)


def _as_built(problem: Problem, group: Group) -> tuple[list[Data], list[Data]]:
    """The agents that a kind has built, spelled out. Their terms must be elementwise."""
    agents = [_functions(group, *each) for each in enumerate(problem.constants().tolist())]
    is_shared, entries = group.shared_row >= 0, _entries_by_row(group)
    for row in np.flatnonzero(~is_shared).tolist():
        owner, constraint = _owned_constraint(problem, group, row, entries[row])
        agents[owner].setdefault("constraints", []).append(constraint)
    if not is_shared.any():
        return agents, []
    # There is one shared equation. Each of its rows may be spread over one row for each agent.
    (rhs,) = group.shared_totals(group.rhs)
    shared: dict[int, list[Entry]] = {}
    for row in np.flatnonzero(is_shared).tolist():
        number = int(group.shared_row[row])
        for agent, own in entries[row].items():
            shared.setdefault(agent, []).extend((number, *entry[1:]) for entry in own)
    in_order = {
        problem.names[agent]: _term(len(rhs), int(group.part.shown[agent]), shared[agent])
        for agent in sorted(shared)
    }
    return agents, [{"terms": in_order, "equals": _short(rhs)}]


def _functions(group: Group, agent: int, constant: float) -> Data:
    own = group.objective.elementwise.at(
        group.part.starts[agent] + np.arange(group.part.shown[agent])
    )
    cost = {"square": _short(own.curvature / 2), "linear": _short(own.linear)}
    box = {"lower": _short(own.lower), "upper": _short(own.upper)}
    return {
        "cost": {"type": "quadratic", **cost, "constant": constant},
        "set": {"type": "box", **box},
    }


def _entries_by_row(group: Group) -> list[dict[int, list[Entry]]]:
    """Each row's entries by agent, as those of a term of one row, without the transfers."""
    part, (rows, columns, values) = group.part, group.matrix.entries()
    holders = group.variable_owner()[columns]
    places = columns - part.starts[holders]
    entries: list[dict[int, list[Entry]]] = [{} for _ in group.rhs]
    lists = (each[group.is_shown[columns]].tolist() for each in (rows, holders, places, values))
    for row, holder, place, value in zip(*lists, strict=True):
        entries[row].setdefault(holder, []).append((0, place, value))
    return entries


def _term(height: int, width: int, entries: list[Entry]) -> Any:
    rows, columns, values = map(list, zip(*entries, strict=True))
    if height * width > _MOST_CELLS_IN_FULL:
        return dict(zip(KEYS, ([height, width], rows, columns, values), strict=True))
    full = np.zeros((height, width))
    full[rows, columns] = values
    return (full[0] if height == 1 else full).tolist()


def _owned_constraint(
    problem: Problem, group: Group, row: int, entries: dict[int, list[Entry]]
) -> tuple[int, Data]:
    part = group.part
    owner, slot = int(owner_of(part.rows.keys[row])), int(slot_of(part.rows.keys[row]))
    return owner, {
        "name": problem.name_row(owner, slot),
        "terms": {
            problem.names[agent]: _term(1, int(part.shown[agent]), own)
            for agent, own in (entries or {owner: [(0, 0, 0.0)]}).items()
        },
        _SENSE_OF_SIGN[part.rows.sign[row]]: float(group.rhs[row]) + 0.0,
    }


def _short(values: Floats) -> Any:
    return values.item() if len(values) == 1 else values.tolist()
