"""What rank 0 shows during a run: one live line on a terminal, and plain lines in a log."""

import math
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from dualprox.cli.console import complain, one_line, say
from dualprox.cli.summary import headline, summary
from dualprox.runs.assembly import Setup
from dualprox.runs.result import Result
from dualprox.runs.trace import Progress

if TYPE_CHECKING:
    from rich.live import Live

_HEADER = (
    f"{'iteration':>10}  {'objective':>17}  {'residual':>8}  {'gap':>8}  "
    f"{'error/tolerance':>15}  {'seconds':>8}"
)
_BAR_WIDTH = 30
_LIVE_SECONDS = 0.1
# A log gets a line after one second, then at ever longer intervals up to this.
_MOST_LOG_SECONDS = 60.0


class Display:
    """Shows a run's headline, warnings, progress and summary."""

    def __init__(self, terminal: int, quiet: bool, plugins: Sequence[str] = ()) -> None:
        self.terminal, self.quiet, self.plugins = terminal, quiet, plugins
        self._live: Live | None = None
        self._lines = self._warned = self._max_iterations = 0
        self._next = self._tolerance = 0.0

    def start(self, setup: Setup) -> None:
        if not self.quiet:
            say(headline(setup))
            if setup.spec.results.reference:
                say("reference: solving the problem tightly first")
        self._tolerance = setup.spec.stop.tolerance
        self._max_iterations = setup.spec.stop.max_iterations
        self._warn(setup.warnings)
        self._next = time.monotonic() + (_LIVE_SECONDS if self.terminal else 1.0)

    def _warn(self, warnings: list[str]) -> None:
        for warning in warnings[self._warned :]:
            complain(warning, "warning")
        self._warned = len(warnings)

    def progress(self, now: Progress) -> None:
        if self.quiet or time.monotonic() < self._next:
            return
        times = now.accuracy / self._tolerance if self._tolerance else math.inf
        row = (
            f"{now.iteration:>10,}  {now.objective:>17.10g}  {now.residual:>8.1e}  "
            f"{now.gap:>8.1e}  {_multiple(times):>15}  {now.seconds:>8.1f}"
        )
        if self.terminal:
            bar = f"\n{_bar(now.accuracy, self._tolerance)}" if 0 < self._tolerance < 1 else ""
            self._redraw(f"{_HEADER}\n{row}{bar}")
            self._next = time.monotonic() + _LIVE_SECONDS
        else:
            say(row if self._lines else f"{_HEADER}\n{row}")
            self._lines += 1
            self._next = time.monotonic() + min(_MOST_LOG_SECONDS, 1.5**self._lines)

    def _redraw(self, text: str) -> None:
        # Loaded only now: most small runs end before there is anything to show.
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        if self._live is None:
            console = Console(force_terminal=True, width=self.terminal)
            self._live = Live(console=console, auto_refresh=False, transient=True)
            self._live.start()
            console.show_cursor()  # a rank that is killed could not bring it back
        self._live.update(Text(text, no_wrap=True), refresh=True)

    def close(self) -> None:
        if self._live is not None:
            self._live.stop()

    def finish(self, result: Result) -> None:
        self._warn(result.warnings)
        if not self.quiet:
            say("\n".join(["", *summary(result, self._max_iterations, self.plugins)]))
        elif result.status != "solved" and not result.planned:
            complain(one_line(result.message), result.status)


def _multiple(times: float) -> str:
    """The run is solved once this is below 1."""
    if not math.isfinite(times):
        return "-"
    return f"{times:,.0f}" if 100 <= times < 1e9 else f"{times:.3g}"


def _bar(error: float, tolerance: float) -> str:
    """How many of the digits that the tolerance asks for the run has gained."""
    digits = -math.log10(tolerance)
    gained = abs(math.log10(max(error, tolerance))) if error < 1 else 0.0
    filled = "#" * int(_BAR_WIDTH * gained / digits)
    return f"[{filled:-<{_BAR_WIDTH}}] {gained:.1f} of {digits:.3g} digits"
