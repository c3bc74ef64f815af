"""A vector or matrix written as delimited text."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from ...comms.arrays import Floats
from ...comms.errors import InputError
from ..limits import MAX_VALUES
from .cells import Sheet, is_comment
from .numerals import Cells, Numerals, is_number

# A slip in a number, or a sign of missing data. A first row like this is no header.
_FAULTY_DATA = re.compile(
    r"[-+.]*[0-9](?!.*[^\W\d]{3}).*|[-+]?nan|n/?a|null|none|[-?]|#(?:n/a|nv|[a-z/0]+[!?]|#+)",
    re.IGNORECASE,
)


def read_number_table(path: Path) -> Floats:
    """The numbers below any title and header, as a matrix."""
    sheet = Sheet.of(path)
    delimiter = _delimiter(sheet)
    after, columns = _layout(sheet, delimiter)
    numerals = Numerals.of(sheet, delimiter, _groups(sheet, delimiter, after, columns))
    parts, count = [], 0
    for group in _groups(sheet, delimiter, after, columns):
        parts.append(numerals.read(group))
        count += parts[-1].size
        if count > MAX_VALUES:
            raise InputError(f"{path}: more than {MAX_VALUES:,} numbers, the limit. Use fewer.")
    return np.concatenate(parts).reshape(-1, len(columns))


def _delimiter(sheet: Sheet) -> str:
    """The first delimiter in the last line of the head, which is data and not a title."""
    lines = [line.strip(" \t\n") for _, line in sheet.first_lines("\t") if not is_comment(line)]
    last = re.sub('"[^"]*"', "0", lines[-1]) if lines else ""
    if last.count(",\t") == last.count("\t"):
        last = last.replace("\t", "")
    return next((mark for mark in sheet.delimiters if mark in last), sheet.delimiters[-1])


def _layout(sheet: Sheet, delimiter: str) -> tuple[int, range]:
    """The line above the first row of numbers, and the columns that they fill, from 1."""
    header: list[str] = []
    for line, row in sheet.head(delimiter):
        if _is_data(row, delimiter):
            break
        header = [] if is_comment(row[0]) else row
    else:
        raise InputError(f"{sheet.path}:1: no row of numbers was found. Check the file.")
    rows = next(sheet.chunks(delimiter, line - 1)).rows
    filled = {index for row in rows for index, cell in enumerate(row) if cell.strip()}
    first = rows[0]
    start, end = min(filled), min(len(first), max(filled) + 1)
    if len(header) == len(first) > 1 and start == 0 and not header[0] and all(header[1:]):
        cause = "this column has no header, so it may be row numbers. Remove it or name it."
        raise sheet.fault(line, 1, cause)
    if len(header) == len(first) and all(header[start:]) and len(header) - start > 1:
        end = len(header)
    return line - 1, range(start + 1, end + 1)


def _is_data(row: list[str], delimiter: str) -> bool:
    cells = [cell for cell in row if cell]
    if not cells or is_comment(cells[0]):
        return False
    # Split at spaces, a title such as "Prices for 2024" holds a number too.
    if delimiter == " ":
        words = sum(not is_number(cell) and not _FAULTY_DATA.fullmatch(cell) for cell in cells)
        return words == 0 or (2 * words < len(cells) and is_number(cells[0]))
    return any(map(is_number, cells)) or all(map(_FAULTY_DATA.fullmatch, cells))


def _groups(sheet: Sheet, delimiter: str, after: int, columns: range) -> Iterator[Cells]:
    for lines, rows in sheet.chunks(delimiter, after):
        if "#" in "".join(row[0] for row in rows):
            lines = [line for line, row in zip(lines, rows, strict=True) if not is_comment(row[0])]
            rows = [row for row in rows if not is_comment(row[0])]
        if columns[0] > 1 or set(map(len, rows)) != {len(columns)}:
            rows = [_fitted(sheet, *pair, columns) for pair in zip(lines, rows, strict=True)]
        yield lines, columns, list(chain.from_iterable(rows))


def _fitted(sheet: Sheet, line: int, row: list[str], columns: range) -> list[str]:
    start, end = columns[0] - 1, columns[-1]
    if len(row) < end or "".join(row[:start] + row[end:]).strip():
        count = sum(bool(cell.strip()) for cell in row)
        raise InputError(
            f"{sheet.path}:{line}: row {line} has {count} values, but the first row has "
            f"{len(columns)}. Fill the same columns in every row. For one column with decimal "
            "commas, add the first line sep=;"
        )
    return row[start:end]
