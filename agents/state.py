"""What a checkpoint saves of an object."""

from typing import Any

from dualprox.core.arrays import Ints


class Stateful:
    """Names the attributes that carry a run from one iteration to the next.

    They are saved by row and by variable, so that a run can go on with other ranks.
    """

    # Arrays with a value for each owned row, and arrays with one for each variable.
    row_state: tuple[str, ...] = ()
    variable_state: tuple[str, ...] = ()
    # Numbers, or arrays, that are the same on every rank.
    number_state: tuple[str, ...] = ()
    # Those of these names that a checkpoint may lack. They then keep their first values.
    optional_state: tuple[str, ...] = ()

    def keyed_state(self) -> dict[str, Ints]:
        """Further arrays, each with a key for every place on its last axis.

        A key is distinct in its array, and goes with one agent to whichever rank hosts that.
        """
        return {}

    def state(self) -> dict[str, Any]:
        names = *self.row_state, *self.variable_state, *self.number_state, *self.keyed_state()
        return {name: getattr(self, name) for name in names}

    def restore(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, name, value)
        self.restored()

    def migrate(self, version: int) -> None:
        """After `restore`, mend what a checkpoint of this format meant otherwise."""

    def restored(self) -> None:
        """Rebuild whatever follows from the saved state."""
