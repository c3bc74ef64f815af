"""Excel workbooks, read by openpyxl. It streams the rows, so a stray far-off cell costs little."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, BinaryIO

from openpyxl import load_workbook
from openpyxl.utils import get_column_letter

from dualprox.core.errors import InputError
from dualprox.core.limits import MAX_DATA_BYTES, MAX_VALUES, MAX_WORKBOOK_BYTES

from ..text import opened, quoted, warn
from .cells import Sheet
from .numerals import is_number
from .typed_cells import sheet_of_rows

_Row = tuple[Any, ...]
_MOST_ROWS = 2**20  # as in Excel
_CALCULATE_ON_LOAD = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_DAY_ZERO = (datetime.time(), datetime.timedelta())  # 0 in a cell that is formatted as a date
_REMEDY = "Open the workbook in a spreadsheet program, recalculate it, and save it."


def read_workbook(path: Path) -> Sheet:
    """The first visible sheet that holds a table. A formula gives the value that was saved."""
    with opened(path, MAX_DATA_BYTES) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions that openpyxl does not know
        try:
            _check_archive(path, file)
            return sheet_of_rows(path, _rows(path, file))
        except (InputError, MemoryError):
            raise
        except Exception as error:  # openpyxl lets through whatever its parsers raise
            raise InputError(
                f"{path}: this is not a readable .xlsx workbook ({type(error).__name__}). "
                "It may be damaged, locked, or of another format. Save it again, or as CSV."
            ) from None


def _check_archive(path: Path, file: BinaryIO) -> None:
    with zipfile.ZipFile(file) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > MAX_WORKBOOK_BYTES:
        raise InputError(
            f"{path}: unpacked, the workbook has {size:,} bytes, and the limit is "
            f"{MAX_WORKBOOK_BYTES:,}. Save the table as CSV."
        )


def _rows(path: Path, file: BinaryIO) -> Iterator[_Row]:
    with closing(load_workbook(file, read_only=True, keep_links=False)) as book:
        visible = (sheet for sheet in book.worksheets if sheet.sheet_state == "visible")
        filled = [sheet for sheet in visible if any(map(_is_filled, _cells(path, sheet)))]
        if len(filled) > 1:
            filled.sort(key=lambda sheet: all(map(_is_prose, _cells(path, sheet))))
            first, second = (quoted(sheet.title) for sheet in filled[:2])
            warn(f"{path}: only the sheet {first} is read. To read {second}, move it to the front.")
        if not filled:
            return
        rows = list(_cells(path, filled[0]))
    if not any(_is_formula(cell) for row in rows for cell in row):
        yield from rows
        return
    with closing(load_workbook(file, read_only=True, keep_links=False, data_only=True)) as book:
        sheet = book[filled[0].title]
        sheet.reset_dimensions()
        formulas, zeros = 0, []
        for line, (written, saved) in enumerate(zip(rows, sheet.iter_rows(), strict=True), 1):
            for column, (formula, cell) in enumerate(zip(written, saved, strict=True), 1):
                if not _is_formula(formula):
                    continue
                formulas, name = formulas + 1, f"{get_column_letter(column)}{line}"
                # A formula whose value is empty text, as in IF(A1, 5, ""), is marked as text.
                if cell.value is None and cell.data_type == "n":
                    raise InputError(f"{path}: the formula in {name} has no saved value. {_REMEDY}")
                if cell.value in (0, *_DAY_ZERO):
                    zeros.append(name)
            yield tuple(cell.value for cell in saved)
    if zeros:
        _question_zeros(path, zeros[0], len(zeros) == formulas, _awaits_calculation(file))


def _question_zeros(path: Path, cell: str, all_zero: bool, awaited: bool) -> None:
    """Libraries that write formulas cannot calculate them. XlsxWriter saves 0 as their value."""
    if all_zero and awaited:
        raise InputError(
            f"{path}: the workbook's formulas were never calculated: that in {cell} is saved "
            f"as 0. {_REMEDY}"
        )
    if all_zero or awaited:
        warn(f"{path}: the formula in {cell} is saved as 0, and may be uncalculated. {_REMEDY}")


def _awaits_calculation(file: BinaryIO) -> bool:
    # Not through openpyxl, which takes a missing attribute for true.
    with zipfile.ZipFile(file) as archive:
        parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        return any(_CALCULATE_ON_LOAD.search(archive.read(name)) for name in parts)


def _cells(path: Path, sheet: Any) -> Iterator[_Row]:
    sheet.reset_dimensions()  # some programs state them wrongly, and rows would be cut short
    count = 0
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if (count := count + len(row)) > MAX_VALUES // 10 or line > _MOST_ROWS:
            raise InputError(
                f"{path}: the sheet passes the limit of {_MOST_ROWS:,} rows or "
                f"{MAX_VALUES // 10:,} cells. Save the table as CSV."
            )
        yield row


def _is_filled(row: _Row) -> bool:
    return any(cell is not None for cell in row)


def _is_prose(row: _Row) -> bool:
    """A cover sheet has only such rows: one cell of text at most."""
    cells = [cell for cell in row if cell is not None]
    return len(cells) < 2 and not any(_is_formula(cell) or is_number(str(cell)) for cell in cells)


def _is_formula(cell: Any) -> bool:
    return cell.startswith("=") if isinstance(cell, str) else hasattr(cell, "ref")
