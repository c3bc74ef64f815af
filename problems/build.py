"""From a scenario to one rank's share of its problem."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from dualprox.core.errors import InputError

from .problem import Problem
from .schema.fields import suggestion
from .schema.models import Scenario
from .schema.validation import validate
from .source import Source


def build(spec: Scenario, source: Source, rank: int = 0, ranks: int = 1) -> Problem:
    kind = spec.kind
    if source.absent and not kind.agents_can_leave:
        raise InputError(f"the agents of a {kind.key} cannot leave or join. Set its keys instead.")
    problem: Problem = kind.load(kind.build)(spec, getattr(spec, kind.key), source, rank, ranks)
    return problem


def count_agents(source: Source) -> int:
    """Neither the method nor the delay bears on it, and they may be of a plugin not yet loaded."""
    data = {key: value for key, value in source.data.items() if key not in ("method", "delay")}
    source = replace(source, document=replace(source.document, data=data))
    with collected_warnings():  # the run itself will give them
        return len(build(validate(Scenario, source), source).names)


def build_one(source: Source, name: str) -> tuple[Problem, list[str]]:
    """One agent's share and its warnings, from the public files and its own alone."""
    with collected_warnings() as warnings:
        spec = validate(Scenario, source)
        kind, names = spec.kind, [str(agent.name) for agent in spec.agents or () if agent.file]
        if kind.members:
            names = list(getattr(getattr(spec, kind.key), kind.members) or ())
        if name not in names:
            remedy = suggestion(name, names) if names else "Leave out --agent."
            raise InputError(f"--agent {name}: no agent of that name has its own file. {remedy}")
        everyone = [agent.name for agent in spec.agents] if spec.agents else names
        problem = build(spec, source, everyone.index(name), len(everyone))
    return problem, [*warnings, *problem.warnings]


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """The readers' warnings go into the result, rather than onto every rank's screen."""
    found: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        found.append(record.getMessage())
        return False

    logger = logging.getLogger("dualprox")
    logger.addFilter(keep)
    try:
        yield found
    finally:
        logger.removeFilter(keep)
