"""The loop that every method shares: iterate, test, record, and agree on when to stop."""

import math
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from dualprox.agents.solvers.deadline import deadline
from dualprox.core.arrays import Floats

from .assembly import Setup
from .certificates import Certificate, Certifier
from .divergence import UNRESOLVED, Divergence
from .recording import Reference, Sampler
from .signals import Signals, Timekeeper
from .stopping import Monitor, Residuals
from .storage import checkpoints
from .trace import Progress, Trace


@dataclass(frozen=True)
class Hooks:
    """`callback` may stop the run by returning True; `watch` only looks on."""

    callback: Callable[[Progress], object] | None = None
    watch: Callable[[Progress], None] | None = None
    interrupted: Callable[[], bool] = bool


@dataclass(frozen=True)
class Verdict:
    """How a run ended. A `reason` replaces the usual message for that status."""

    status: str
    reason: str = ""
    certificate: Certificate | None = None


@dataclass
class Totals:
    """Totals over the ranks, and over the earlier parts of a resumed run."""

    iterations: int = 0
    waited: int = 0  # ticks, beyond one for each iteration
    seconds: float = 0.0
    messages: int = 0
    bytes: int = 0
    control_messages: int = 0
    reductions: int = 0
    ages: list[int] = field(default_factory=list)


class Loop:
    """Drives one method to a verdict. Every rank takes the same decisions."""

    def __init__(
        self,
        setup: Setup,
        hooks: Hooks,
        folder: Path | None = None,
        reference: Reference | None = None,
    ) -> None:
        self.setup, self.hooks, self.folder, self.reference = setup, hooks, folder, reference
        self.transport, self.stop = setup.transport, setup.spec.stop
        self._asks_callback = bool(self.transport.max(hooks.callback is not None)[0])
        save_every = setup.spec.checkpoint.every_seconds if folder else math.inf
        self.timekeeper = Timekeeper(
            self.transport, hooks.interrupted, self.stop.max_seconds, save_every
        )
        with deadline(self.timekeeper.out_of_time):
            setup.method.start()
        self.monitor = Monitor(
            setup.group, setup.method, self.stop.tolerance, setup.spec.results.private
        )
        self.certifier = Certifier(setup.problem, setup.group, self.timekeeper)
        self.divergence = Divergence(setup.method)
        self.trace = Trace(setup, follow=bool(folder) and not setup.spec.results.private)
        self.sampler = Sampler(setup, writes_files=bool(folder))
        self.store = checkpoints.Store(folder, setup) if folder else None
        self.k, self.earlier = 0, Totals()

    def resume(self) -> None:
        saved = self.store.load() if self.store else None
        if saved is not None:
            self.earlier = Totals(**saved["tally"])
            self.k = self.earlier.iterations
            self.trace.restore(saved["trace"])

    def run(self) -> tuple[Verdict, Residuals]:
        """Returns the verdict, and the last residuals that were finite."""
        with deadline(self.timekeeper.out_of_time):
            residuals = good = self._measure()
            while (verdict := self._verdict(residuals)) is None:
                self._iterate_until_test(residuals.signals)
                residuals = self._measure()
                good = residuals if residuals.finite else good
        return verdict, good

    def urgent(self) -> bool:
        signals = self.timekeeper.own()
        return signals.halt or bool(signals.save_due)

    def allowance(self) -> Floats:
        return self.stop.tolerance * self.monitor.rows.size

    def _iterate_until_test(self, signals: Signals) -> None:
        method, pace = self.setup.method, self.setup.pace
        test = min(pace.next_test(self.k, method.check_every), self.stop.max_iterations)
        while not signals.halt:
            if signals.save_due:
                self.save()
            start, began = self.k, time.perf_counter()
            sample = self.sampler.next_sample(start)
            stop = min(test, sample, start + self.timekeeper.burst(signals))
            self.k = pace.advance(method, start, test if pace.picks_its_pauses else int(stop), self)
            self.timekeeper.timed(self.k - start, time.perf_counter() - began)
            if pace.picks_its_pauses or self.k >= test or pace.dead_end:
                return
            signals = self._sample() if self.k == sample else self.timekeeper.agreed()

    def _sample(self) -> Signals:
        with self.sampler.uncounted():
            return self._measure().signals

    def _measure(self) -> Residuals:
        return self._recorded(self.monitor.measure(self.timekeeper.own, self._own_shares))

    def _recorded(self, residuals: Residuals) -> Residuals:
        if residuals.finite:
            self.trace.record(self._progress(residuals), residuals.evaluation)
            if self.hooks.watch:
                self.hooks.watch(self.trace.rows[-1])
        return residuals

    def _own_shares(self, x: Floats) -> tuple[float, float]:
        """This rank's part of the bytes sent, and of the squared distance from the reference."""
        group, reference = self.setup.group, self.reference
        distance = reference.squared_distance(group, x) if reference else 0.0
        return group.traffic.in_steps.bytes, distance

    def _progress(self, residuals: Residuals) -> Progress:
        (sent, distance), reference = residuals.totals, self.reference
        if reference and residuals.converged:  # the answer is then the point that was judged
            with self.sampler.uncounted():
                (distance,) = self.transport.sum(self._own_shares(residuals.x)[1])
        return Progress(
            iteration=self.k,
            ticks=self.k + self.earlier.waited + self.setup.pace.extra_ticks,
            seconds=self.earlier.seconds + self.timekeeper.seconds,
            objective=residuals.objective,
            dual_objective=residuals.dual_objective,
            residual=residuals.residual,
            dual_residual=residuals.dual_residual,
            gap=residuals.gap,
            bytes=self.earlier.bytes + int(sent),
            error=reference.error(distance, residuals.objective) if reference else None,
            accuracy=residuals.accuracy,
        )

    def _verdict(self, residuals: Residuals) -> Verdict | None:
        if reason := self.divergence.reason(residuals, self.k):
            return Verdict("diverged", reason)
        interrupted = residuals.signals.interrupted
        if self._asks_callback:
            callback = self.hooks.callback
            wish = bool(callback and callback(self.trace.rows[-1]))
            interrupted = self.transport.max(wish or interrupted)[0]
        if self.setup.pace.dead_end:
            return Verdict("iteration_limit", self.setup.pace.dead_end)
        if certificate := self.certifier.from_data(residuals, self.setup.warnings):
            return Verdict(certificate.status, certificate=certificate)
        if residuals.converged:
            self.setup.warnings.extend(self.monitor.doubts(residuals))
            return Verdict("solved")
        if residuals.unresolved:
            return Verdict("diverged", UNRESOLVED)
        if certificate := self.certifier.look(self.k, self.setup.method, residuals):
            return Verdict(certificate.status, certificate=certificate)
        if self.k >= self.stop.max_iterations:
            return Verdict("iteration_limit")
        if interrupted:
            return Verdict("interrupted")
        return Verdict("time_limit") if residuals.signals.out_of_time else None

    def totals(self) -> Totals:
        pace, traffic, earlier = self.setup.pace, self.setup.group.traffic, self.earlier
        control = traffic.control_messages - self.sampler.messages
        counts = traffic.in_steps.messages, traffic.in_steps.bytes, control
        sums, (slowest,) = self.transport.reduce(
            [*counts, *pace.age_counts()], [self.timekeeper.seconds]
        )
        messages, size, control = (int(total) for total in sums[:3])
        ages = np.zeros(max(len(sums) - 3, len(earlier.ages)), dtype=np.int64)
        for part in (sums[3:].astype(np.int64), np.array(earlier.ages, dtype=np.int64)):
            ages[: len(part)] += part
        observing = self.sampler.reductions + (self.reference.reductions if self.reference else 0)
        return Totals(
            self.k,
            earlier.waited + pace.extra_ticks,
            earlier.seconds + float(slowest),
            earlier.messages + messages,
            earlier.bytes + size,
            earlier.control_messages + control,
            earlier.reductions + self.transport.reductions - observing,
            np.trim_zeros(ages, "b").tolist(),
        )

    def save(self, totals: Totals | None = None) -> None:
        if self.store:
            self.trace.merge()
            self.store.save({"tally": asdict(totals or self.totals()), "trace": self.trace.saved()})
        self.timekeeper.saved()
