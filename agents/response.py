"""Every agent's exact response to the multipliers, for costs that are strongly convex."""

from dataclasses import dataclass

import numpy as np

from ..comms.arrays import Floats
from .functions.minimiser import Minimiser
from .group import FUSE_SHORT_RUNS, Group


@dataclass(frozen=True)
class Survey:
    """A point with what the stopping rule needs: the rank's cost, A x and |A| |x|."""

    x: Floats
    value: float
    product: Floats
    magnitude: Floats
    price: Floats | None = None  # A'theta, which a fused pass never stores

    @classmethod
    def at(cls, group: Group, x: Floats, price: Floats) -> "Survey":
        exchange = group.exchange
        magnitude = exchange.push(np.abs(group.without_transfers(x)), group.matrix.absolute)
        return cls(x, group.objective.value(x), exchange.push(x), magnitude, price)


class Response:
    """x = argmin f + g + theta'A x over the set."""

    def __init__(self, group: Group, accuracy: float) -> None:
        self.group = group
        self.minimise = Minimiser(group.objective, 0.0, accuracy)

    @property
    def exact(self) -> bool:
        return self.minimise.exact

    def product(self, theta: Floats) -> Floats:
        """A x, in one exchange."""
        return self.group.exchange.round(theta, self.minimise)[1]

    def survey(self, theta: Floats) -> Survey:
        price = self.group.exchange.pull(theta)
        return Survey.at(self.group, self.minimise(price), price)


class FusedResponse(Response):
    """The same in one pass over memory, for plain terms."""

    exact = True

    def __init__(self, group: Group) -> None:
        from . import kernels

        self.group = group
        plain, matrix = group.objective.plain, group.matrix
        self._terms = plain.curvature, plain.linear, plain.lower, plain.upper
        self._columns: tuple[Floats, ...]
        if matrix.is_dense and matrix.shape[0] == 1:
            self._kernel, self._columns = kernels.respond_one_row, (matrix.data[0],)
        else:
            self._kernel, self._columns = kernels.respond, matrix.transposed.compressed()
        self._sweep(np.zeros(matrix.shape[0]), np.zeros(0))  # loads the machine code

    def _sweep(self, theta: Floats, x: Floats) -> tuple[float, Floats, Floats]:
        pieces, magnitudes = np.zeros(len(theta)), np.zeros(len(theta))
        value = self._kernel(theta, *self._columns, *self._terms, x, pieces, magnitudes)
        return value, pieces, magnitudes

    def product(self, theta: Floats) -> Floats:
        exchange = self.group.exchange
        return exchange.collect(self._sweep(exchange.share(theta), np.zeros(0))[1])

    def survey(self, theta: Floats) -> Survey:
        exchange, objective = self.group.exchange, self.group.objective
        x = np.empty(objective.size)
        value, pieces, magnitudes = self._sweep(exchange.share(theta), x)
        magnitude = exchange.collect(magnitudes)
        return Survey(x, value + objective.constant, exchange.collect(pieces), magnitude)


def exact_response(group: Group, accuracy: float) -> Response:
    objective = group.objective
    big = objective.size >= FUSE_SHORT_RUNS
    if big and not objective.batches and not objective.has_l1:
        return FusedResponse(group)
    return Response(group, accuracy)
