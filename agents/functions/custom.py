"""Users' own costs, penalties and sets, wrapped as terms."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dualprox.core.arrays import Floats
from dualprox.core.errors import AgentError

from .terms import Term

# Slopes below this show that a cost of the user's own is in tiny units.
_GENTLE = 1e-3
# Two calls at one point may differ by this share, as sums in another order do near a minimum.
_NOISE = 1e-6


@dataclass
class _Custom(Term):
    """Calls one object per agent, and takes derivatives by finite differences."""

    objects: NDArray[np.object_]
    names: NDArray[np.object_]

    def _call(self, method: str, shape: tuple[int, ...], *columns: Any) -> Floats:
        results = np.empty((len(self.objects), *shape))
        for place, (own, name) in enumerate(zip(self.objects, self.names, strict=True)):
            arguments = [column[place].copy() for column in columns]
            try:
                results[place] = _shaped(getattr(own, method)(*arguments), shape)
            except Exception as error:
                raise AgentError(
                    f"agent {name!r} failed in {type(own).__name__}.{method} of its {self.role}: "
                    f"{type(error).__name__}: {error}"
                ) from error
        return results

    def value(self, x: Floats) -> Floats:
        return self._call("value", (), x)

    def prox(self, point: Floats, weight: Floats) -> Floats:
        return self._call("prox", point.shape[1:], point, 1 / weight[:, 0])

    def envelope_hessian(self, z: Floats, y: Floats, weight: Floats) -> Floats:
        here, again = (self.envelope_gradient(z, y, weight) for _ in range(2))
        size = np.abs(here) + (0 if self.smooth else weight * np.abs(z))
        for place in np.flatnonzero(
            (np.abs(here - again) > _NOISE * size.max(axis=1)[:, None]).any(axis=1)
        ):
            what = "gradient" if self.smooth else "projection" if self.role == "set" else "prox"
            raise AgentError(
                f"agent {self.names[place]!r}: the {what} of its {self.role} is noisy. "
                "Two calls at one point gave different values, so no minimum can be found or "
                "checked. Remove the random part, or fix its seed."
            )
        return _derivative(lambda moved: self.envelope_gradient(moved, y, weight), z, here)


def _shaped(returned: Any, shape: tuple[int, ...]) -> Floats:
    wanted = f"an array of length {shape[0]}" if shape else "one number"
    if returned is None:
        raise TypeError(f"it returned None. Return {wanted}.")
    values = np.asarray(returned, dtype=float)
    if values.size != math.prod(shape):
        raise ValueError(f"it returned the shape {values.shape}. Return {wanted}.")
    return values.reshape(shape)


def _derivative(function: Callable[[Floats], Floats], z: Floats, here: Floats) -> Floats:
    """The Jacobian of a convex function's gradient, made positive semidefinite as it should be."""
    step = 1e-8 * (np.abs(z).max(axis=1, keepdims=True) + 1e-2)
    columns = [(function(z + step * unit) - here) / step for unit in np.eye(z.shape[1])]
    jacobian = np.nan_to_num(np.stack(columns, axis=2))
    values, vectors = np.linalg.eigh((jacobian + jacobian.transpose(0, 2, 1)) / 2)
    result: Floats = (vectors * np.maximum(values, 0)[:, None, :]) @ vectors.transpose(0, 2, 1)
    return result


@dataclass
class CustomCost(_Custom):
    """An object with value(x) and prox(point, step)."""

    role = "cost"

    def convexity(self) -> Floats:
        return np.array([[float(getattr(own, "strong_convexity", 0))] for own in self.objects])

    def typical_gradient(self, x: Floats) -> Floats | float:
        """Only where it is tiny. A steep slope may be far from the minimum, and would mislead."""
        if self.convexity().all():
            return 0.0
        try:
            slopes = np.abs([self._gradient_near(x), self._gradient_near(x + 1)])
        except AgentError:
            # The run may never visit these points. If it does, it will report the failure.
            return 0.0
        steepest = slopes.max(axis=(0, 2))[:, None]
        return np.where(steepest < _GENTLE, steepest, 0.0)

    def _gradient_near(self, x: Floats) -> Floats:
        return self.envelope_gradient(x, np.zeros_like(x), np.ones((len(x), 1)))


@dataclass
class CustomSmoothCost(CustomCost):
    """An object with value(x) and gradient(x)."""

    smooth = True

    def smoothness(self) -> Floats:
        return np.array([[float(getattr(own, "smoothness", np.inf))] for own in self.objects])

    def envelope_gradient(self, z: Floats, y: Floats, weight: Floats) -> Floats:
        return self._call("gradient", z.shape[1:], z)


@dataclass
class CustomPenalty(_Custom):
    """An object with value(x) and prox(point, step)."""

    role = "penalty"


@dataclass
class CustomSet(_Custom):
    """An object with project(point)."""

    role = "set"

    def value(self, x: Floats) -> Floats:
        return np.zeros(len(x))

    def prox(self, point: Floats, weight: Floats) -> Floats:
        return self._call("project", point.shape[1:], point)


def wrap(role: str, own: object, name: str) -> Term:
    """The term for one agent's own object."""
    kinds = {"cost": CustomCost, "penalty": CustomPenalty, "set": CustomSet}
    kind = CustomSmoothCost if role == "cost" and hasattr(own, "gradient") else kinds[role]
    objects = np.empty(1, dtype=object)
    objects[0] = own
    return kind(objects, np.array([name], dtype=object))
