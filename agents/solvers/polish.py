"""Newton's method on the faces that an interior-point answer has found.

Along a curved boundary such an answer is only as good as the root of its gap, about 1e-6 at best,
and an outer method cannot settle below that noise. With s = side - matrix x, each active face is a
smooth equation g(s) = 0 with the multiplier z = lambda grad g, and two steps reach rounding.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dualprox.core.arrays import Floats, Ints, largest, ratio, starts_of

from ..functions.cones import Cones

_MOST_STEPS = 4
# Keeps the system regular where faces are dependent or the answer is not unique.
_REGULARISATION = 1e-10
# A polished point must meet every condition to this share of its terms.
_ACCURATE = 1e-9
# A slack this small beside its multiplier is at the cone's tip.
_TIP = 1e-6
# Moves a multiplier from the boundary of its cone to the inside, beyond rounding.
_INWARD = 1e-12
# The faces of a semidefinite cone are dense, with the fourth power of its order.
_HIGHEST_ORDER = 30


class _Faces:
    """Collects g, its gradients, and the curvature -lambda hess g, over the rows."""

    def __init__(self, height: int) -> None:
        self.height, self.values = height, np.zeros(0)
        self._gradients: list[list[Any]] = []
        self._curvature: list[list[Any]] = []

    def add(self, values: Floats, face: Ints, row: Ints, gradient: Any) -> None:
        self._gradients.append(_flat(len(self.values) + face, row, gradient))
        self.values = np.append(self.values, values)

    def add_rows(self, rows: Ints, s: Floats) -> None:
        self.add(s[rows], np.arange(len(rows)), rows, 1.0)

    def curve(self, row: Ints, column: Ints, value: Floats) -> None:
        self._curvature.append(_flat(row, column, value))

    def matrices(self) -> tuple[Any, Any]:
        none = _flat(*np.zeros((2, 0), dtype=np.int64), 0.0)
        gradients = _matrix([none, *self._gradients], (len(self.values), self.height))
        return gradients, _matrix([none, *self._curvature], (self.height, self.height))


def _flat(*arrays: Any) -> list[Any]:
    return [array.ravel() for array in np.broadcast_arrays(*arrays)]


def _matrix(parts: list[list[Any]], shape: tuple[int, int]) -> Any:
    row, column, value = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((value, (row, column)), shape)


class Point(NamedTuple):
    x: Floats
    z: Floats


@dataclass(frozen=True)
class Polisher:
    """For min x'Px/2 + q'x, where s has `zero` zeros, then signs up to `linear`, then the cones."""

    matrix: Any
    side: Floats
    zero: int
    linear: int
    cones: Cones

    def __call__(self, hessian: Any, q: Floats, start: Point, slack: Floats) -> Point | None:
        """None unless the result is optimal, which it is not where the faces were misjudged."""
        if (self.cones.orders > _HIGHEST_ORDER).any():
            return None
        point, s = start, slack
        with np.errstate(all="ignore"):
            for step in range(_MOST_STEPS):
                try:
                    point = self._step(hessian, q, point, self._faces(s, point.z))
                except (RuntimeError, np.linalg.LinAlgError):  # singular, or not finite
                    return None
                s = self.side - self.matrix @ point.x
                # After one step, z still has the gradients of the start.
                if step and self._is_optimal(hessian, q, found := self._inside(point), s):
                    return found
        return None

    def _step(self, hessian: Any, q: Floats, point: Point, faces: _Faces) -> Point:
        gradients, curvature = faces.matrices()
        multiplier = ratio(gradients @ point.z, (gradients**2).sum(axis=1))
        rows, size = gradients @ self.matrix, len(q)
        curved = hessian + self.matrix.T @ curvature @ self.matrix
        system = sparse.block_array([[curved, rows.T], [rows, None]], format="csc")
        signs = np.where(np.arange(system.shape[0]) < size, 1.0, -1.0)
        factors = splu(sparse.csc_array(system + sparse.diags_array(_REGULARISATION * signs)))
        move = factors.solve(
            np.append(-(hessian @ point.x + q + rows.T @ multiplier), faces.values)
        )
        return Point(point.x + move[:size], gradients.T @ (multiplier + move[size:]))

    def _faces(self, s: Floats, z: Floats) -> _Faces:
        faces, cones, rows = _Faces(len(s)), self.cones, np.arange(len(s))
        is_tip = cones.pooled(np.abs(s)) < _TIP * cones.pooled(np.abs(z))
        is_tip[cones.semidefinite] = False
        is_tip[: self.linear] = ((rows < self.zero) | (z > s))[: self.linear]
        faces.add_rows(rows[is_tip], s)
        # A cone at its tip has no other face.
        z = z * ~is_tip
        s = np.where(is_tip, np.nan, s)
        if cones.lengths.size:
            _second_order(faces, cones, s, z)
        if cones.exponential.size:
            _triples(faces, cones.exponential, z, *_exponential(s[cones.exponential]))
        if cones.power.size:
            _triples(faces, cones.power, z, *_power(s[cones.power], cones.exponents))
        starts = starts_of(cones.orders * (cones.orders + 1) // 2)
        for order, own in zip(cones.orders, np.split(cones.semidefinite, starts[1:]), strict=False):
            _semidefinite(faces, int(order), own, s, z)
        return faces

    def _inside(self, point: Point) -> Point:
        cones, z = self.cones, point.z.copy()
        z[self.zero : self.linear] = np.maximum(z[self.zero : self.linear], 0)
        heads = cones.second_order[starts_of(cones.lengths)[:-1]]
        squares = z**2
        squares[heads] = 0
        z[heads] = np.maximum(z[heads], np.sqrt(cones.pooled(squares, np.add)[heads]))
        diagonals = [np.equal(*np.tril_indices(order)) for order in cones.orders]
        diagonal = cones.semidefinite[np.concatenate([np.zeros(0, dtype=bool), *diagonals])]
        raised = heads, diagonal, cones.exponential[1::3], cones.power[0::3], cones.power[1::3]
        rows = np.concatenate([*raised, cones.exponential[2::3]])
        z[rows] += _INWARD * cones.pooled(np.abs(z))[rows]
        return Point(point.x, z)

    def _is_optimal(self, hessian: Any, q: Floats, point: Point, s: Floats) -> bool:
        x, z, absolute = point.x, point.z, abs(self.matrix)
        unit = largest(absolute @ np.abs(x) + np.abs(self.side) * (z != 0)) or 1.0
        residual = hessian @ x + q + self.matrix.T @ z
        terms = largest(np.abs(q) + absolute.T @ np.abs(z)) or 1.0
        off: list[float] = [
            largest(residual) / terms,
            largest(s[: self.zero]) / unit,
            largest(np.minimum(s[: self.linear], 0)) / unit,
            largest(self.cones.shortfall(s, np.full(len(s), unit))),
            abs(float(s @ z)) / (unit * largest(z) or 1.0),
        ]
        return bool(
            all(each <= _ACCURATE for each in off)
            and self.cones.hold(self.cones.from_dual(z)).all()
        )


def _second_order(faces: _Faces, cones: Cones, s: Floats, z: Floats) -> None:
    """g = (t^2 - |u|^2) / 2t at the present t, whose Hessian is diagonal."""
    rows, heads = cones.second_order, starts_of(cones.lengths)[:-1]
    cone, sign = np.repeat(np.arange(len(heads)), cones.lengths), np.full(len(rows), -1.0)
    sign[heads] = 1
    t, multiplier = s[rows[heads]], z[rows[heads]]
    g = np.add.reduceat(sign * s[rows] ** 2, heads) / (2 * t)
    is_active = g < multiplier
    kept = is_active[cone]
    face, weight = (np.cumsum(is_active) - 1)[cone], sign / t[cone]
    faces.add(g[is_active], face[kept], rows[kept], (weight * s[rows])[kept])
    faces.curve(rows[kept], rows[kept], -(weight * multiplier[cone])[kept])


def _exponential(s: Floats) -> tuple[Floats, Floats, Floats]:
    """g = y log(z / y) - x. Its Hessian, like the power cone's, is -v v'."""
    x, y, z = s.reshape(-1, 3).T
    log, root = np.log(z / y), np.sqrt(y)
    gradient = np.column_stack([-np.ones(len(x)), log - 1, y / z])
    return y * log - x, gradient, np.column_stack([0 * x, 1 / root, -root / z])


def _power(s: Floats, a: Floats) -> tuple[Floats, Floats, Floats]:
    """g = x^a y^(1 - a) - |z|."""
    x, y, z = s.reshape(-1, 3).T
    mean = x**a * y ** (1 - a)
    gradient = np.column_stack([a * mean / x, (1 - a) * mean / y, -np.sign(z)])
    v = np.sqrt(a * (1 - a) * mean)[:, None] * np.column_stack([1 / x, -1 / y, 0 * z])
    return mean - np.abs(z), gradient, v


def _triples(faces: _Faces, rows: Ints, z: Floats, g: Floats, gradient: Floats, v: Floats) -> None:
    rows = rows.reshape(-1, 3)
    multiplier = (z[rows] * gradient).sum(axis=1) / (gradient**2).sum(axis=1)
    is_active = g < multiplier
    rows, v = rows[is_active], v[is_active]
    faces.add(g[is_active], np.arange(len(rows))[:, None], rows, gradient[is_active])
    curvature = multiplier[is_active, None, None] * v[:, :, None] * v[:, None, :]
    faces.curve(rows[:, :, None], rows[:, None, :], curvature)


def _semidefinite(faces: _Faces, order: int, rows: Ints, s: Floats, z: Floats) -> None:
    """In the eigenvectors of S, its null block is 0, and each entry that crosses to it curves."""
    second, first = np.tril_indices(order)
    scale = np.where(first == second, 1.0, np.sqrt(2))
    slack, dual = np.zeros((2, order, order))
    for matrix, entries in ((slack, s), (dual, z)):
        matrix[first, second] = matrix[second, first] = entries[rows] / scale
    values, vectors = np.linalg.eigh(slack)
    is_null = values < np.diag(vectors.T @ dual @ vectors)
    weights, turn = np.linalg.eigh(vectors[:, is_null].T @ dual @ vectors[:, is_null])
    null, rest = vectors[:, is_null] @ turn, vectors[:, ~is_null]

    def entry(left: Floats, right: Floats) -> Floats:
        """For each pair of columns, the row that takes left' S right from the triangle of S."""
        return np.asarray((left[first] * right[second] + left[second] * right[first]).T * scale / 2)

    one, other = np.triu_indices(null.shape[1])
    block = entry(null[:, one], null[:, other])
    faces.add(block @ s[rows], np.arange(len(block))[:, None], rows, block)
    one, other = np.indices((null.shape[1], rest.shape[1])).reshape(2, -1)
    crossing = entry(null[:, one], rest[:, other])
    curvature = crossing.T * (2 * weights[one] / values[~is_null][other]) @ crossing
    faces.curve(rows[:, None], rows, curvature)
