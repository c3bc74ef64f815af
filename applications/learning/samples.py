"""A table of samples: a header, and in each row the features, the target and perhaps a group."""

from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from unicodedata import normalize

import numpy as np

from dualprox.core.arrays import Floats, Ints
from dualprox.core.errors import InputError
from dualprox.core.limits import MAX_MAGNITUDE
from dualprox.problems.readers.arrays.totals import question_last_row
from dualprox.problems.readers.tables.cells import Sheet
from dualprox.problems.readers.tables.numerals import Cells, Numerals, is_number
from dualprox.problems.readers.text import quoted

_MISSING = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "?"])


@dataclass(frozen=True)
class Samples:
    """With `labels`, the target is -1 for the first of them and +1 for the second."""

    titles: list[str]
    features: Floats
    target: Floats
    labels: tuple[str, ...]
    groups: dict[str, Ints]  # the rows of each, in order of first appearance


@dataclass(frozen=True)
class _Header:
    sheet: Sheet
    line: int
    delimiter: str
    titles: list[str]

    def find(self, name: str) -> int:
        """A column by its exact name, or else by its name in any case."""
        if name in self.titles:
            return self.titles.index(name)
        folded = [title.casefold() for title in self.titles]
        if folded.count(name.casefold()) == 1:
            return folded.index(name.casefold())
        near = get_close_matches(name, self.titles, 1)
        known = ", ".join(map(quoted, self.titles[:12]))
        hint = f"Did you mean {quoted(near[0])}?" if near else f"The header has {known}."
        raise InputError(f"{self.sheet.path}:{self.line}: there is no column {name!r}. {hint}")

    def cells(self, columns: list[int]) -> Iterator[Cells]:
        width, titles = len(self.titles), [self.titles[column] for column in columns]
        for lines, rows in self.sheet.chunks(self.delimiter, self.line):
            for line, row in zip(lines, rows, strict=True):
                if len(row) < width or "".join(row[width:]).strip():
                    raise InputError(
                        f"{self.sheet.path}:{line}: row {line} has {len(row)} cells, but the "
                        f"header has {width}. Fill every column, and give each a header."
                    )
            yield lines, titles, [row[column] for row in rows for column in columns]

    def words(self, column: int) -> tuple[list[int], list[str]]:
        """One column's lines and text, with one spelling for each accent."""
        chunks = list(self.cells([column]))
        lines = [line for chunk in chunks for line in chunk[0]]
        return lines, [normalize("NFC", cell.strip()) for chunk in chunks for cell in chunk[2]]


def read_samples(sheet: Sheet, target: str, group: str | None, labelled: bool) -> Samples:
    """Every other column is a feature. A target in words is two labels even if not `labelled`."""
    header = _find_header(sheet, target)
    special = [header.find(name) for name in (target, group) if name is not None]
    place = f"{sheet.path}:{header.line}"
    if len(set(special)) < len(special):
        raise InputError(f"{place}: {target!r} is both the target and the agents. Change one.")
    columns = [column for column in range(len(header.titles)) if column not in special]
    if not columns:
        raise InputError(f"{place}: no column is left to be a feature. Add one.")
    lines, words = header.words(special[0])
    if not lines:
        raise InputError(f"{place}: no rows follow the header. Add the samples.")
    _require_filled(header.sheet, (lines, [target], words))
    numeric = any(map(is_number, words))
    read = columns + special[:1] * numeric
    numbers = _numbers(header, read, lines)
    question_last_row(sheet.path, numbers)
    values = numbers[:, -1]
    labels: tuple[str, ...] = ()
    if labelled or not numeric:
        keys = values.tolist() if numeric else [word.casefold() for word in words]
        values, labels = _signs(header, special[0], lines, words, keys)
    groups = _groups(header, special[1]) if group is not None else {}
    titles = [header.titles[column] for column in columns]
    return Samples(titles, numbers[:, : len(columns)], values, labels, groups)


def _find_header(sheet: Sheet, target: str) -> _Header:
    """The widest row that names the target. Failing that, the widest, to say what it has."""

    def merit(header: _Header) -> tuple[bool, bool, int]:
        names = target.casefold() in (title.casefold() for title in header.titles)
        # A title in prose may mention the target, so spaces count only as a last resort.
        return header.delimiter != " " and len(header.titles) > 1, names, len(header.titles)

    headers = [
        _Header(sheet, line, delimiter, _without_empty_end(row))
        for delimiter in sheet.delimiters
        for line, row in sheet.head(delimiter)
    ]
    if not headers:
        raise InputError(f"{sheet.path}:1: the file is empty. Give a header and the samples.")
    named = [header for header in headers if merit(header)[1]]
    header = max(named or headers, key=merit)
    header.find(target)
    seen = set()
    for column, title in enumerate(header.titles, 1):
        if not title:
            cause = "this column has no header, so it may be row numbers. Remove it or name it."
            raise sheet.fault(header.line, column, cause)
        if title in seen:
            raise sheet.fault(header.line, column, f"{quoted(title)} is repeated. Rename one.")
        seen.add(title)
    return header


def _without_empty_end(row: list[str]) -> list[str]:
    while row and not row[-1]:
        row = row[:-1]
    return row


def _require_filled(sheet: Sheet, chunk: Cells, missing: frozenset[str] = _MISSING) -> None:
    lines, titles, cells = chunk
    for place, cell in enumerate(cells):
        if cell.strip().casefold() in missing:
            row, column = divmod(place, len(titles))
            cause = "the value is missing. Fill it in, or remove the row."
            raise sheet.fault(lines[row], titles[column], cause)


def _numbers(header: _Header, columns: list[int], lines: list[int]) -> Floats:
    sheet = header.sheet
    for chunk in header.cells(columns):
        _require_filled(sheet, chunk)
    first_lines, titles, cells = next(header.cells(columns))
    for place, title in enumerate(titles):
        sample = [cell.strip() for cell in cells[place :: len(columns)]]
        if not any(map(is_number, sample)):
            cause = (
                f"{quoted(sample[0])} is not a number, and every column but the target and the "
                "agents is a feature. Remove the column, or write it as numbers."
            )
            raise sheet.fault(first_lines[0], title, cause)
    numerals = Numerals.of(sheet, header.delimiter, header.cells(columns))
    numbers = np.concatenate([numerals.read(chunk) for chunk in header.cells(columns)])
    if (huge := np.flatnonzero(np.abs(numbers) > MAX_MAGNITUDE)).size:
        row, place = divmod(int(huge[0]), len(columns))
        cause = f"the value passes the limit of {MAX_MAGNITUDE:g}. Use larger units."
        raise sheet.fault(lines[row], titles[place], cause)
    return numbers.reshape(-1, len(columns))


def _signs(
    header: _Header, column: int, lines: list[int], words: list[str], keys: list[float] | list[str]
) -> tuple[Floats, tuple[str, ...]]:
    """Of two labels, the larger, or the later in the alphabet, is +1."""
    kinds, first, which = np.unique(keys, return_index=True, return_inverse=True)
    if len(kinds) == 2:
        return 2.0 * which - 1, (words[first[0]], words[first[1]])
    seen = np.sort(first)[:3].tolist()
    found = ", ".join(quoted(words[row]) for row in seen)
    cause = (
        f"the labels are {found}{', ...' * (len(kinds) > 3)}, but there must be exactly two. "
        "Mend them, or use least_squares on a column of numbers."
    )
    raise header.sheet.fault(lines[seen[-1]], header.titles[column], cause)


def _groups(header: _Header, column: int) -> dict[str, Ints]:
    lines, words = header.words(column)
    _require_filled(header.sheet, (lines, [header.titles[column]], words), frozenset([""]))
    rows: dict[str, list[int]] = {}
    for row, word in enumerate(words):
        rows.setdefault(word, []).append(row)
    return {name: np.array(members) for name, members in rows.items()}
