"""A sweep's folder: which runs it holds, whether they are still current, and their summary."""

import json
import math
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from dualprox.core.errors import InputError
from dualprox.problems.kinds.view import view_of
from dualprox.runs.result import read_result
from dualprox.runs.storage.files import write_table, write_text
from dualprox.runs.storage.hold import holding
from dualprox.runs.storage.ledger import Ledger
from dualprox.runs.storage.manifest import manifest_path

from . import journal
from .sweep_plan import Point, identity, value_of

FORMAT = 1
RECORD, SUMMARY, LATEX, LOG = "sweep.json", "summary.csv", "summary.tex", "failure.txt"
FAILED, PENDING = "failed", "pending"
_COPIED = (
    *("method", "iterations", "ticks", "objective", "dual_objective"),
    *("residual", "gap", "max_staleness"),
)
PRICES = ("lowest_price", "highest_price")
_OF_REFERENCE = ("error", "error_in")

Row = dict[str, Any]


@dataclass
class SweepRun:
    """One run. `failure` says why its last attempt left no result."""

    values: Point
    folder: str
    fingerprint: str | None = None
    failure: str = ""

    @property
    def label(self) -> str:
        return ", ".join(f"{key}={text}" for key, text in self.values.items())

    def begin(self, fingerprint: str | None) -> None:
        """Note which inputs the results will be of."""
        self.fingerprint = fingerprint

    def note_failure(self, cause: str) -> None:
        self.failure = cause


@dataclass
class Sweep:
    """A sweep's folder. The latest command asked for `runs`, and others for those in `earlier`."""

    folder: Path
    name: str
    runs: list[SweepRun] = field(default_factory=list)
    earlier: list[SweepRun] = field(default_factory=list)

    @property
    def keys(self) -> list[str]:
        return list(self.runs[0].values)

    def row(self, entry: SweepRun) -> Row:
        """The run's line of the summary, from what is in its folder now."""
        result: dict[str, Any] = {}
        with suppress(InputError):
            result = read_result(self.folder / entry.folder)
        status = result.get("status", PENDING)
        cause = result.get("message", "") if status != "solved" else ""
        if entry.failure and status in (PENDING, "interrupted"):
            result, status, cause = {}, FAILED, entry.failure
        if status in ("infeasible", "unbounded"):
            # The cost where such a run stopped would rank an impossible outage among the others.
            result = result | {"objective": None, "dual_objective": None}
        traffic, reference = result.get("traffic", {}), result.get("reference", {})
        return {
            "status": status,
            **{key: result.get(key) for key in _COPIED},
            **{key: traffic.get(key) for key in ("messages", "bytes")},
            "seconds": result.get("seconds", {}).get("solve"),
            "folder": entry.folder,
            "cause": cause,
            **dict(zip(PRICES, _price_span(result), strict=True)),
            **{key: reference.get(key) for key in _OF_REFERENCE},
        }

    def can_resume(self, entry: SweepRun) -> bool:
        return manifest_path(self.folder / entry.folder).exists()

    def holds_results(self, entry: SweepRun) -> bool:
        return self.can_resume(entry) or (self.folder / entry.folder / "result.json").exists()

    def save(self) -> None:
        data = {"format": FORMAT, "name": self.name, "keys": self.keys}
        entries = {key: list(map(asdict, getattr(self, key))) for key in ("runs", "earlier")}
        write_text(self.folder / RECORD, json.dumps(data | entries, indent=2) + "\n")
        (self.folder / journal.JOURNAL).unlink(missing_ok=True)

    def save_change(self, entry: SweepRun) -> None:
        """As safe as `save`, in a time that does not grow with the sweep."""
        journal.append(self.folder, asdict(entry))

    def record_failure(self, entry: SweepRun, cause: str, log: str) -> None:
        entry.note_failure(cause)
        self.save_change(entry)
        self._replace_log(entry, log)

    def _replace_log(self, entry: SweepRun, log: str | None) -> None:
        """It may come to nothing, since the summary has the cause in any case."""
        folder = self.folder / entry.folder
        with (
            suppress(OSError, InputError),
            holding(folder),
            Ledger(folder).writing("failure", [] if log is None else [LOG]) as paths,
        ):
            if log is not None:
                write_text(paths[LOG], log)

    def forget_failure(self, entry: SweepRun) -> None:
        if entry.failure:
            self._replace_log(entry, None)
        entry.note_failure("")

    def heading(self, column: str) -> str:
        """`--vary method=...` takes that heading for the value that was asked for."""
        return f"{column}_used" if column in self.keys else column

    def write_summary(self, rows: list[Row]) -> None:
        table = {key: [_cell(key, entry.values[key]) for entry in self.runs] for key in self.keys}
        for column in rows[0]:
            if column not in _OF_REFERENCE or any(row["error_in"] for row in rows):
                table[self.heading(column)] = [row[column] for row in rows]
        with Ledger(self.folder).writing("summary", [SUMMARY]) as paths:
            write_table(paths[SUMMARY], table)

    def write_latex(self, text: str) -> None:
        with Ledger(self.folder).writing("latex", [LATEX]) as paths:
            write_text(paths[LATEX], text)


def _price_span(result: dict[str, Any]) -> tuple[float | None, float | None]:
    return view_of(result).price_span() if result.get("status") == "solved" else (None, None)


def _cell(key: str, text: str) -> Any:
    """A number stays one, so that a spreadsheet can plot it."""
    value = value_of(key, text)
    plain = type(value) in (int, str) or (type(value) is float and math.isfinite(value))
    return value if plain else text


def read_sweep(folder: Path) -> Sweep:
    path = folder / RECORD
    try:
        data = json.loads(path.read_bytes())
        if data["format"] == FORMAT:
            runs, earlier = ([_entry(each) for each in data[key]] for key in ("runs", "earlier"))
            if len({tuple(entry.values) for entry in runs}) != 1:
                raise ValueError("the runs differ in their keys")
            changed = {each.folder: each for each in map(_entry, journal.changes(folder))}
            runs = [changed.get(entry.folder, entry) for entry in runs]
            return Sweep(folder, str(data["name"]), runs, earlier)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the folder of a sweep.") from None
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: the file is damaged. Sweep again with --overwrite.") from None
    raise InputError(f"{path}: this is not a sweep of format {FORMAT}. Upgrade dualprox.")


def _entry(data: dict[str, Any]) -> SweepRun:
    entry = SweepRun(**data)
    identity(entry.values)
    if entry.folder in ("", "..") or Path(entry.folder).name != entry.folder:
        raise ValueError("a run lies outside the sweep's folder")
    return entry
