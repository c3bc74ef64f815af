"""What the command line asks of a run, in a form that can be handed to the ranks."""

import json
from dataclasses import asdict, dataclass, field

EXIT_CODES = {
    "solved": 0,
    "iteration_limit": 3,
    "time_limit": 3,
    "interrupted": 3,
    "infeasible": 4,
    "unbounded": 4,
    "diverged": 4,
}
FAILED, BAD_INPUT = 1, 2


@dataclass(frozen=True)
class Request:
    """With no scenario, the run in `out` is resumed."""

    scenario: str | None
    settings: list[str] = field(default_factory=list)
    plugins: list[str] = field(default_factory=list)
    out: str | None = None
    overwrite: bool = False
    quiet: bool = False
    ranks: int | None = None
    # The width of the user's terminal, or 0. A rank cannot tell: its output is the launcher's.
    terminal: int = 0
    references: str | None = None  # where the runs of a sweep share their tight solves

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Request":
        return cls(**json.loads(text))
