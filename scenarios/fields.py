"""The base of the scenario's models, and the field types that hold numbers."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Real
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from ..comms.arrays import Floats
from ..comms.errors import InputError


class Mistake(ValueError):
    """Bad input under `key`, which is relative to whatever is being read. `Source` adds the rest."""

    def __init__(self, message: str, *key: str | int) -> None:
        super().__init__(message)
        self.key = key

    def under(self, *key: str | int) -> "Mistake":
        return Mistake(str(self), *key, *self.key)


def suggestion(word: object, choices: Iterable[str]) -> str:
    """The remedy for a word that is not among the choices."""
    choices = list(choices)
    if near := get_close_matches(str(word).lower(), choices[:10_000], n=1):
        return f"Did you mean {near[0]!r}?"
    return f"Use one of: {', '.join(choices[:12])}{', ...' if len(choices) > 12 else ''}."


class Model(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = cls.__pydantic_fields__
        for key in data:
            if key not in known:
                kind = f" for type {data['type']!r}" if "type" in known and "type" in data else ""
                raise Mistake(f"unknown key{kind}. {suggestion(key, known)}", key)
        return data


def _read_numbers(value: Any, info: ValidationInfo) -> Floats:
    if isinstance(value, dict):
        if set(value) != {"file"} or not isinstance(value["file"], str | Path):
            raise Mistake("expected numbers here. Write them out, or give {file: PATH}.")
        from .readers.tables import read_array

        try:
            return read_array((info.context or {})["folder"] / value["file"])
        except InputError as error:
            raise Mistake(str(error), "file") from None
    if hasattr(value, "toarray"):
        value = value.toarray()
    if not (isinstance(value, np.ndarray) and value.dtype.kind in "fiu"):
        _require_numbers(value)
    try:
        return np.array(value, dtype=float)
    except (ValueError, OverflowError):
        raise Mistake("the rows differ in length, or a number is too large. Mend it.") from None


def _require_numbers(value: Any) -> None:
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        if not set(map(type, value)) <= {float, int}:
            for entry in value:
                _require_numbers(entry)
    elif isinstance(value, bool) or not isinstance(value, Real):
        shown = "nothing" if value is None else f"{value!r:.40}"
        raise Mistake(f"expected a number, not {shown}. Write it as 1.5, 2e-3 or .inf, unquoted.")


def _numbers(most_axes: int, finite: bool = True) -> PlainValidator:
    def validate(value: Any, info: ValidationInfo) -> Floats:
        array = _read_numbers(value, info)
        if most_axes == 1 and array.ndim == 2 and 1 in array.shape:
            array = array.ravel()
        if array.ndim > most_axes:
            allowed = "a number or a list" if most_axes == 1 else "a number, a list or a matrix"
            raise Mistake(f"the data has the shape {array.shape}. Give {allowed}.")
        if not array.size:
            raise Mistake("the list is empty. Give at least one number.")
        if not np.isfinite(array).all():
            if np.isnan(array).any():
                raise Mistake("a value is NaN, not a number. Put a number in its place.")
            if finite:
                raise Mistake("a value is infinite. Only bounds may be; give a finite number.")
        return array

    return PlainValidator(validate)


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool | str):
        raise Mistake(f"expected a number, not {value!r:.40}. Write it as 1.5 or 2e-3, unquoted.")
    return value


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | Path) else value


_NUMBER = {"type": "number"}
_LIST = {"type": "array", "items": _NUMBER}
_FILE = {
    "type": "object",
    "properties": {"file": {"type": "string"}},
    "required": ["file"],
    "additionalProperties": False,
}
_VECTOR = WithJsonSchema({"anyOf": [_NUMBER, _LIST, _FILE]})
_MATRIX = WithJsonSchema({"anyOf": [_NUMBER, _LIST, {"type": "array", "items": _LIST}, _FILE]})

Vector = Annotated[Floats, _numbers(1), _VECTOR]
Bounds = Annotated[Floats, _numbers(1, finite=False), _VECTOR]
Array = Annotated[Floats, _numbers(2), _MATRIX]
Number = Annotated[float, BeforeValidator(_not_a_flag)]
Amount = Annotated[float, Field(ge=0), BeforeValidator(_not_a_flag)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_not_a_flag)]
Whole = Annotated[int, Field(ge=0), BeforeValidator(_not_a_flag)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_not_a_flag)]
Text = Annotated[str, Field(min_length=1), BeforeValidator(_as_text)]


def number(value: float) -> Any:
    """The default of an array field, which the JSON Schema leaves out."""
    array = np.array(value, dtype=float)
    return Field(default_factory=lambda: array)
