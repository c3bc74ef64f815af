"""The rows of a market table as cells by column, without the rows that hold no bid."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property

from dualprox.core.errors import InputError
from dualprox.problems.readers.tables.cells import Sheet
from dualprox.problems.readers.tables.furniture import is_total, is_units_row
from dualprox.problems.readers.tables.numerals import is_number
from dualprox.problems.readers.text import quoted, warn

from .header import Header, plain

Columns = dict[str, Sequence[str]]

_FOOTNOTE = re.compile(
    r"\s*(?:(?:sources?|notes?)\s*:|generated |exported |\*|©|```)", re.IGNORECASE
)
_SUPPLIERS = "supplier supply sell seller sale sales offer ask producer generator generation s"
_CONSUMERS = "consumer demand buy buyer purchase purchases bid load consumption b"
SUPPLIES = dict.fromkeys(_SUPPLIERS.split(), True) | dict.fromkeys(_CONSUMERS.split(), False)


def role_of(cell: str) -> str:
    return plain(cell).casefold().rstrip(".")


class BidRows:
    """The bids below a header. It notes what it leaves out, for `warn_of_omissions`."""

    def __init__(self, sheet: Sheet, header: Header) -> None:
        self.sheet, self.header = sheet, header
        self._totals: set[int] = set()
        self._seen: dict[str, set[str]] = {title: set() for title in header.dividing()}

    @cached_property
    def _first(self) -> tuple[int, list[str]]:
        """The line of the first row, and its cells at the header's width."""
        for lines, rows in self.sheet.chunks(self.header.delimiter, self.header.line):
            return lines[0], rows[0] + [""] * len(self.header.cells)
        return self.header.line, [""] * len(self.header.cells)

    @cached_property
    def units_row(self) -> dict[str, str]:
        """The units by column, if the first row holds them."""
        row, columns = self._first[1], self.header.columns
        units = {key: row[columns[key]].strip() for key in self.header.numeric}
        is_bid = role_of(row[columns["role"]]) in SUPPLIES
        cells = list(units.values())
        only_dashes = any(cells) and not "".join(row).strip(" -\u2013")
        return units if only_dashes or (not is_bid and is_units_row(cells)) else {}

    def __iter__(self) -> Iterator[tuple[list[int], Columns]]:
        """Each chunk's lines, and its cells by column."""
        header, usual = self.header, 0
        after = self._first[0] if self.units_row else header.line
        for lines, rows in self.sheet.chunks(header.delimiter, after):
            usual = usual or len(rows[0])
            if set(map(len, rows)) != {len(header.cells)} or not header.titles[-1]:
                rows = [self._fitted(*pair, usual) for pair in zip(lines, rows, strict=True)]
            cells = list(zip(*rows, strict=True))
            if self._may_hold_others(cells):
                kept = [at for at, line in enumerate(lines) if self._is_bid(line, rows[at])]
                lines = [lines[at] for at in kept]
                cells = [tuple(column[at] for at in kept) for column in cells]
            for title, place in header.dividing().items():
                if len(self._seen[title]) < 2:
                    self._seen[title].update(filter(None, map(str.strip, cells[place])))
            if lines:
                yield lines, {key: cells[place] for key, place in header.columns.items()}

    def warn_of_omissions(self) -> None:
        path = self.sheet.path
        if lines := sorted(self._totals):
            more = f", as are {len(lines) - 1:,} more" if len(lines) > 1 else ""
            warn(f"{path}:{lines[0]}: this row is taken for totals and left out{more}.")
        for title, values in self._seen.items():
            if len(values) > 1:
                warn(
                    f"{path}:{self.header.line}: the column {quoted(title)} is ignored, so bids "
                    "that differ in it clear together. For a balance each, put what sets them "
                    "apart in one column called period."
                )

    def _may_hold_others(self, cells: list[tuple[str, ...]]) -> bool:
        columns = self.header.columns
        roles = set(map(role_of, set(cells[columns["role"]])))
        return not roles <= SUPPLIES.keys() or "" in cells[columns[self.header.required[2]]]

    def _is_bid(self, line: int, row: list[str]) -> bool:
        """Not so for totals, a footnote, or the header again where files were joined."""
        columns = self.header.columns
        if list(map(plain, row)) == self.header.cells:
            return False
        filled = [cell for cell in row if cell.strip()]
        if len(filled) == 1 and _FOOTNOTE.match(filled[0]):
            return False
        role, first_number = (row[columns[key]].strip() for key in self.header.required[1:3])
        # Total is also a company, whose bid has both a role and a price.
        labels = (
            row[0],
            *(row[columns[key]] for key in ("name", "role", "period") if key in columns),
        )
        if any(is_total(cell.strip()) for cell in labels) and (
            not role or is_total(role) or not first_number
        ):
            self._totals.add(line)
            return False
        return True

    def _fitted(self, line: int, row: list[str], usual: int) -> list[str]:
        """The row at the header's width, unless a comma in a cell may have shifted its columns."""
        header = self.header
        width = len(header.titles)
        if len(row) < width:
            return row + [""] * (width - len(row))
        if len(row) == width and (header.titles[-1] or len(row) == usual):
            return row
        optional_last = all(header.columns[key] != width - 1 for key in header.required)
        shifted = len(row) != usual and optional_last and is_number(row[width - 1])
        if "".join(row[width:]).strip() or (shifted and header.delimiter == ","):
            raise InputError(
                f"{self.sheet.path}:{line}: row {line} has {len(row)} cells, but the header has "
                f"{width}. Give every column a header, and put quotes around a name or number "
                f"that holds {header.delimiter!r}."
            )
        return row[:width]
