"""A model of which each rank knows only its own agents, as a scenario with private parts.

The ranks tell each other their agents' names and sizes, and of each shared constraint its name,
members and right-hand side. Costs, sets and own constraints stay at home.
"""

from typing import Any, NamedTuple

import numpy as np

from dualprox.comms.transport import Transport
from dualprox.core.arrays import Floats
from dualprox.core.errors import InputError
from dualprox.problems.source import HeldScenario

from .parts import COMPARISONS
from .statement import Statement


class _Share(NamedTuple):
    """One rank's side of a shared constraint."""

    rank: int
    members: list[str]
    sense: str
    shape: tuple[int, ...]
    rhs: Floats


def require_sums(statement: Statement) -> None:
    for part in statement.parts:
        if part.name is None:
            continue
        if not isinstance(part.item, COMPARISONS) or part.item.expr.is_complex():
            raise InputError(
                f"{part} cannot be added up across ranks. Write it with <=, >= or ==, and real."
            )


def joined(own: dict[str, Any], statement: Statement, transport: Transport) -> HeldScenario:
    """From each rank's scenario of its own agents."""
    shapes = {part.name: part.item.shape for part in statement.parts if part.name is not None}
    heads = [{"name": agent["name"], "size": agent["size"]} for agent in own["agents"]]
    shares = {each["name"]: _share(transport.rank, each, shapes) for each in own["shared"]}
    everyone = transport.all_gather((heads, shares))
    homes: dict[str, int] = {}
    sides: dict[str, list[_Share]] = {}
    for rank, (their_heads, their_shares) in enumerate(everyone):
        for name in (head["name"] for head in their_heads):
            if homes.setdefault(name, rank) != rank:
                raise InputError(
                    f"ranks {homes[name]} and {rank} both have an agent {name!r}. Rename one. If "
                    "every rank has the whole model, give comm to solve instead."
                )
        for name, share in their_shares.items():
            sides.setdefault(name, []).append(share)
    totals = {name: _total(name, shares) for name, shares in sides.items()}
    public = {
        "agents": [head | {"file": "held"} for heads, _ in everyone for head in heads],
        "shared": [
            {"name": name, "members": total.members, "rows": len(total.rhs)}
            for name, total in totals.items()
        ],
        "results": {"private": True},
    }
    return HeldScenario(public, _files(own, totals), list(homes.values()))


def _share(rank: int, listed: dict[str, Any], shapes: dict[str, Any]) -> _Share:
    sense = "equals" if "equals" in listed else "at_most"
    members = [name for name, term in listed["terms"].items() if term.nnz]
    return _Share(rank, members, sense, shapes.get(listed["name"], ()), listed[sense])


def _total(name: str, shares: list[_Share]) -> _Share:
    first = shares[0]
    for share in shares[1:]:
        where = (
            f"the shared constraint {name!r} differs between ranks {first.rank} and {share.rank}"
        )
        if share.sense != first.sense:
            raise InputError(f"{where}: only one has an equation. Use == on both, or on neither.")
        if [n for n in share.shape if n != 1] != [n for n in first.shape if n != 1]:
            raise InputError(f"{where}: the shapes are {first.shape} and {share.shape}. Mend one.")
    if not (members := [member for share in shares for member in share.members]):
        raise InputError(f"the shared constraint {name!r} has no variable on any rank. Remove it.")
    return first._replace(members=members, rhs=np.sum([share.rhs for share in shares], axis=0))


def _files(own: dict[str, Any], totals: dict[str, _Share]) -> dict[str, Any]:
    """Every agent gets every right-hand side, since the topology may make any of them the hub."""
    terms = {each["name"]: each["terms"] for each in own["shared"]}
    files = {}
    for agent in own["agents"]:
        entries = []
        for name, total in totals.items():
            term = terms.get(name, {}).get(agent["name"])
            mine = {agent["name"]: term} if term is not None and term.nnz else {}
            entries.append({"name": name, "terms": mine, total.sense: total.rhs})
        files[agent["name"]] = agent | {"shared": entries}
    return files
