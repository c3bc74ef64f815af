"""Set-up: from a scenario to a method that is ready to start on this rank."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import chain
from types import SimpleNamespace
from typing import Any

import numpy as np

from dualprox.agents.group import Group
from dualprox.agents.methods import registry
from dualprox.agents.methods.base import Method, Settings
from dualprox.agents.methods.choice import Circumstances, choose
from dualprox.agents.pacing.lockstep import Lockstep
from dualprox.comms.transport import Transport
from dualprox.core.arrays import Floats
from dualprox.core.errors import InputError
from dualprox.problems.build import build, collected_warnings
from dualprox.problems.delays.base import Participants
from dualprox.problems.listed.constraints import repeated_name
from dualprox.problems.problem import Names, Problem
from dualprox.problems.resolved import public_hashes
from dualprox.problems.schema.fields import Mistake
from dualprox.problems.schema.method_keys import keys_of_class
from dualprox.problems.schema.models import Scenario
from dualprox.problems.schema.registering import hidden_built_ins
from dualprox.problems.schema.validation import located, validate
from dualprox.problems.source import Source
from dualprox.problems.structure import structure_of


@dataclass(frozen=True)
class Reading:
    """A scenario as one rank has read it. Only a network that stays up keeps its `structure`."""

    source: Source
    spec: Scenario
    problem: Problem
    warnings: list[str]
    structure: list[Any] | None

    @property
    def stays_up(self) -> bool:
        return self.structure is not None


@dataclass(frozen=True)
class Setup(Reading):
    """Everything that one rank needs for a run."""

    group: Group
    pace: Lockstep
    method: Method
    kind: type[Method]  # whose `create` made the method
    ticks: int  # that had passed when the pace began

    @property
    def name(self) -> str:
        return self.spec.name or self.source.name

    @property
    def transport(self) -> Transport:
        return self.group.transport

    def network(self) -> dict[str, Any]:
        graph = self.problem.graph
        return {"agents": graph.count, "topology": graph.kind, "links": graph.link_count}


def assemble(source: Source, transport: Transport, chosen: type[Method] | None = None) -> Setup:
    """Bad input raises the same InputError on every rank. `chosen` settles what `auto` means."""
    return connect(read(source, transport), transport, chosen)


def read(source: Source, transport: Transport, stays_up: bool = False) -> Reading:
    with transport.agreed(), collected_warnings() as warnings:
        spec = validate(Scenario, source)
        problem = build(spec, source, transport.rank, transport.size)
    _require_distinct_names(spec, source, problem, transport)
    warnings += [*problem.warnings, *spec.delay_kind.warnings(transport.size), *hidden_built_ins()]
    return Reading(source, spec, problem, warnings, structure_of(problem) if stays_up else None)


def connect(
    reading: Reading, transport: Transport, chosen: type[Method] | None = None, ticks: int = 0
) -> Setup:
    """Wire and scale the problem. `ticks` have passed already."""
    source, spec, problem = reading.source, reading.spec, reading.problem
    transport.watch(spec.stop.rank_timeout_seconds, problem.name_rank)
    names = problem.names
    group = Group(problem.part, problem.placement, transport, problem.graph, names.__getitem__)
    if spec.method.name == registry.AUTO:
        kind = chosen or registry.built_in(
            choose(group, _circumstances(source, spec, problem, group))
        )
    else:
        kind = registry.find(spec.method.name)
    pace, method = _pace_and_method(reading, group, kind, ticks)
    for objection in filter(None, transport.all_gather(_objection(method))):
        pace.close()
        raise InputError(f"{source.where('method', 'name')}{objection}")
    return Setup(**vars(reading), group=group, pace=pace, method=method, kind=kind, ticks=ticks)


def _objection(method: Method) -> str | None:
    if method.group.part.smooth and not method.takes_smooth_rows:
        return f"{method.name} is for convex problems, and this one is not. Use newton or admm."
    return method.objection()


def restarted(setup: Setup, ticks: int) -> Setup:
    """The same wiring and scaling, with a method that is yet to start."""
    setup.group.traffic.drop_included()
    pace, method = _pace_and_method(setup, setup.group, setup.kind, ticks)
    return replace(setup, pace=pace, method=method, ticks=ticks)


def _pace_and_method(
    reading: Reading, group: Group, kind: type[Method], ticks: int
) -> tuple[Lockstep, Method]:
    source, spec, names = reading.source, reading.spec, reading.problem.names
    delay, transport, path = spec.delay_kind, group.transport, group.path(spec.messages.coding())
    with transport.agreed():
        if group.graph.directed and not kind.directed:
            raise _needs_two_way_links(source, spec)
        with located(source, "method"):
            options = _options(spec, kind, names)
        with located(source, "delay"):
            pace = delay.pace(Participants(group, path, names, kind, ticks))
    pace.connect()
    # Inner loops have to be well ahead of the outer one, but cannot beat rounding.
    accuracy = min(max(1e-4 * spec.stop.tolerance, 1e-13), 1e-8)
    own = reading.problem.constants, reading.problem.samples
    settings = Settings(path, accuracy, options, pace.bound, spec.stop.tolerance, *own)
    return pace, kind.create(group, settings)


def require_same_copies(source: Source, transport: Transport) -> None:
    """Ranks that disagreed on the network or on when to stop would wait for each other for ever."""
    if transport.size == 1:
        return
    first, *others = transport.all_gather(public_hashes(source))
    for rank, hashes in enumerate(others, 1):
        for key in first:
            if hashes[key] != first[key]:
                raise InputError(
                    f"{source.where(key)}this differs between ranks 0 and {rank}. "
                    "Give every rank the same copy of the scenario, and the same settings."
                )


def _needs_two_way_links(source: Source, spec: Scenario) -> InputError:
    able = " or ".join(name for name in registry.names() if registry.find(name).directed)
    return InputError(
        f"{source.where('topology', 'directed')}{spec.method.name} needs links that work both "
        f"ways. Use {able}, or give a method of your own `directed = True`."
    )


def _has_private_files(spec: Scenario) -> bool:
    return any(agent.file for agent in spec.agents or ())


def _require_distinct_names(
    spec: Scenario, source: Source, problem: Problem, transport: Transport
) -> None:
    """No rank reads all the private files. A private run keeps its names, and prices, apart."""
    if spec.results.private or not _has_private_files(spec):
        return
    counts = Counter(chain.from_iterable(transport.all_gather(list(problem.part.named))))
    with located(source, "agents"):
        for name, count in counts.items():
            if count > 1:
                raise repeated_name(name)


def _circumstances(source: Source, spec: Scenario, problem: Problem, group: Group) -> Circumstances:
    delay, private = spec.delay_kind, spec.results.private or _has_private_files(spec)
    has_no_centre = spec.topology.type != "auto" and problem.graph.hub() is None
    apart = delay.is_delay or private or has_no_centre or problem.part.facts.neighbours_only
    apart = apart or not spec.messages.coding().is_exact
    with located(source, "delay"):
        return Circumstances(apart, delay.ticks_of_waiting(group, problem.names))


def _options(spec: Scenario, method: type[Method], names: Names) -> SimpleNamespace:
    options = keys_of_class(method).model_construct().options() | spec.method.options()
    for key in method.per_agent_options:
        if isinstance(options[key], dict):
            options[key] = _for_each_agent(key, options[key], names)
    return SimpleNamespace(**options)


def _for_each_agent(key: str, given: dict[str, float], names: Names) -> Floats:
    values = np.full(len(names), np.nan)
    for agent, value in names.numbered(given, key).items():
        values[agent] = value
    for agent in np.flatnonzero(np.isnan(values)).tolist():
        raise Mistake(f"{names[agent]!r} has no {key}. Give one for every agent.", key)
    return values
