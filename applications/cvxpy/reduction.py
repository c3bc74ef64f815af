"""From the user's parts to a scenario at the parameters' present values, and the answer back."""

from collections.abc import Collection
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from dualprox.core.arrays import Bools, Floats
from dualprox.core.errors import InputError

from .compiler import Compiled
from .convexity import NOTICEABLE, raises
from .dealing import dealt
from .listing import Listing
from .logarithms import with_logarithms
from .parts import Part
from .whole import Whole


class Reduction:
    """The work that no parameter bears on is done once. `stem` starts the names that we make up."""

    def __init__(self, whole: Whole, stem: str) -> None:
        self.whole, self._stem = whole, stem
        self.compiled = Compiled(whole)
        self.warnings: list[str] = []
        self._hessian: Floats | None = None
        self.data = self.compiled.data()
        deal, agents = dealt(self.compiled), len(whole.statement.names)
        self.deal = with_logarithms(deal, self.data, self._helpers(deal.pattern.size), agents)
        self.listing = self._listed()
        self.values = self._values()

    def refresh(self) -> None:
        self.data = self.compiled.data()
        self.values = self._values()

    def _listed(self) -> Listing:
        shared = {key: part.name for key, part in self.whole.parts.items() if part.name is not None}
        return Listing(self.deal, self.whole.statement.names, shared, self._stem, self.data)

    def _values(self) -> Floats:
        hessian = self.data[self.deal.pattern.hessian_at]
        if self._hessian is None or not np.array_equal(hessian, self._hessian):
            self._diagonal, self._hessian = self._convex_diagonal(hessian), hessian
        while (values := self.listing.values(self.data, self._diagonal)) is None:
            self.listing = self._listed()
        return values

    def _convex_diagonal(self, entries: Floats) -> Floats:
        pattern = self.deal.pattern
        cells, shape = (pattern.hessian_row, pattern.hessian_column), (pattern.size, pattern.size)
        hessian = sparse.csr_array((entries, cells), shape)
        amount, share = raises(hessian)
        self.warnings = []
        if share.max() <= NOTICEABLE:
            return np.asarray(hessian.diagonal() + amount)
        agent = self.whole.statement.names[self.deal.variable_owner[share.argmax()]]
        what = f"agent {agent!r}: the matrix of a quadratic form is not positive semidefinite"
        if share.max() == np.inf:
            raise InputError(f"{what}, by far. Check what you gave to psd_wrap or assume_PSD.")
        raised = f"{what}, so its diagonal was raised by {share.max():.0e} of its largest entry."
        self.warnings = [raised]
        return np.asarray(hessian.diagonal() + amount)

    @cached_property
    def rewritten(self) -> Collection[Part]:
        """The constraints for which cvxpy has brought in helper variables."""
        pattern = self.compiled.pattern
        return self.compiled.parts_of(pattern.row[self._helpers(pattern.size)[pattern.column]])

    def _helpers(self, size: int) -> Bools:
        is_helper = np.ones(size, dtype=bool)
        for span in chain.from_iterable(self.compiled.columns.values()):
            is_helper[span] = False
        return is_helper

    def scenario(self) -> dict[str, Any]:
        return self.listing.scenario(self.values)

    def solution(self, z: Floats, y: Floats) -> Any:
        """cvxpy's Solution of the whole, without what the dealing added."""
        pattern = self.compiled.pattern
        return self.compiled.inverted(z[: pattern.size], y[len(y) - pattern.height :])
