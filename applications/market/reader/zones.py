"""Which zone each bid is in. The column is read only where a scenario links zones."""

import numpy as np

from dualprox.core.arrays import Ints
from dualprox.core.errors import InputError
from dualprox.problems.readers.tables.cells import Sheet
from dualprox.problems.readers.tables.furniture import as_seen

from .header import ZONE_TITLES, Header
from .periods import Coded


def zone_key(name: str) -> str:
    """Equal for the spellings of one zone, such as North and north."""
    return as_seen(name).strip().casefold()


def zone_column(header: Header) -> int:
    for title in ZONE_TITLES:
        if header.titles.count(title) > 1:
            raise InputError(f"{header.place}: the column {title} is repeated. Remove one.")
        if title in header.titles:
            return header.titles.index(title)
    raise InputError(
        f"{header.place}: market.links needs each bid's zone. Add a column called zone, area, "
        "region, location or node."
    )


def read_zones(sheet: Sheet, title: str, column: Coded, lines: Ints) -> tuple[Ints, list[str]]:
    """Each bid's zone, from 0 in order of appearance, and the first spelling of each zone."""
    if "" in column.texts:
        line = lines[np.argmax(np.concatenate(column.chunks) == column.texts[""])]
        cause = "the cell is empty. Give each row its own zone, with no merged cells."
        raise sheet.fault(int(line), title, cause)
    names: dict[str, str] = {}
    for text in column.texts:
        names.setdefault(zone_key(text), text)
    return column.numbered(map(zone_key, column.texts)), list(names.values())
