"""One scenario as many files: public facts for everyone, and each agent's own data for it alone."""

from typing import Any

import numpy as np

from ..agents.group import Group
from ..agents.part import SIGNS
from ..comms.arrays import Floats
from ..comms.wiring import owner_of, slot_of
from .fields import Model
from .listed import Roster
from .models import VERSION, Scenario
from .plugins import Own
from .problem import Problem
from .resolved import resolved
from .source import Source

Data = dict[str, Any]
_SENSE_OF_SIGN = {sign: sense for sense, sign in SIGNS.items()}


def split(
    source: Source, spec: Scenario, problem: Problem, group: Group
) -> tuple[Data, list[Data]]:
    """The network, whose agents still lack their `file`, and the content of each agent's file."""
    listed = spec.agents is not None
    agents, shared = _as_listed(spec, source) if listed else _as_built(problem, group)
    public = []
    for place, constraint in enumerate(shared):
        name = constraint.setdefault("name", f"shared constraint {place}")
        terms, members = constraint.pop("terms", {}), constraint.pop("members", [])
        members = members or list(terms)
        public.append({"name": name, "members": members, "rows": group.part.shared[place].rows})
        constraint.pop("rows", None)
        hub = group.part.shared[place].hub
        for number in {
            *map(problem.names.find, terms),
            *([hub] if terms and hub is not None else []),
        }:
            own = problem.names[number]
            entry = {"name": name, "terms": {own: terms[own]} if own in terms else {}} | constraint
            agents[number].setdefault("shared", []).append(entry)
    network = {
        key: value
        for key, value in resolved(source, spec).items()
        if key not in ("agents", "shared", "market", "grid")
    }
    graph, names = problem.graph, problem.names
    if graph.kind in ("auto", "lines", "edges"):
        edges = [[names[low], names[high]] for low, high in graph.edges.tolist()]
        network["topology"] = {"type": "edges" if graph.kind == "edges" else "auto", "edges": edges}
    sizes = group.part.shown.tolist()
    network["agents"] = [{"name": names[a], "size": size} for a, size in enumerate(sizes)]
    files = [
        {"version": VERSION} | head | own
        for head, own in zip(network["agents"], agents, strict=True)
    ]
    return network | ({"shared": public} if public else {}), files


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
    return value.tolist() if isinstance(value, np.ndarray) else value


def _as_listed(spec: Scenario, source: Source) -> tuple[list[Data], list[Data]]:
    roster = Roster(spec, source)
    agents = [_written(roster.describe(number).spec) for number in range(len(roster.names))]
    return agents, _written(spec.shared)


def _as_built(problem: Problem, group: Group) -> tuple[list[Data], list[Data]]:
    """A market's or a grid's agents, spelled out. Their terms are all plain."""
    part, plain, names = group.part, group.objective.plain, problem.names
    agents: list[Data] = []
    for number, constant in enumerate(problem.constants().tolist()):
        own = plain.at(part.starts[number] + np.arange(part.shown[number]))
        cost = {"square": _short(own.curvature / 2), "linear": _short(own.linear)}
        box = {"type": "box", "lower": _short(own.lower), "upper": _short(own.upper)}
        agents.append({"cost": {"type": "quadratic", **cost, "constant": constant}, "set": box})
    entries = group.matrix.entries()
    rows, columns, values = (each[group.is_shown[entries[1]]] for each in entries)
    holders = group.variable_owner()[columns]
    balance: Data = {}
    terms: list[Data] = [balance if shared else {} for shared in group.shared_row >= 0]
    for row, column, holder, value in zip(
        *(a.tolist() for a in (rows, columns, holders, values)), strict=True
    ):
        term = terms[row].setdefault(names[holder], [0.0] * int(part.shown[holder]))
        term[column - part.starts[holder]] = value
    for row in np.flatnonzero(group.shared_row < 0).tolist():
        owner, slot = int(owner_of(part.rows.keys[row])), int(slot_of(part.rows.keys[row]))
        constraint = {
            "name": problem.name_row(owner, slot),
            "terms": terms[row] or {names[owner]: [0.0] * int(part.shown[owner])},
            _SENSE_OF_SIGN[part.rows.sign[row]]: float(group.rhs[row]),
        }
        agents[owner].setdefault("constraints", []).append(constraint)
    demand = float(group.rhs[group.shared_row >= 0].sum())
    everyone = {name: balance[name] for name in names.numbers if name in balance}
    return agents, [{"name": "balance", "terms": everyone, "equals": demand}] if balance else []


def _short(values: Floats) -> Any:
    return values.item() if len(values) == 1 else values.tolist()
