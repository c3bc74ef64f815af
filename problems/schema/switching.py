"""Which keys of a section lapse when --set gives it another type, or names another method."""

from typing import Any

from ..delays.known import DELAYS
from .fields import keys_by_type
from .method_keys import methods_with, takes
from .models import TOPOLOGIES
from .plugins import REGISTERED


def lapses(section: str, kind: str, key: str, value: Any) -> bool:
    """A key that no type knows stays, so that a misspelling is still reported."""
    if section == "method":
        return not takes(kind, key, value) and bool(methods_with(key))
    keys = keys_by_type(DELAYS if section == "delay" else TOPOLOGIES)
    # Under `auto`, `edges` adds links to those that the constraints imply, which is another thing.
    is_own = kind in REGISTERED.get(section, ())
    kept = key in keys.get(kind, ()) and kind != "auto" and not is_own
    return not kept and any(key in each for each in keys.values())
