"""Where errors that release 1.0.0 pickled look for their classes. Import them from core.errors."""

from dualprox.core.errors import AgentError, InputError

__all__ = ["AgentError", "InputError"]
