"""A rank's share of a problem as it is read, before it is connected to its neighbours."""

from dataclasses import dataclass, field

import numpy as np

from dualprox.comms.wiring import Entries
from dualprox.core.arrays import Floats, Ints

from .facts import Facts
from .functions.objective import Objective
from .functions.smooth import Smooth

# The sign that a row's multiplier must have, with L = cost + theta'(A x - b).
SIGNS = {"equals": 0, "at_most": 1, "at_least": -1}

# An owner's own rows take the slots from 0, and the rows of shared constraints those from here.
SHARED_SLOT = 2**31


@dataclass(frozen=True)
class OwnedRows:
    """The rows that a rank's agents own: each one's key, right-hand side and sign."""

    keys: Ints
    rhs: Floats
    sign: Ints

    @classmethod
    def join(cls, parts: list["OwnedRows"]) -> "OwnedRows":
        """All the rows, in the order of their keys."""
        none = np.zeros(0, dtype=np.int64)
        keys = np.concatenate([none, *(part.keys for part in parts)])
        rhs = np.concatenate([np.zeros(0), *(part.rhs for part in parts)])
        sign = np.concatenate([none, *(part.sign for part in parts)])
        order = np.argsort(keys)
        return cls(keys[order], rhs[order], sign[order])


@dataclass(frozen=True)
class SharedConstraint:
    """What everyone knows of a shared constraint. With no hub, every agent owns a part of it."""

    name: str
    first: int  # among the rows of all shared constraints
    rows: int
    hub: int | None
    named: bool = True
    # With two sides, the first half of the rows are the upper limits, and the rest the lower ones.
    sides: int = 1


@dataclass
class Part:
    """One rank's agents: their functions, and the rows that they own.

    Agent `agents[a]` has the variables starts[a] .. starts[a + 1], in rising order of agent.
    The first `shown[a]` of them are its x_i, and the rest are transfers. `entries` holds the blocks
    of A that these agents know, whichever rank they concern.
    """

    agents: Ints
    starts: Ints
    shown: Ints
    objective: Objective
    rows: OwnedRows = field(default_factory=lambda: OwnedRows.join([]))
    entries: Entries = field(default_factory=lambda: Entries.join([]))
    shared: list[SharedConstraint] = field(default_factory=list)
    # The keys of each owned constraint that has a name. With two sides, each has a row of keys.
    named: dict[str, Ints] = field(default_factory=dict)
    # A violation of this size, times the tolerance, is negligible in any row. None leaves the
    # rows' units to be found from the data.
    row_unit: float | None = None
    facts: Facts = field(default_factory=Facts)
    # The size of a fair move of each variable, if the application knows one. It goes with row_unit.
    variable_units: Floats | None = None
    # Further terms of the owned rows. All ranks have them and their units, or none has. The problem
    # then need not be convex, and an optimum is only local.
    smooth: Smooth | None = None

    def take_entries(self) -> Entries:
        """Give up the blocks, which then live with the agents that they concern."""
        entries, self.entries = self.entries, Entries.join([])
        return entries
