"""The values of varied and tuned keys: reading them, and their combinations."""

import itertools
import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from os import PathLike, fspath
from typing import Any

from dualprox.core.errors import InputError
from dualprox.problems.readers.yaml.documents import parse_value

MOST_RUNS = 10_000
_LIKE_A_RANGE = re.compile(r"[-+]?\d[-+\d.eE ]*?\.\.[-+\d.eE ]*")
_PER_DECADE, _FEWEST = 4, 3

# Each varied key, and its value as the user typed it.
Point = dict[str, str]


@dataclass(frozen=True)
class Span:
    """The range in which a key is tuned. With no `count`, it has four values to a decade."""

    low: float
    high: float
    count: int | None = None

    def texts(self, whole: bool = False) -> list[str]:
        start, decades = math.log10(self.low), math.log10(self.high) - math.log10(self.low)
        steps = (self.count or max(_FEWEST, 1 + math.ceil(round(_PER_DECADE * decades, 6)))) - 1
        _require_few(steps + 1)
        # Enough digits to tell neighbours apart, and no more, as they go into tables and names.
        digits = max(3, 2 - math.floor(math.log10(decades / steps)))
        inner = (10 ** (start + decades * step / steps) for step in range(1, steps))
        values = [self.low, *(float(f"{value:.{digits}g}") for value in inner), self.high]
        return list(dict.fromkeys(str(max(1, round(v))) if whole else f"{v:.15g}" for v in values))


def combinations(axes: Mapping[str, list[str]]) -> list[Point]:
    """Every combination of the keys' values. The last key changes fastest."""
    _require_few(math.prod(map(len, axes.values())))
    return [dict(zip(axes, texts, strict=True)) for texts in itertools.product(*axes.values())]


def parse_varied(options: list[str]) -> dict[str, list[str]]:
    axes: dict[str, list[str]] = {}
    for key, texts in map(_parse_vary, options):
        if key in axes:
            raise InputError(f"--vary {key}: the key is given twice. Put its values in one list.")
        axes[key] = texts
    return axes


def parse_tuned(options: list[str]) -> dict[str, Span]:
    spans: dict[str, Span] = {}
    for option in options:
        key, _, ends = (part.strip() for part in option.partition("="))
        if key in spans:
            raise InputError(f"--tune {key}: the key is given twice. Give it one range.")
        try:
            spans[key] = _span([float(end) for end in ends.split("..")] if key else [])
        except ValueError:
            raise InputError(
                f"--tune {option}: expected KEY=LOW..HIGH or KEY=LOW..HIGH..COUNT, with "
                "0 < LOW < HIGH and a COUNT from 2, as in --tune method.step=0.001..1."
            ) from None
    return spans


def span_of(key: str, ends: Any) -> Span:
    """A tuned key's range, as it is given in Python."""
    try:
        return _span(list(ends))
    except (TypeError, ValueError):
        raise InputError(
            f"tune {key}: expected (low, high) or (low, high, count), with 0 < low < high and "
            "a count from 2, as in (0.001, 1)."
        ) from None


def _span(numbers: list[Any]) -> Span:
    if not all(isinstance(each, Real) for each in numbers):
        raise ValueError
    low, high, *count = map(float, numbers)
    is_counted = len(count) < 2 and all(each >= 2 and each.is_integer() for each in count)
    if not (0 < low < high < math.inf and math.log10(low) < math.log10(high) and is_counted):
        raise ValueError
    return Span(low, high, *map(int, count))


def texts_of(key: str, values: Any) -> list[str]:
    """A varied key's values from Python, as they would be typed after --vary."""
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"vary {key}: expected a list of values. Put this one in brackets.")
    if not (texts := [_text(key, value) for value in itertools.islice(values, MOST_RUNS + 1)]):
        raise InputError(f"vary {key}: the list is empty. Give it a value.")
    return _distinct(key, texts)


def _text(key: str, value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    value = fspath(value) if isinstance(value, PathLike) else value
    if isinstance(value, Mapping):
        items = (f"{_text(key, name)}: {_text(key, item)}" for name, item in value.items())
        return "{" + ", ".join(items) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_text(key, item) for item in value) + "]"
    if isinstance(value, str) and re.fullmatch(r"[\w./][\w./$ +-]*", value):
        return value if parse_value(value) == value else json.dumps(value)
    if value is None or isinstance(value, str | int | float):
        return re.sub(r"^(-?)Infinity$", r"\1.inf", json.dumps(value, ensure_ascii=False))
    raise InputError(
        f"vary {key}: a {type(value).__name__} has no place in a table. "
        "Give it a name with dualprox.register, and vary that."
    )


def value_of(key: str, text: str) -> Any:
    return parse_value(text, tuple(key.split(".")))


def kind_and_options(key: str, text: str) -> tuple[str, dict[str, Any]]:
    """`{type: random, degree: 3}` is of the kind `random`. Any other value is its own kind."""
    value = value_of(key, text)
    for selector in ("type", "name"):
        if isinstance(value, dict) and isinstance(value.get(selector), str):
            return value.pop(selector), value
    return text, {}


def identity(point: Point) -> str:
    """The same however the values are spelled, and in whatever order the keys come."""
    return json.dumps({key: value_of(key, text) for key, text in point.items()}, sort_keys=True)


def _parse_vary(option: str) -> tuple[str, list[str]]:
    key, _, values = (part.strip() for part in option.partition("="))
    texts = _split_values(values)
    if not key or not all(texts):
        raise InputError(f"--vary {option}: expected KEY=V1,V2,... as in --vary delay.bound=0,3,5.")
    return key, _distinct(key, [text for written in texts for text in _spelled_out(key, written)])


def _distinct(key: str, texts: list[str]) -> list[str]:
    distinct: dict[str, str] = {}
    for text in texts:
        distinct.setdefault(identity({key: text}), text)
    return list(distinct.values())


def _spelled_out(key: str, text: str) -> list[str]:
    """`0..19` stands for the whole numbers from 0 to 19, and `0..20..5` for every fifth."""
    if not _LIKE_A_RANGE.fullmatch(text):
        return [text]
    parts = [part.strip() for part in text.split("..")]
    if len(parts) <= 3 and all(re.fullmatch(r"[-+]?\d{1,18}", part) for part in parts):
        first, last, step = map(int, [*parts, "1"][:3])
        if first <= last and step > 0:
            values = range(first, last + 1, step)
            _require_few(len(values))
            return list(map(str, values))
    raise InputError(
        f"--vary {key}={text}: a range is FIRST..LAST or FIRST..LAST..STEP, in rising whole "
        "numbers, as in 0..19. List any other values with commas."
    )


def _require_few(count: int) -> None:
    if count > MOST_RUNS:
        raise InputError(f"the sweep has {count:,} runs. Give values for {MOST_RUNS:,} at most.")


def _split_values(text: str) -> list[str]:
    """Split at each comma that is outside brackets, braces and quotes."""
    values, depth, quote, escaped = [""], 0, "", False
    for character in text:
        if quote:
            quote = "" if character == quote and not escaped else quote
            escaped = quote == '"' and character == "\\" and not escaped
        elif character in "'\"" and values[-1].rstrip()[-1:] in ("", *"[{,:'"):
            quote = character  # inside a word, as in O'Hare, it is only a letter
        elif character == "," and depth == 0:
            values.append("")
            continue
        else:
            depth += (character in "[{") - (character in "]}")
        values[-1] += character
    return [value.strip() for value in values]
