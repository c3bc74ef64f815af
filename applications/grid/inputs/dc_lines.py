"""A case's DC lines, as in MATPOWER's toggle_dcline: a link whose flow is chosen freely."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dualprox.core.arrays import Floats, Ints

from ..matpower.case import Case
from ..matpower.columns import DC_COLUMN
from ..matpower.table import CaseTable
from .in_service import Grid


@dataclass(frozen=True)
class DcLines:
    """The lines in service. One that takes P at its start delivers P - (loss + loss_share P)."""

    row: Ints  # from 1, in the case's table
    start: Ints  # index into the bus arrays
    end: Ints
    lower: Floats
    upper: Floats
    loss: Floats
    loss_share: Floats
    # Bus numbers for every row of the table, in service or not.
    all_from: Ints
    all_to: Ints

    def delivered(self, mw: Floats) -> Floats:
        return (1 - self.loss_share) * mw - self.loss


def read_dc_lines(path: Path, table: Floats, case: Case, grid: Grid) -> DcLines:
    every = CaseTable.of(path, "dcline", table, "LOSS1", DC_COLUMN)
    ends = every.whole("F_BUS"), every.whole("T_BUS")
    for numbers in ends:
        message = "bus {} is not in the bus table. Add the bus, or correct the number."
        every.refuse(~np.isin(numbers, case.bus_numbers), message, numbers)
    start, end = map(grid.bus_index, ends)
    on = (every.finite("BR_STATUS") > 0) & (start >= 0) & (end >= 0)
    lines = every.select(on)
    lower, upper, share = lines.limit("PMIN"), lines.limit("PMAX"), lines.finite("LOSS1")
    lines.refuse(lower > upper, "PMIN {} is above PMAX {}. Correct one of them.", lower, upper)
    message = "PMIN and PMAX are both {}. Allow a finite flow."
    lines.refuse((lower == upper) & np.isinf(lower), message, lower)
    lines.refuse(share >= 1, "LOSS1 is {}. Give a share of the flow: 2% is 0.02.", share)
    return DcLines(
        lines.rows, start[on], end[on], lower, upper, lines.finite("LOSS0"), share, *ends
    )
