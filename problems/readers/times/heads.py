"""The heads of columns that say when a row is."""

import re
from typing import Literal

Part = Literal["stamp", "year", "month", "day", "hour", "quarter", "minute", "count", "flag"]

_WORDS: dict[Part, str] = {
    "stamp": "date time datetime timestamp datum zeit uhrzeit zeitstempel fecha start end from to",
    "year": "year yr jahr",
    "month": "month monat",
    "day": "day dy tag weekday",
    "hour": "h hr he hb hour stunde hora heure",
    "quarter": "quarter quarterhour qh viertelstunde",
    "minute": "minute",
    "count": "period periodo interval step timestep t index snapshot mtu isp ptu sp halfhour",
    "flag": "dst dstflag repeatedhour repeatedhourflag timezone tz",
}
_PARTS = {word: part for part, words in _WORDS.items() for word in words.split()}
_DELIVERY = "delivery|trading|settlement|operating|opr|oper"
_HEAD = re.compile(
    rf"(?:{_DELIVERY}|local|utc|gmt|market|start|end)?(?P<word>{'|'.join(_PARTS)})s?"
    r"(?:ending|beginning|starting|start|end|ofday|ofyear|number|no|id)?(?:utc|gmt|local|[a-z][ep]t)?"
)
_DELIVERY_HEAD = re.compile(
    rf"{_DELIVERY}|interval(?!s)|mtu|isp|ptu|halfhour|qh|quarterh|viertel|he$|stunde$|hora$|heure$"
    r"|(?:hour|hr|period)(?:end|begin|start|ofday|id|no|number)"
)


def part_of(head: str) -> Part | None:
    """What a column with this head holds, if it is part of the time."""
    found = _HEAD.fullmatch(_bare(head))
    return _PARTS[found["word"]] if found else None


def names_delivery(head: str) -> bool:
    """Whether the head surely says when power flows.

    A mere `date` may be that of the order, `hours` a duration, and `hr` a heat rate.
    """
    return part_of(head) is not None and _DELIVERY_HEAD.match(_bare(head)) is not None


def may_count_other_things(head: str) -> bool:
    """Such as `step`, `from` and `to`, which also number and bound the steps of an offer."""
    return _bare(head) in ("step", "steps", "start", "end", "from", "to", "tag", "index")


def _bare(head: str) -> str:
    return re.sub(r"[(\[].*|[\W_]", "", head[:200].casefold(), flags=re.DOTALL)
