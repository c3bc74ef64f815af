"""A problem that is set up once, and then solved and changed any number of times."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from dualprox.problems.readers.yaml.events import Key
from dualprox.problems.source import Source
from dualprox.problems.structure import same

from .assembly import Reading, Setup, connect, read, require_same_copies, restarted
from .carrying import Iterates, carried
from .loop import Hooks, Loop
from .outcome import conclude
from .recording import Reference
from .reference import find_reference
from .result import Result

# After these the iterates have run off, and are no start for another problem.
_FAILURES = ("infeasible", "unbounded", "diverged")


class Session:
    """Every rank makes each call together. A refused change leaves everything as it was."""

    def __init__(self, setup: Setup, hooks: Hooks, folder: Path | None = None) -> None:
        self.transport = setup.transport
        self.loop = Loop(setup, hooks, folder, find_reference(setup, hooks))
        self.is_cold = True
        self._start: Iterates | None = None  # what the method was given, until it has iterated
        self._unread: dict[Key, Any] = {}  # values that are in the set-up, and not in its source

    @property
    def setup(self) -> Setup:
        return self.loop.setup

    def solve(self, setup_seconds: float, everywhere: bool = True) -> Result:
        """Go on to a verdict, within the limits that the loop was last given."""
        loop, lasting = self.loop, len(self.setup.warnings)
        verdict, residuals = loop.run()
        self.is_cold, self._start = verdict.status in _FAILURES, None
        totals = loop.end()
        result = conclude(loop, verdict, residuals, totals, setup_seconds, everywhere)
        del self.setup.warnings[lasting:]
        if loop.reference:
            result = replace(result, reference=loop.reference.facts(result.trace))
        return result

    def iterates(self) -> Iterates | None:
        if not self.is_cold and self._start is None:
            self._start = Iterates.of(self.setup)
        return None if self.is_cold else self._start

    def start_from(self, start: Iterates | None) -> None:
        """Begin the same problem anew, from these iterates or from none."""
        self._switch(restarted(self.setup, self.loop.ticks), self.loop.reference, start)

    def update(self, changes: Mapping[str | Key, Any]) -> None:
        setup = self.setup
        with self.transport.agreed():
            keyed = {setup.source.find(key): value for key, value in changes.items()}
        is_solved_tightly = setup.spec.results.reference or not setup.method.has_multipliers
        values = None if is_solved_tightly else setup.problem.values
        values = values and values.changed(keyed)
        if self.transport.max(values is None)[0] or values is None:
            with self.transport.agreed():
                source = self.source().changed(keyed)
            return self.change(source)
        for key, value in Source.copied(keyed).items():
            self._unread[key] = value
        return self._take_values(
            replace(setup, problem=replace(setup.problem, part=values.part, values=values))
        )

    def source(self) -> Source:
        """The scenario as it now stands."""
        return self.setup.source.changed(self._unread)

    def change(self, source: Source) -> None:
        """Go on with another scenario, and keep as much of the set-up as still serves."""
        require_same_copies(source, self.transport)
        old, reading = self.setup, read(source, self.transport, stays_up=self.setup.stays_up)
        if not self.transport.max(not _has_same_structure(old, reading))[0]:
            reading.problem.part.take_entries()
            self._take_values(replace(old, **vars(reading)))
        else:
            new = connect(reading, self.transport, ticks=self.loop.ticks)
            start = self.iterates()
            self._switch(
                new, find_reference(new, self.loop.hooks), start and carried(start, old, new)
            )
        self._unread = {}

    def _take_values(self, setup: Setup) -> None:
        start = self.iterates()
        setup.group.take_values(setup.problem.part)
        setup.group.scaling.renew()
        self._switch(
            restarted(setup, self.loop.ticks), find_reference(setup, self.loop.hooks), start
        )

    def _switch(self, setup: Setup, reference: Reference | None, start: Iterates | None) -> None:
        self.loop.switch(setup, reference)
        self.is_cold, self._start = start is None, start
        if start:
            start.give_to(setup)


def _has_same_structure(old: Setup, new: Reading) -> bool:
    settings = ("method", "delay", "messages", "stop", "results")
    if any(getattr(old.spec, key) != getattr(new.spec, key) for key in settings):
        return False
    return old.stays_up and same(old.structure, new.structure)
