"""What an application knows about its problems, and the numbers alone would not show cheaply."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Facts:
    """The same on every rank. They guide the choice of a method, and never a verdict.

    False means only that nothing is declared.
    """

    # First-order methods need many rounds, as they do where rows form long chains.
    slow_gradient_steps: bool = False
    # A factorisation fills in little, as on a nearly planar graph, whatever an estimate says.
    sparse_factors: bool = False
    # The problem is split so finely that no coordinator is natural: agents talk to neighbours.
    neighbours_only: bool = False
    # The agents are to agree on x along every link of the topology.
    consensus: bool = False
