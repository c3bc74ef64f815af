"""A case's DC lines, as in MATPOWER's toggle_dcline: a link whose flow is chosen freely."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dualprox.core.arrays import Bools, Floats, Ints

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
    # PMIN and PMAX. As in MATPOWER, a negative one limits what is delivered, and any other P.
    limits: Floats
    loss: Floats
    loss_share: Floats
    # Bus numbers for every row of the table, in service or not.
    all_from: Ints
    all_to: Ints

    def delivered(self, mw: Floats) -> Floats:
        return (1 - self.loss_share) * mw - self.loss

    @property
    def lower(self) -> Floats:
        return self._on_sent(self.limits[0])

    @property
    def upper(self) -> Floats:
        return self._on_sent(self.limits[1])

    def _on_sent(self, limit: Floats) -> Floats:
        return np.where(limit < 0, (limit + self.loss) / (1 - self.loss_share), limit)

    def sent_per_limit(self, at_upper: Bools) -> Floats:
        """How far P can move as the limit that it stands at eases by one MW."""
        limit = np.where(at_upper, self.limits[1], self.limits[0])
        return np.where(limit < 0, 1 / (1 - self.loss_share), 1.0)

    def as_stated(self) -> dict[str, Floats | Ints]:
        """The data, in the form by which stored checkpoints know them."""
        ends = {"row": self.row, "start": self.start, "end": self.end}
        limits = {"lower": self.limits[0], "upper": self.limits[1]}
        losses = {"loss": self.loss, "loss_share": self.loss_share}
        return {**ends, **limits, **losses, "all_from": self.all_from, "all_to": self.all_to}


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
    limits, loss = np.array([lower, upper]), lines.finite("LOSS0")
    dc = DcLines(lines.rows, start[on], end[on], limits, loss, share, *ends)
    message = "with LOSS0 {}, no flow lies between PMIN {} and PMAX {}. Widen them."
    lines.refuse(dc.lower > dc.upper, message, loss, lower, upper)
    return dc
