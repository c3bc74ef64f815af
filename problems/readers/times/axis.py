"""One time for each row, from the columns that give it or its parts."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import pairwise

import numpy as np

from dualprox.core.arrays import Bools, Floats, Ints

from ..tables.furniture import as_seen
from ..text import quoted
from .heads import Part, part_of
from .stamps import DAY, HOUR, NO_YEAR, Stamp, read_stamps

# 7, 07, 7.0, H7, HE07, Q3 or period 7; a star or a B marks the second of a repeated hour.
_COUNTER = re.compile(
    r"(?:[^\W\d_]{1,8}[ _-]?)??(\d{1,15}(?:[.,]\d+)?(?:e[-+]\d+)?) ?([ab*x]?)", re.I
)
_SUMMER = re.compile(r"[A-Z]{1,2}DT|[CEWM]EST|MESZ|BST")
_YES = frozenset(["y", "yes", "true", "1", "b", "*"])
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_UNIX_DAY, _EXCEL_DAY = date(1970, 1, 1).toordinal(), date(1899, 12, 30).toordinal()
_LEAP_YEAR = 1904  # for dates without a year that include 29 February
# The usual numbers of periods in a day.
_IN_A_DAY = (24, 48, 96, 144, 288)


class Unreadable(Exception):
    """A cell that is no time. Its row counts from 0."""

    def __init__(self, row: int, cell: str) -> None:
        super().__init__(
            f"{quoted(cell)} is not understood as a time" if cell else "a time is missing"
        )
        self.row = row


@dataclass(frozen=True)
class Column:
    """A column that says when each row is."""

    head: str
    cells: Sequence[str]

    @cached_property
    def stamps(self) -> list[Stamp | None]:
        return read_stamps(self.cells)

    @cached_property
    def part(self) -> Part:
        """Stamps are stamps under any head, as in `Hour Ending` above 01:00."""
        return "stamp" if any(self.stamps) else part_of(self.head) or "count"

    def keys(self) -> list[Hashable]:
        """Equal for cells that spell one time: 9:00 and 09:00, 1 and 01, Peak and peak."""
        return [_key(*pair) for pair in zip(self.cells, self.stamps, strict=True)]

    def numbers(self) -> Floats:
        known = {cell: _COUNTER.fullmatch(cell) for cell in set(self.cells)}
        for row, cell in enumerate(self.cells):
            if known[cell] is None:
                raise Unreadable(row, cell)
        values = {cell: float(found[1].replace(",", ".")) for cell, found in known.items() if found}
        return np.array([values[cell] for cell in self.cells])


@dataclass
class Axis:
    """The rows' times. It is built from the coarsest column to the finest."""

    seconds: Floats
    second_pass: Bools  # whether a row is marked as the repeat of an hour
    words: list[Sequence[str]] = field(default_factory=list)  # the parts of each row's label
    span: float | None = (
        None  # what the finest column tells apart: a day, an hour, or 0 for any time
    )
    dated: bool = False
    measured: bool = True  # false where rows are merely counted, so that a step has no length
    steady: bool = False  # whether the seconds are free of changes of the clock
    stamped: bool = False  # whether a date or a time of day is given, and not just a count
    lengths: Floats | None = None  # where each row gives its start and its end

    def labels(self) -> list[str]:
        """Each row's time as the table writes it."""
        return [" ".join(parts) for parts in zip(*self.words, strict=True)]

    def is_split_by(self, values: Floats) -> bool:
        """Whether these values tell apart any rows that have one time so far."""
        pairs = set(zip(self.seconds.tolist(), values.tolist(), strict=True))
        return len(pairs) > len(np.unique(self.seconds))


def read_axis(columns: Sequence[Column]) -> Axis:
    """Raises Unreadable. A column that says nothing new, such as an end time, is passed over."""
    count = len(columns[0].cells)
    axis = Axis(np.zeros(count), np.zeros(count, bool))
    stamps = [column for column in columns if any(column.stamps)]
    parts = {c.part: c for c in reversed(columns) if not any(c.stamps)}
    _add_days(axis, stamps, parts)
    _add_time_of_day(axis, stamps, parts)
    for part in ("hour", "quarter", "minute", "count", "stamp"):
        if part in parts:
            _add_counter(axis, parts[part])
    if "flag" in parts:
        _add_flag(axis, parts["flag"])
    if not axis.words:
        raise Unreadable(0, columns[0].cells[0])
    if axis.dated and axis.span != DAY and count > 2:
        _pass_midnight(axis.seconds)
    return axis


def _pass_midnight(seconds: Floats) -> None:
    """A trading day may run on past midnight under its own date, as in 23:00, 00:00, 01:00."""
    step = np.median(np.diff(seconds))
    for day in np.split(seconds, 1 + np.flatnonzero(np.diff(seconds // DAY))):
        falls = np.flatnonzero(np.diff(day) == step - DAY)
        if len(falls) == 1 and day[-1] < day[0]:
            day[falls[0] + 1 :] += DAY


def _key(cell: str, stamp: Stamp | None) -> Hashable:
    text = as_seen(cell).casefold()
    # 1.000 may be a thousand, so only one or two zeros are taken for decimals.
    whole = re.fullmatch(r"(h?e?) ?0*([0-9]+)(?:[.,]0{1,2})?", text)
    return stamp or (whole[1] + whole[2] if whole else text)


def _all_stamps(column: Column) -> list[Stamp]:
    if None in column.stamps:
        row = column.stamps.index(None)
        raise Unreadable(row, column.cells[row])
    return [stamp for stamp in column.stamps if stamp]


def _add_days(axis: Axis, stamps: list[Column], parts: dict[Part, Column]) -> None:
    dated = [column for column in stamps if any(stamp and stamp.day for stamp in column.stamps)]
    if dated:
        # The column that tells most rows apart: UTC rather than local time, or times than dates.
        column = max(dated, key=lambda column: len(set(column.stamps)))
        days = [stamp.day for stamp in _all_stamps(column)]
        if None in days:
            raise Unreadable(days.index(None), column.cells[days.index(None)])
        _add_dates(axis, [day for day in days if day], column.cells)
        _add_times(axis, column)
    elif "month" in parts and ("day" in parts or "year" in parts):
        _add_calendar(axis, parts)
    elif "stamp" in parts and (serial := _serial_seconds(parts["stamp"])) is not None:
        axis.seconds += serial
        axis.words.append(parts.pop("stamp").cells)
        axis.span, axis.dated, axis.stamped = 0 if (serial % DAY).any() else DAY, True, True
    elif column := parts.get("day") or parts.get("month") or parts.get("year"):  # type: ignore[assignment]
        # Typical days follow one another, whatever they are called.
        cells = np.array(column.cells)
        axis.seconds += DAY * np.cumsum(np.append(False, cells[1:] != cells[:-1]))
        axis.words.append(_with_head(column))
        axis.span, axis.measured = DAY, column.part == "day"


def _add_dates(axis: Axis, dates: list[date], words: Sequence[str]) -> None:
    days = np.array([day.toordinal() for day in dates])
    if NO_YEAR <= dates[0].year <= _LEAP_YEAR:  # with no year, a long fall is New Year
        length = 365 + (dates[0].year == _LEAP_YEAR)
        days[1:] += length * np.cumsum(np.diff(days) < -length / 2)
    axis.seconds += DAY * days
    axis.words.append(words)
    axis.span, axis.dated, axis.stamped = DAY, True, True


def _add_calendar(axis: Axis, parts: dict[Part, Column]) -> None:
    count = len(axis.seconds)
    names = {name: str(number) for number, name in enumerate(_MONTHS.split(), 1)}
    months = Column("", [names.get(cell[:3].casefold(), cell) for cell in parts["month"].cells])
    days = parts["day"].numbers() if "day" in parts else np.ones(count)
    year = _LEAP_YEAR if ((months.numbers() == 2) & (days == 29)).any() else NO_YEAR
    years = parts["year"].numbers() if "year" in parts else np.full(count, year)
    dates = []
    for row, numbers in enumerate(zip(years, months.numbers(), days, strict=True)):
        try:
            dates.append(date(*map(int, numbers)))
        except (ValueError, OverflowError):
            raise Unreadable(row, "-".join(f"{number:g}" for number in numbers)) from None
    shown = slice(
        0 if "year" in parts else len("2000-"), None if "day" in parts else len("2000-01")
    )
    _add_dates(axis, dates, [day.isoformat()[shown] for day in dates])


def _serial_seconds(column: Column) -> Floats | None:
    """Times as one number: a spreadsheet's days, or Unix seconds or milliseconds, of our age."""
    values = column.numbers()
    for low, high, unit, origin in (
        (3e4, 7e4, DAY, _EXCEL_DAY),
        (4e8, 4e9, 1, _UNIX_DAY),
        (4e11, 4e12, 1e-3, _UNIX_DAY),
    ):
        if low < values.min() and values.max() < high:
            grain = 60 if unit == DAY else 1  # days are written with few decimals
            return grain * np.round(values * unit / grain) + DAY * origin
    return None


def _add_time_of_day(axis: Axis, stamps: list[Column], parts: dict[Part, Column]) -> None:
    times = [column for column in stamps if not any(stamp and stamp.day for stamp in column.stamps)]
    if times and axis.span != 0:
        has_days = axis.span is not None
        axis.words.append(times[0].cells)
        _add_times(axis, times[0])
        if not has_days:  # with no date, a fall of over half a day is midnight
            axis.seconds[1:] += DAY * np.cumsum(np.diff(axis.seconds) < -DAY / 2)
        axis.span, axis.measured, axis.stamped = 0, True, True


def _add_times(axis: Axis, column: Column) -> None:
    stamps = _all_stamps(column)
    times = np.array([stamp.time for stamp in stamps])
    if np.ptp(times) or times[0]:  # a spreadsheet gives a mere date as its midnight
        axis.span = 0
    axis.seconds += times - [stamp.offset or 0 for stamp in stamps]
    axis.second_pass |= [stamp.zone == "BBB" for stamp in stamps]
    axis.steady = all(stamp.offset is not None for stamp in stamps)
    if all(stamp.zone for stamp in stamps):
        _add_zones(axis, [stamp.zone for stamp in stamps])
    if all(stamp.length is not None for stamp in stamps):
        axis.lengths = np.array([stamp.length for stamp in stamps])


def _add_counter(axis: Axis, column: Column) -> None:
    """Numbers that count hours, or the parts of an hour or of a day, or just the rows."""
    if axis.span == 0 and len(np.unique(axis.seconds)) == len(axis.seconds):
        return
    values, part = column.numbers(), column.part
    if axis.span in (0, HOUR) and part != "minute" and not axis.is_split_by(values):
        return
    if axis.span == 0 and part == "hour":
        return
    axis.second_pass |= [cell[-1].casefold() in "b*x" for cell in column.cells]
    if part == "minute" and axis.span == HOUR and axis.words[-1][0][-1].isdigit():
        hours = (re.sub(r".* ", "", word) for word in axis.words.pop())
        axis.words.append([f"{h:0>2}:{m:02.0f}" for h, m in zip(hours, values, strict=True)])
        axis.stamped = True
    else:
        axis.words.append(_with_head(column))
    if part == "hour":
        values = _with_hour_25_in_place(values)
    if part in ("hour", "stamp") and _is_hhmm(values):
        axis.seconds += HOUR * (values // 100) + 60 * (values % 100)
        axis.span, axis.measured = 0, True
    elif part == "minute":
        axis.seconds += 60 * values
        axis.span, axis.measured = 0, True
    elif axis.span is None:
        axis.seconds += _unwrapped(values, 22 if part == "hour" else 0) * HOUR
        axis.span, axis.measured = HOUR if part == "hour" else 0, part == "hour"
    else:
        _subdivide(axis, values - (values.min() >= 1), part)


def _with_hour_25_in_place(hours: Floats) -> Floats:
    """Some markets count 1, 2, 25, 3, where 25 is hour 2 again."""
    before = hours[np.maximum.accumulate(np.where(hours == 25, 0, np.arange(len(hours))))]
    return np.where((hours == 25) & (before <= 3) & (hours.max() == 25), before, hours)


def _subdivide(axis: Axis, places: Floats, part: Part) -> None:
    """`places` count from 0 within each day or hour, or else run on through all of them."""
    whole, top = axis.span or HOUR, places.max() + 1
    groups = [places[rows] for rows in _rows_by_value(axis.seconds)]
    runs_on = len(groups) > 1 and all(a.max() < b.min() for a, b in pairwise(groups))
    known = {"hour": 24, "quarter": 4 * whole / HOUR}.get(part)
    if runs_on and top > 1.05 * (known or 0):
        usual = known or max(len(np.unique(group)) for group in groups)
        places = places % usual if whole == HOUR else places
        if whole == DAY:
            axis.seconds, axis.dated = np.zeros(len(places)), False
    else:
        near = (count for count in _IN_A_DAY if whole == DAY and abs(top / count - 1) < 0.05)
        usual = known or next(near, top)
    axis.seconds += places * whole / usual
    is_usual = len(groups) > 1 and (whole == HOUR or usual in _IN_A_DAY)
    axis.measured = known is not None or (axis.measured and is_usual)
    axis.span = HOUR if part == "hour" else 0


def _rows_by_value(values: Floats) -> list[Ints]:
    order = np.argsort(values, kind="stable")
    return np.split(order, 1 + np.flatnonzero(np.diff(values[order])))


def _unwrapped(values: Floats, least_top: float) -> Floats:
    """A count that starts again, as the hours do each day, goes on instead."""
    top = max(least_top, values.max() * 0.9)
    restarts = (values[1:] == values.min()) & (values[:-1] >= top) & (np.diff(values) < 0)
    rises = np.diff(values)[np.diff(values) > 0]
    step = np.median(rises) if len(rises) else 1
    added: Floats = np.append(0.0, np.cumsum(restarts * (step - np.diff(values))))
    return values + added


def _is_hhmm(values: Floats) -> bool:
    """Such as 0, 30, 100, 130."""
    return bool(
        100 <= values.max() <= 2400 and (values % 100 < 60).all() and not (values % 5).any()
    )


def _add_zones(axis: Axis, names: Sequence[str]) -> bool:
    """Whether the names of the zones, as in EDT and EST, show a change of the clock."""
    summer = np.array([_SUMMER.fullmatch(name) is not None for name in names])
    if axis.steady or summer.all() or not summer.any():
        return False
    axis.seconds, axis.steady = axis.seconds - HOUR * summer, True
    return True


def _add_flag(axis: Axis, column: Column) -> None:
    """A flag for the repeated hour, or the name of the zone, such as EDT and EST."""
    marked = np.array([cell.casefold() in _YES for cell in column.cells])
    axis.second_pass |= marked
    if _add_zones(axis, column.cells):
        axis.words.append(column.cells)
    elif axis.words and axis.is_split_by(marked.astype(float)):
        pairs = zip(axis.words.pop(), marked, strict=True)
        axis.words.append([f"{word} (repeated)" if again else word for word, again in pairs])


def _with_head(column: Column) -> list[str]:
    head = as_seen(re.sub(r"[(\[].*", "", column.head, flags=re.DOTALL))
    return [f"{head} {cell}".strip() if cell[:1].isdigit() else cell for cell in column.cells]
