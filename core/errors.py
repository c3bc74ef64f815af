"""The errors that dualprox explains to the user instead of showing a traceback."""


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""


class LocalInputError(InputError):
    """Bad input that a user's own method found. The other ranks may know nothing of it."""


class AgentError(RuntimeError):
    """A user's own cost, penalty or set failed. The message names the agent."""


class WriteError(OSError):
    """A run could not write a file, and every rank knows it. `filename` is that file."""

    def __str__(self) -> str:
        return (
            f"{self.filename}: cannot write this file ({self.strerror}). "
            "Put that right, and go on with `dualprox resume`."
        )
