"""Carrying out a sweep: each run in turn, so that no failure and no Ctrl-C loses the others."""

import os
import re
import shlex
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from pathlib import Path
from textwrap import wrap
from typing import TextIO

from dualprox.cli.console import aligned, complain, one_line, say
from dualprox.cli.request import BAD_INPUT, EXIT_CODES, FAILED, Request
from dualprox.cli.starting import Launch, rank_count, start
from dualprox.comms.ranks import world
from dualprox.core.errors import InputError
from dualprox.core.wording import MISSING, counted
from dualprox.problems.schema.models import Scenario
from dualprox.problems.schema.plugins import load_plugin
from dualprox.problems.schema.validation import validate
from dualprox.problems.source import open_source, parse_settings
from dualprox.runs.run import Job, inspect
from dualprox.studies import sweep as sweeps
from dualprox.studies.latex import tabular
from dualprox.studies.sweep import Row, Sweep, SweepRun
from dualprox.studies.sweep_opening import open_sweep
from dualprox.studies.sweep_plan import Plan, Point
from dualprox.studies.sweep_table import COLUMNS, Column, Summary, summarise, variants_of

_STOPPED = EXIT_CODES["interrupted"]
_WORST_FIRST = (FAILED, EXIT_CODES["diverged"], _STOPPED, 0)
_CODES = EXIT_CODES | {sweeps.FAILED: FAILED, sweeps.PENDING: _STOPPED}
_UNFINISHED = (sweeps.PENDING, sweeps.FAILED, "interrupted")
_STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1}
_REFRESHES, _REFRESH_SECONDS = 20, 60.0
_COLUMNS = {
    "iterations": Column("iterations"),
    "ticks": Column("ticks"),
    "objective": Column("objective", ".7g"),
    "price": Column("price", ".5g"),
    "error": Column("error", ".1e"),
    "residual": Column("residual", ".1e"),
    "seconds": Column("seconds", ".2f"),
}


def run_sweep(
    plan: Plan, launch: Launch, out: Path | None, overwrite: bool, quiet: bool, report: bool
) -> int:
    """Returns the exit code."""
    if world.is_launched():
        raise InputError("a sweep starts its own ranks. Leave out mpirun, and give -n.")
    _require_a_valid_run(plan, launch)
    with open_sweep(plan, out, overwrite) as sweep:
        return _carry_out(sweep, plan, launch, quiet, report)


def _carry_out(sweep: Sweep, plan: Plan, launch: Launch, quiet: bool, report: bool) -> int:
    runner, stopped = _Runner(plan, launch, sweep, quiet), True
    with suppress(KeyboardInterrupt), _stop_requests() as requested:
        stopped = runner.run_all(requested)
    rows = [sweep.row(entry) for entry in sweep.runs]
    sweep.save()
    sweep.write_summary(rows)
    variants = variants_of(sweep, rows)
    sweep.write_latex(tabular(summarise(sweep, variants, COLUMNS)))
    page = None
    if report and not stopped:
        from dualprox.studies.report.writing import write_report

        page = write_report(sweep.folder)
    if not quiet:
        table = _table(summarise(sweep, variants, _COLUMNS))
        say("\n".join(["", *table, "", *_closing(sweep, rows, stopped, page)]))
    if stopped:
        return _STOPPED
    if runner.refused == len(rows):
        return BAD_INPUT
    return min((_CODES.get(row["status"], FAILED) for row in rows), key=_WORST_FIRST.index)


def _require_a_valid_run(plan: Plan, launch: Launch) -> None:
    """A mistake that every run shares is told once, before anything is written."""
    for path in plan.plugins:
        load_plugin(Path(path))
    mistakes = []
    for point in plan.points:
        try:
            settings = parse_settings(plan.settings_at(point))
            validate(Scenario, open_source(plan.scenario, settings))
            if launch.ranks != "auto":
                rank_count(Request(plan.scenario, plan.settings_at(point)), launch)
            # Other hosts may hold private files that this one lacks, or more memory.
            if launch == Launch(launch.ranks):
                inspect(Job(plan.scenario, settings))
        except InputError as error:
            mistakes.append(_as_varied(str(error), point))
            continue
        except (Exception, SystemExit):
            pass  # the user's own code has failed, which is for that run to report
        return
    raise InputError(mistakes[0])


def _as_varied(message: str, point: Point) -> str:
    """A run knows its varied keys only as --set."""
    for key in point:
        message = message.replace(f"--set {key}", f"--vary {key}")
    return message


class _Runner:
    """Makes each unfinished run of a sweep, and tells how it ended."""

    def __init__(self, plan: Plan, launch: Launch, sweep: Sweep, quiet: bool) -> None:
        self.plan, self.launch, self.sweep = plan, launch, sweep
        self.tell: Callable[[str], None] = (lambda text: None) if quiet else say
        self.quiet, self.refused = quiet, 0
        self._warned: set[str] = set()
        self._unsummarised, self._summarised_at = 0, time.monotonic()

    def run_all(self, stop_requested: Callable[[], bool]) -> bool:
        """Returns whether the sweep was stopped."""
        runs = self.sweep.runs
        rows = [self.sweep.row(entry) for entry in runs]
        self.tell(f"{self.sweep.name}: {counted(len(runs), 'run')}")
        for place, entry in enumerate(runs):
            heading = f"[{place + 1}/{len(runs)}] {entry.label}"
            if rows[place]["status"] not in _UNFINISHED:
                self.tell(f"{heading}: skipped, finished earlier")
                continue
            self.tell(heading + " (resumed)" * self.sweep.can_resume(entry))
            self._attempt(entry)
            row = rows[place] = self.sweep.row(entry)
            self._refresh_summary(rows)
            self._tell_outcome(entry, row)
            if stop_requested() or row["status"] == "interrupted":
                return True
        return False

    def _refresh_summary(self, rows: list[Row]) -> None:
        """Not after every quick run of a long sweep, since each time writes all the rows."""
        self._unsummarised += 1
        waited = time.monotonic() - self._summarised_at
        if self._unsummarised >= len(rows) / _REFRESHES or waited > _REFRESH_SECONDS:
            self.sweep.write_summary(rows)
            self._unsummarised, self._summarised_at = 0, time.monotonic()

    def _attempt(self, entry: SweepRun) -> None:
        plan, folder = self.plan, self.sweep.folder / entry.folder
        self.sweep.forget_failure(entry)
        if self.sweep.can_resume(entry):
            request = Request(None, [], plan.plugins, str(folder), quiet=True)
        else:
            entry.begin(plan.fingerprint(entry.values))
            settings = plan.settings_at(entry.values)
            request = Request(
                plan.scenario, settings, plan.plugins, str(folder), overwrite=True, quiet=True
            )
        self.sweep.save_change(entry)
        code, errors = _start_and_listen(request, self.launch)
        self._pass_on_warnings(errors)
        self.refused += code == BAD_INPUT
        if code in (FAILED, BAD_INPUT):
            self.sweep.record_failure(entry, _as_varied(_cause(errors), entry.values), errors)

    def _pass_on_warnings(self, errors: str) -> None:
        """Once each, as most runs of a sweep have the same ones."""
        for word, message in re.findall(r"(?m)^(warning|note): (.*)", errors):
            if message not in self._warned:
                self._warned.add(message)
                complain(message, word)

    def _tell_outcome(self, entry: SweepRun, row: Row) -> None:
        if row["status"] == sweeps.FAILED or (self.quiet and row["cause"]):
            complain(f"{entry.label}: {row['cause']}", row["status"])
        elif row["iterations"] is not None:
            took = f"{counted(row['iterations'], 'iteration')}, {row['seconds']:.3g} s"
            self.tell(f"      {row['status']} after {took}")
            if row["status"] in ("infeasible", "unbounded"):
                self.tell(f"      {one_line(row['cause'])}")


def _start_and_listen(request: Request, launch: Launch) -> tuple[int, str]:
    """A run's exit code, and what it and its ranks wrote to stderr."""
    with tempfile.TemporaryFile("a+", buffering=1, encoding="utf-8", errors="replace") as log:
        with _errors_into(log):
            try:
                code = start(request, launch)
            except InputError as error:
                complain(str(error))
                code = BAD_INPUT
            except (Exception, SystemExit) as error:
                traceback.print_exc()
                complain(f"the run failed with {type(error).__name__}: {error}")
                code = FAILED
        log.seek(0)
        return code, log.read()


@contextmanager
def _errors_into(log: TextIO) -> Iterator[None]:
    """The launcher relays its ranks' errors to the descriptor, past sys.stderr."""
    sys.stderr.flush()
    original = os.dup(2)
    try:
        os.dup2(log.fileno(), 2)
        with redirect_stderr(log):
            yield
    finally:
        os.dup2(original, 2)
        os.close(original)


def _cause(errors: str) -> str:
    told = re.findall(r"(?m)^(?:error|dualprox): (.*)", errors)
    return str(told[0]) if told else errors.strip().rpartition("\n")[2] or "the run failed."


@contextmanager
def _stop_requests() -> Iterator[Callable[[], bool]]:
    """A run catches signals itself, and may finish all the same. The wake-up pipe sees them too."""
    reader, writer = os.pipe()
    os.set_blocking(reader, False)
    os.set_blocking(writer, False)

    def requested() -> bool:
        with suppress(BlockingIOError):
            return not _STOP_SIGNALS.isdisjoint(os.read(reader, 1 << 16))
        return False

    fatal = signal.SIGTERM, signal.SIGUSR1
    handlers = {number: signal.signal(number, signal.default_int_handler) for number in fatal}
    wakeup = signal.set_wakeup_fd(writer)
    try:
        yield requested
    finally:
        signal.set_wakeup_fd(wakeup)
        for number, handler in handlers.items():
            signal.signal(number, handler)
        os.close(reader)
        os.close(writer)


def _table(summary: Summary) -> list[str]:
    lines = [["-" if cell == MISSING else cell for cell in line] for line in summary.lines]
    return aligned([summary.head, *lines], summary.left) + wrap(summary.note, 90)


def _closing(sweep: Sweep, rows: list[Row], stopped: bool, page: Path | None) -> list[str]:
    counts = Counter(row["status"] for row in rows)
    folder = shlex.quote(str(sweep.folder))
    return [
        ", ".join(f"{count:,} {status}" for status, count in counts.items()),
        *(["To go on, give the same command again, without --overwrite."] if stopped else []),
        f"Results are in {folder}, and the table in {sweeps.SUMMARY} there",
        f"Wrote {page}, and its figures in figures/ there"
        if page
        else f"For a report: dualprox report {folder}",
    ]
