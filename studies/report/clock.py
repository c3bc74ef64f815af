"""Ticks for an axis of periods, whose labels are the user's own."""

import re
from collections.abc import Sequence
from itertools import groupby

from .drawing import label

_CHARACTERS_ACROSS, _MOST_TIMES, _MOST_DAYS = 80, 12, 7
_DATED = re.compile(r"(\d{1,4}[-./]\d{1,2}(?:[-./]\d{2,4})?\.?)[ T,]+(.+)")
_TIME_OF_DAY = re.compile(r"(\d{1,2}:\d\d)(?::\d\d)?( ?[AaPp][Mm])?")


def ticks(labels: Sequence[str]) -> dict[int, str]:
    """The periods that get a tick, from 0, and their texts. A date stands once, under its day."""
    dated = [found for found in map(_DATED.fullmatch, labels) if found]
    if len(dated) < len(labels):
        shown = [label(text, 16) for text in labels]
        every = -(-len(shown) * (max(map(len, shown)) + 2) // _CHARACTERS_ACROSS)
        return {at: shown[at] for at in range(0, len(shown), every)}
    days = [list(day) for _, day in groupby(range(len(dated)), lambda at: dated[at][1])]
    length, least = max(map(len, days)), len(labels) / _MOST_TIMES
    if least > length / 2:
        whole = days[len(days[0]) < 0.9 * length :]
        return {day[0]: dated[day[0]][1] for day in whole[:: -(-len(whole) // _MOST_DAYS)]}
    every = next(n for n in (1, 2, 3, 4, 6, 8, 12, 24, 48, 72, 144, length) if n >= least)
    # A first day that begins late is counted back from its midnight.
    days[0] = days[0][len(days[0]) % every * (len(days) > 1) :]
    return {
        at: _time_of_day(dated[at][2]) + f"\n{dated[at][1]}" * (at == day[0])
        for day in days
        for at in day[::every]
    }


def _time_of_day(text: str) -> str:
    found = _TIME_OF_DAY.match(text)
    return found[1] + (found[2] or "") if found else label(text, 10)
