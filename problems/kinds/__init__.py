"""The registry of the kinds of problem: listed agents, and each application that declares KIND."""

from importlib import import_module
from pkgutil import iter_modules

from ..kind import Kind

_FOLDERS = iter_modules(import_module("dualprox.applications").__path__, "dualprox.applications.")
_HOMES = map(import_module, ["dualprox.problems.listed", *(each.name for each in _FOLDERS)])
_FOUND: list[Kind] = [home.KIND for home in _HOMES if hasattr(home, "KIND")]
KINDS = {kind.key: kind for kind in sorted(_FOUND, key=lambda kind: kind.key)}
