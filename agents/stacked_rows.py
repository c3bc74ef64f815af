"""The rows that a proof weighs: those of A that a rank owns, and then those of its conic sets."""

import numpy as np

from dualprox.core.arrays import CANCELLED, Floats, ratio

from .group import Group


class StackedRows:
    """Every rank makes the same calls, whether or not it has a conic set."""

    def __init__(self, group: Group) -> None:
        self.group, self.conic, self.owned = group, group.objective.conic_rows, len(group.rhs)
        self.rhs = np.append(group.rhs, -self.conic.offset) if self.conic else group.rhs

    def lengths(self) -> Floats:
        """What a weight on each row is multiplied by, to compare it with the others."""
        units = self.group.scaling.units
        if self.conic is None:
            return 1 / units.rows
        own = self.conic.absolute @ units.variables
        own = np.where(own > 0, own, np.abs(self.conic.offset) / units.size)
        return np.append(1 / units.rows, self.conic.cones.pooled(own))

    def push(self, x: Floats, absolute: bool = False) -> Floats:
        product = self.group.exchange.push(x, self.group.matrix.absolute if absolute else None)
        if self.conic is None:
            return product
        return np.append(product, (self.conic.absolute if absolute else self.conic.matrix) @ x)

    def pull(self, y: Floats, absolute: bool = False) -> Floats:
        matrix = self.group.matrix.absolute if absolute else None
        slope = self.group.exchange.pull(y[: self.owned], matrix)
        if self.conic is None:
            return slope
        own = self.conic.absolute if absolute else self.conic.matrix
        return np.asarray(slope + own.T @ y[self.owned :])

    def project(self, y: Floats) -> Floats:
        """Without the weights that have the wrong sign, or are not firmly in their dual cone."""
        signed = self.group.project(y[: self.owned])
        if self.conic is None:
            return signed
        return np.append(signed, self.conic.admissible(y[self.owned :], firmly=True))

    def broken(self, change: Floats, terms: Floats) -> Floats:
        """How fast each row is broken along a ray, whose product with the rows is `change`."""
        change = change * (np.abs(change) > CANCELLED * terms)
        broken = np.abs(self.group.project(change[: self.owned]))
        if (conic := self.conic) is None:
            return broken
        change, terms = change[self.owned :], terms[self.owned :]
        own = np.where(conic.is_zero, np.abs(change), np.maximum(-change, 0))
        # However little a cone is missed by, that is enough to fail.
        missed = np.clip(conic.cones.shortfall(change, terms), CANCELLED, 1)
        missed = np.repeat(missed * ~conic.cones.hold_firmly(change), conic.cones.sizes)
        own[conic.cones.rows] = missed * terms[conic.cones.rows]
        return np.append(broken, own)

    def prices(self, by_row: Floats, by_variable: Floats) -> Floats:
        """A typical price of each row, from those of A's rows and from typical gradients."""
        if self.conic is None:
            return by_row
        total = self.conic.absolute @ by_variable
        return np.append(by_row, ratio(total, self.conic.absolute.power(2).sum(axis=1), 1.0))
