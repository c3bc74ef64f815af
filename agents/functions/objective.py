"""The sum of f + g + the indicator of Omega over a rank's agents, on one flat vector."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from dualprox.core.arrays import Bools, Floats, Ints, ratio

from .conic import Conic, ConicRows, joined_rows
from .costs import LogUtility
from .elementwise import Elementwise
from .terms import Term


@dataclass
class Batch:
    """Agents of one size and kind. Row a of `index` lists the variables of agent a."""

    index: Ints
    terms: list[Term]


@dataclass
class Objective:
    """Elementwise terms for every variable, and further terms for the agents that have them."""

    elementwise: Elementwise
    constant: float = 0.0
    batches: list[Batch] = field(default_factory=list)
    # The variables whose two terms are a square multiplied out. `value` puts it together again,
    # and then adds `centred_constant` in place of `constant`, so that nothing cancels.
    centred: Bools | None = None
    centred_constant: float = 0.0

    @classmethod
    def join(cls, parts: list["Objective"]) -> "Objective":
        """Lay objectives end to end, and merge the batches that are of one kind."""
        kinds: dict[object, list[Batch]] = defaultdict(list)
        start = 0
        for part in parts:
            for batch in part.batches:
                kind = batch.index.shape[1], *(term.kind() for term in batch.terms)
                kinds[kind].append(Batch(batch.index + start, batch.terms))
            start += part.size
        batches = [
            Batch(
                np.concatenate([batch.index for batch in alike]),
                [
                    type(column[0]).stack(list(column))
                    for column in zip(*(batch.terms for batch in alike), strict=True)
                ],
            )
            for alike in kinds.values()
        ]
        elementwise = Elementwise.join([part.elementwise for part in parts])
        whole = cls(elementwise, sum(part.constant for part in parts), batches)
        if all(part.centred is None for part in parts):
            return whole
        marks = [np.zeros(p.size, dtype=bool) if p.centred is None else p.centred for p in parts]
        rest = sum(p.constant if p.centred is None else p.centred_constant for p in parts)
        return replace(whole, centred=np.concatenate(marks), centred_constant=rest)

    @property
    def size(self) -> int:
        return len(self.elementwise.linear)

    @property
    def terms(self) -> list[Term]:
        return [term for batch in self.batches for term in batch.terms]

    @cached_property
    def has_l1(self) -> bool:
        return bool(self.elementwise.l1.any())

    def part(self, variables: Ints) -> "Objective":
        """The function of some whole agents, on their variables alone, and with no constant."""
        places, batches = np.full(self.size, -1), []
        places[variables] = np.arange(len(variables))
        for batch in self.batches:
            agents = np.flatnonzero(places[batch.index[:, 0]] >= 0)
            if agents.size:
                terms = [term.of_agents(agents) for term in batch.terms]
                batches.append(Batch(places[batch.index[agents]], terms))
        return Objective(self.elementwise.at(variables), 0.0, batches)

    def moved(self, places: Ints, size: int) -> "Objective":
        """The same function on a longer vector, whose other entries are free and cost nothing."""
        elementwise = Elementwise.nothing(size)
        elementwise.put(places, self.elementwise)
        batches = [Batch(places[batch.index], batch.terms) for batch in self.batches]
        centred = None if self.centred is None else np.isin(np.arange(size), places[self.centred])
        return replace(self, elementwise=elementwise, batches=batches, centred=centred)

    def cost_part(self) -> "Objective":
        """f alone."""
        mine = self.elementwise
        elementwise = replace(
            Elementwise.nothing(self.size), curvature=mine.curvature, linear=mine.linear
        )
        return replace(self, elementwise=elementwise, batches=self._keeping("cost"))

    def other_part(self) -> "Objective":
        """g and the set."""
        zeros = np.zeros(self.size)
        elementwise = replace(self.elementwise, curvature=zeros, linear=zeros)
        return Objective(elementwise, 0.0, self._keeping("penalty", "set"))

    def set_part(self) -> "Objective":
        """The set alone."""
        elementwise = replace(
            Elementwise.nothing(self.size),
            lower=self.elementwise.lower,
            upper=self.elementwise.upper,
        )
        return Objective(elementwise, 0.0, self._keeping("set"))

    @cached_property
    def conic_batches(self) -> list[tuple[Ints, Conic]]:
        return [(b.index, b.terms[-1]) for b in self.batches if isinstance(b.terms[-1], Conic)]

    @cached_property
    def conic_rows(self) -> ConicRows | None:
        """The rows of all conic sets, batch by batch and agent by agent."""
        return joined_rows(self.conic_batches, self.size) if self.conic_batches else None

    def without_conic_sets(self) -> "Objective":
        kept = (
            Batch(b.index, [term for term in b.terms if not isinstance(term, Conic)])
            for b in self.batches
        )
        return replace(self, batches=[batch for batch in kept if batch.terms])

    def _keeping(self, *roles: str) -> list[Batch]:
        kept = (Batch(b.index, [p for p in b.terms if p.role in roles]) for b in self.batches)
        return [batch for batch in kept if batch.terms]

    def value(self, x: Floats) -> float:
        """The cost and penalty at a point of the set."""
        elementwise = self.elementwise
        total, linear, away = self.constant, elementwise.linear, x
        if self.centred is not None:
            total, linear = self.centred_constant, linear * ~self.centred
            away = x + self.centred * ratio(elementwise.linear, elementwise.curvature)
        total = total + float(linear.dot(x)) + float(away.dot(elementwise.curvature * away)) / 2
        if self.has_l1:
            total += elementwise.l1.dot(np.abs(x))
        for batch in self.batches:
            total += sum(term.value(x[batch.index]).sum() for term in batch.terms)
        return float(total)

    def gradient(self, x: Floats, near: Floats) -> Floats:
        """A gradient of f; at a kink, the one that is closest to `near`."""
        total = self.elementwise.curvature * x + self.elementwise.linear
        for batch in self._keeping("cost"):
            index = batch.index
            total[index] += batch.terms[0].gradient(x[index], near[index] - total[index])
        return total

    @cached_property
    def convexity(self) -> Floats:
        """For each variable, a curvature that f is sure to have."""
        return self.curvatures(lambda term: term.convexity())

    def curvatures(self, measure: Callable[[Term], Floats | float]) -> Floats:
        if not self.batches:
            return self.elementwise.curvature
        total = self.elementwise.curvature.copy()
        for batch in self._keeping("cost"):
            total[batch.index] += measure(batch.terms[0])
        return total

    @cached_property
    def fixed(self) -> Bools:
        return np.equal(self.elementwise.lower, self.elementwise.upper)

    @cached_property
    def has_mu(self) -> Bools:
        """The variables that a penalty or a set acts on. For the others mu stays 0."""
        elementwise = self.elementwise
        marked = (elementwise.lower > -np.inf) | (elementwise.upper < np.inf) | (elementwise.l1 > 0)
        for batch in self._keeping("penalty", "set"):
            marked[batch.index] = True
        return marked

    def recession(self, direction: Floats) -> tuple[Floats, float, bool]:
        """The part of a direction that x can follow for ever, and the slope far out along it.

        The flag says that a logarithm falls without limit, which it does at a slope of 0.
        """
        elementwise = self.elementwise
        walled = np.where(
            direction > 0, np.isfinite(elementwise.upper), np.isfinite(elementwise.lower)
        )
        ray = np.where(walled | (elementwise.curvature > 0), 0.0, direction)
        slope, logarithm = 0.0, False
        for batch in self.batches:
            slopes = sum((p.recession(ray[batch.index]) for p in batch.terms), np.zeros(1))
            ray[batch.index[~np.isfinite(slopes)]] = 0
            slope += slopes[np.isfinite(slopes)].sum()
            logarithm |= isinstance(batch.terms[0], LogUtility) and bool(ray[batch.index].any())
        return (
            ray,
            float(slope + elementwise.linear @ ray + elementwise.l1 @ np.abs(ray)),
            logarithm,
        )
