"""Tables whose cells have types, as in a workbook or a DataFrame, for the readers of text."""

import csv
import datetime
import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from .cells import Sheet


def sheet_of_rows(path: Path, rows: Iterable[Sequence[Any]]) -> Sheet:
    """Each row takes one line, so that messages give the row's own number."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in rows:
        cells = list(map(cell_text, row))
        while cells and not cells[-1]:
            cells.pop()
        writer.writerow(cells)
    return Sheet(path, text.getvalue(), (",",))


def sheet_of_columns(name: str, columns: Mapping[str, Sequence[Any]]) -> Sheet:
    """The titles are row 1."""
    rows = chain([list(columns)], zip(*columns.values(), strict=True))
    return replace(sheet_of_rows(Path(name), rows), headed=True)


def cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # A fourth decimal keeps 1.234 from being taken for a thousand and more.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime.datetime | datetime.time):
        whole_minutes = not value.second and not value.microsecond
        return value.isoformat(timespec="minutes" if whole_minutes else "auto").replace("T", " ")
    return str(value).replace("\r", " ").replace("\n", " ").replace("\0", " ")
