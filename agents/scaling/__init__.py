"""The one scaling of a problem, which every method, the stopping rule and the certificates read."""

from .scales import Scaling
from .sizes import FAR, INFINITE, LOOSELY, Data, negligible

__all__ = ["FAR", "INFINITE", "LOOSELY", "Data", "Scaling", "negligible"]
