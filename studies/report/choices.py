"""What the user may choose of a sweep's figures. A mistake here is found before any run is made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dualprox.core.errors import InputError
from dualprox.core.wording import listed

from ..sweeps.values import Point, identity, kind_and_options

MOST_PANELS = 12
AXES = ("x", "y")


class Clock(NamedTuple):
    """A measure of effort: its column of the trace, its axis, and what it means."""

    column: str
    title: str
    meaning: str


CLOCKS = {
    "rounds": Clock("iteration", "round", "A round is one iteration of the method."),
    "ticks": Clock("ticks", "tick", "Ticks are simulated time, which counts the waiting too."),
    "bytes": Clock(
        "bytes", "data sent", "The bytes are what all agents sent, less set-up and stopping."
    ),
    "gradients": Clock(
        "gradients", "gradients per agent", "The gradients are those that the method itself took."
    ),
}


@dataclass(frozen=True)
class Choices:
    """Each is left to the report where it is empty. `labels` renames values, keys and axes."""

    x: Sequence[str] = ()
    y: Sequence[str] = ()
    x_scale: str | None = None
    panels: str | None = None
    columns: int | None = None
    labels: Mapping[Any, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for axis in AXES:
            given = getattr(self, axis)
            names = [given] if isinstance(given, str) else given
            object.__setattr__(self, axis, tuple(dict.fromkeys(names)))
        object.__setattr__(self, "labels", {str(k): str(v) for k, v in self.labels.items()})
        for name in self.x:
            require_among(name, list(CLOCKS), "an x axis")
        require_among(self.x_scale or "log", ["linear", "log"], "a scale")
        require_among(str(2 if self.columns is None else self.columns), ["1", "2"], "a width")

    def check(self, keys: Sequence[str], points: Sequence[Point]) -> None:
        """Refuse what does not fit the lines that these values of these keys make."""
        if key := self.panels:
            require_among(key, keys, "a key for panels")
            count = len({identity({key: point[key]}) for point in points if key in point})
            if count > MOST_PANELS:
                raise InputError(
                    f"{key} has {count} values. A figure has {MOST_PANELS} panels at most."
                )
        values = dict.fromkeys(item for point in points for item in point.items())
        kinds = (kind_and_options(*item)[0] for item in values)
        known = list(dict.fromkeys([*AXES, *keys, *kinds, *(text for _, text in values)]))
        for name, text in self.labels.items():
            if tuple(name.split(":", 1)) not in values:
                require_among(name, known, "something to label")
            _require_valid_formulas(text)


def require_among(name: str, known: Sequence[str], what: str) -> None:
    if name not in known:
        raise InputError(f"{name!r} is not {what} here. Choose from {listed(list(known), 30)}.")


def _require_valid_formulas(text: str) -> None:
    if "$" in text:
        from matplotlib import cbook, mathtext

        try:
            if cbook.is_math_text(text):
                mathtext.MathTextParser("path").parse(text.replace("{}", "0"))
        except ValueError:
            raise InputError(
                f"the label {text!r} has a formula that cannot be read. Write a plain $ as \\$."
            ) from None


def parse_labels(options: list[str]) -> dict[str, str]:
    for option in options:
        if "=" not in option:
            raise InputError(f"--label {option}: expected OLD=NEW, as in --label extra=EXTRA.")
    return {old.strip(): new for old, new in (option.split("=", 1) for option in options)}
