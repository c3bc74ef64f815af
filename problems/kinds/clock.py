"""The periods of a result, as its user knows them: by their stamps, or else by their labels."""

from collections.abc import Mapping, Sequence
from typing import Any


class Clock:
    """`periods` are a result's, each with its `period` and perhaps a `time`. They count from 0."""

    def __init__(self, periods: Sequence[Mapping[str, Any]]) -> None:
        self.is_stamped = bool(periods) and all(each.get("time") for each in periods)
        self.title = "time" if self.is_stamped else "period"
        self.labels = [str(each[self.title]) for each in periods]
        if all(label[-9:-8] == " " and label.endswith(":00") for label in self.labels):
            self.labels = [label.removesuffix(":00") for label in self.labels]  # idle seconds

    def __len__(self) -> int:
        return len(self.labels)

    def name(self, period: int) -> str:
        return self.labels[period] if self.is_stamped else f"period {self.labels[period]}"

    def when(self, period: int) -> str:
        """Words to add to a sentence; none where there are no periods."""
        return f" {'at' if self.is_stamped else 'in'} {self.name(period)}" if self.labels else ""

    def extent(self) -> list[str]:
        """A sentence on the time that is covered, if the stamps show it."""
        if not self.is_stamped or len(self) < 2:
            return []
        return [f"The first period is {self.labels[0]}, and the last {self.labels[-1]}."]
