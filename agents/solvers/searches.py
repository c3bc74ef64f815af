"""Separable terms under one budget, ball or l2 norm: a search for one multiplier per agent."""

from collections.abc import Callable

import numpy as np

from dualprox.core.arrays import Floats

from ..functions.elementwise import Separable
from ..functions.penalties import L2
from ..functions.sets import Ball, Budget
from ..functions.terms import norms
from .roots import find_roots

Trial = tuple[Floats, Callable[[], Floats]]

# A norm this small stands for 0, and its square still does not underflow.
_ZERO_NORM = 1e-100


class Search:
    """Starts from the last call's multipliers, so it mostly ends in two or three tries."""

    def __init__(self, separable: Separable, term: Budget | Ball | L2, accuracy: float) -> None:
        self.separable, self.term, self.accuracy = separable, term, accuracy
        self.exact = True
        self._last = np.full(len(separable.elementwise.lower), 1.0 if isinstance(term, L2) else 0.0)
        self._x = separable.elementwise.clip(np.zeros_like(separable.elementwise.lower))

    def __call__(self, linear: Floats, weight: Floats) -> Floats:
        if isinstance(self.term, Budget):
            self._budget(self.term.offset[:, 0], linear, weight)
        elif isinstance(self.term, Ball):
            self._ball(self.term, linear, weight)
        else:
            self._norm(self.term.weight, linear, weight)
        if not self.exact:
            self._last = np.ones_like(self._last)
        return self._x

    def _budget(self, total: Floats, linear: Floats, weight: Floats) -> None:
        """The multiplier adds to every entry of the linear term."""

        def shortfall(multiplier: Floats) -> Trial:
            x = self._x = self.separable.respond(linear + multiplier[:, None], weight)
            return total - x.sum(axis=1), lambda: self.separable.sensitivity(x, weight).sum(axis=1)

        size = np.abs(total) + 1e-4 * np.abs(linear / weight).sum(axis=1)
        reach = (np.abs(linear).max(axis=1) + weight.mean(axis=1) * size) / 64 + 1e-300
        self._last, self.exact = find_roots(shortfall, self._last, self.accuracy * size, reach)

    def _ball(self, ball: Ball, linear: Floats, weight: Floats) -> None:
        """The multiplier pulls towards the centre. One over the distance is nearly linear in it."""
        radius = ball.radius[:, 0]

        def room(pull: Floats) -> Trial:
            heavier = weight + pull[:, None]
            x = self._x = self.separable.respond(linear - pull[:, None] * ball.centre, heavier)
            away = x - ball.centre
            distance = norms(away)

            def rate() -> Floats:
                moving = (away**2 * self.separable.sensitivity(x, heavier)).sum(axis=1)
                return np.asarray(radius * moving / distance**3)

            return radius / distance - 1, rate

        reach = weight.mean(axis=1)
        self._last, self.exact = find_roots(room, self._last, self.accuracy, reach, floor=0.0)

    def _norm(self, penalty: Floats, linear: Floats, weight: Floats) -> None:
        """At a norm t the penalty acts as the extra weight penalty / t. Find the t that results."""

        def excess(guess: Floats) -> Trial:
            extra = penalty / guess[:, None]
            x = self._x = self.separable.respond(linear, weight + extra)
            length = norms(x)

            def rate() -> Floats:
                sensitivity = self.separable.sensitivity(x, weight + extra)
                held = (extra * sensitivity * (x / length[:, None]) ** 2).sum(axis=1)
                # At the floor the difference rounds to 0, and the weights give its size instead.
                return np.asarray(np.maximum(1 - held, (weight * sensitivity).min(axis=1)) / length)

            return guess / length - 1, rate

        reach = norms(linear / weight) + norms(self._x) + 1e-30
        self._last, self.exact = find_roots(excess, self._last, self.accuracy, reach, _ZERO_NORM)
        vanished = (self._last <= _ZERO_NORM)[:, None]
        self._x = np.where(
            vanished, self.separable.elementwise.clip(np.zeros_like(linear)), self._x
        )
