"""A side problem on the same exchange, whose answer is a feasible point or a proof that none is."""

from dualprox.comms.messages.coding import Coding
from dualprox.core.arrays import Floats

from ..group import Group
from .base import Settings
from .pdhg import Pdhg

_ACCURACY = 1e-10


class LeastViolation(Pdhg):
    """Minimises the squared violation of the balanced rows over the sets, with no costs.

    That always has a solution. There x is feasible if any point is, and otherwise theta, which is
    the weighted violation, is a certificate.
    """

    def __init__(self, group: Group) -> None:
        costless = group.variant(group.objective.set_part(), group.rhs)
        super().__init__(costless, Settings(group.path(Coding()), _ACCURACY))
        self.start()
        self._regularisation = 1 / (self.omega * self.row_scale**2)

    def _dual_prox(self, theta: Floats) -> Floats:
        return self.group.project(theta / (1 + self.theta_step * self._regularisation))
