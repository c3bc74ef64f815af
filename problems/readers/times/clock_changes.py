"""Days of 23 and 25 hours, in local times that name no zone."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from dualprox.core.arrays import Floats

from .axis import Axis
from .stamps import DAY, HOUR

# One zone for each set of dates on which clocks change.
_ZONES = """
    Europe/Berlin America/New_York America/Mexico_City America/Santiago America/Sao_Paulo
    America/Asuncion Australia/Sydney Pacific/Auckland Asia/Jerusalem Asia/Tehran Africa/Cairo
"""


def steady_seconds(axis: Axis) -> Floats:
    """The times on a clock that never changes.

    An hour that is missing or repeated is a change of the clock if it falls in a night in which
    some country's clocks did change that way. Any other is left for the checks to find.
    """
    wall = axis.seconds
    if axis.steady or not axis.dated or axis.span == DAY or len(wall) < 2:
        return wall
    times, first, counts = np.unique(wall, return_index=True, return_counts=True)
    steps, steady = np.diff(times), wall.copy()
    step = np.median(steps) if len(steps) else HOUR
    for time in times[1:][np.isclose(steps, step + HOUR) & (step <= HOUR)]:
        if clocks_change(time, forward=True):
            steady[wall >= time] -= HOUR
    twice = times[counts == 2]
    for hour in np.split(twice, 1 + np.flatnonzero(np.diff(twice) >= 2 * HOUR)):
        if len(hour) and np.ptp(hour) <= HOUR - min(step, HOUR) and clocks_change(hour[0], False):
            inside = np.isin(wall, hour)
            later = inside & axis.second_pass
            if later.sum() != len(hour):
                later = inside & (np.isin(np.arange(len(wall)), first) == (wall[0] > wall[-1]))
            steady[later | (wall > hour[-1])] += HOUR
    return steady


def clocks_change(seconds: float, forward: bool) -> bool:
    """Whether this local time is in the night of a change, or ends the day of one."""
    # Where a day's hours are numbered 1 to 23 or 25, the change shows only at the day's end.
    if not 2 * DAY < seconds < 3e6 * DAY or 4 * HOUR < seconds % DAY < 23 * HOUR:
        return False
    time = datetime.min + timedelta(seconds=seconds - DAY)
    back = 26 if seconds % DAY <= HOUR or seconds % DAY >= 23 * HOUR else 5
    before, after = time - timedelta(hours=back), time + timedelta(hours=4)
    change = timedelta(hours=1 if forward else -1)
    zones = map(ZoneInfo, _ZONES.split())
    return any(
        zone.utcoffset(after) == (zone.utcoffset(before) or 0 * change) + change for zone in zones
    )
