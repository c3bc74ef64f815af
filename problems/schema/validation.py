"""From raw data to models, with one clear message for the first mistake."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from dualprox.core.errors import InputError

from ..readers.yaml.events import Key
from ..source import Source
from .fields import Mistake, Model, shown, suggestion
from .plugins import REGISTERED

M = TypeVar("M", bound=Model)

_MAPPING = "expected keys and values. Write them as {{key: value}}, or indented below."
_MESSAGES = {
    "dict_type": _MAPPING,
    "model_type": _MAPPING,
    "model_attributes_type": _MAPPING,
    "list_type": "expected a list. Write it as [a, b], or start each item with a dash.",
    "missing": "this key is missing. Add it.",
    "finite_number": "the value is NaN or infinite. Give a finite number.",
    "union_tag_not_found": "the key `type` is missing. Add it.",
    "bool_type": "expected true or false. Write one of them, unquoted.",
    "greater_than": "{given} is too small. Make it above {gt:g}.",
    "greater_than_equal": "{given} is too small. Make it {ge:g} or more.",
    "less_than": "{given} is too large. Make it less than {lt:g}.",
    "less_than_equal": "{given} passes the limit of {le:,.0f}. Make it at most that.",
    "too_short": "the list has {actual_length} items. Give it at least {min_length}.",
    "too_long": "the list has {actual_length} items. Give it at most {max_length}.",
}


@contextmanager
def located(source: Source, *key: str | int) -> Iterator[None]:
    """Give a `Mistake` from this block its file, line and key."""
    try:
        yield
    except Mistake as mistake:
        raise InputError(f"{source.where(*key, *mistake.key)}{mistake}") from None


def validate(model: type[M], source: Source) -> M:
    try:
        return model.model_validate(source.data, context={"folder": source.folder})
    except ValidationError as failure:
        error = failure.errors(include_url=False)[0]
    with located(source, *_key_in(source.data, error)):
        raise _explain(error)


def _key_in(data: Any, error: ErrorDetails) -> Key:
    """pydantic's location, less the names of the types that it tried on the way."""
    key: Key = ()
    for part in error["loc"]:
        in_list = isinstance(data, list | tuple) and isinstance(part, int)
        if in_list or (isinstance(data, dict) and part in data):
            key, data = (*key, part), data[part]
    return (*key, error["loc"][-1]) if error["type"] == "missing" else key


def _explain(error: ErrorDetails) -> Mistake:
    context, kind, given = error.get("ctx", {}), error["type"], error["input"]
    if isinstance(context.get("error"), Mistake):
        return context["error"]  # type: ignore[no-any-return]
    if kind == "union_tag_invalid":
        role = str(error["loc"][-1])
        choices = [*dict.fromkeys([*_words(context["expected_tags"]), *REGISTERED.get(role, ())])]
        plugin = " A type of your own needs --plugin." if role in REGISTERED else ""
        hint = suggestion(context["tag"], choices)
        tag = given.get("type") if isinstance(given, dict) else context["tag"]
        return Mistake(f"unknown type {shown(tag)}. {hint}{plugin}", "type")
    if kind == "literal_error":
        return Mistake(
            f"{shown(given)} is unknown. {suggestion(given, _words(context['expected']))}"
        )
    if kind in _MESSAGES:
        return Mistake(_MESSAGES[kind].format(given=shown(given), **context))
    return Mistake(f"{shown(given)} is not allowed here. {error['msg']}.")


def _words(listed: str) -> list[str]:
    return re.findall(r"'([^']*)'", listed)
