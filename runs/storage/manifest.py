"""A checkpoint's manifest: the sealed file that says which files are current, and of what run."""

import hashlib
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dualprox.comms.transport import Transport
from dualprox.core.errors import InputError
from dualprox.problems.problem import digest

from .files import write_text

FORMAT = 3
# Manifests from those releases do not say whether the method was the user's own.
_BUILT_IN_UNTIL_1_1 = (
    *("dpg", "asyn-dpg", "fast-dpg", "pdhg", "newton"),
    *("admm", "asyn-admm", "subgradient", "extra", "tracking"),
)
START_OVER = "Restore it from a copy, or start again with `dualprox run`."


def manifest_path(run_folder: Path) -> Path:
    return run_folder / "checkpoint" / "manifest.json"


def generations(folder: Path) -> Iterator[tuple[int, Path]]:
    """Every rank's file in the folder, whole or half written."""
    for path in folder.glob("*-rank*.npz*"):
        if found := re.fullmatch(r"\.?(\d+)-rank\d+\.npz(\.\d+\.part)?", path.name):
            yield int(found[1]), path


def method_hash(name: str, options: dict[str, Any]) -> str:
    """Of the options that differ from their defaults. The form is the same in every format."""
    others = {key: value for key, value in options.items() if key != "step"}
    return f"{digest(name, options.get('step', 'local'), *sorted(others.items())):032x}"


def write_manifest(path: Path, content: dict[str, Any]) -> None:
    text = json.dumps(content)
    seal = hashlib.sha256(text.encode()).hexdigest()
    write_text(path, f'{{"format": {FORMAT}, "sha256": "{seal}", "content": {text}}}\n')


def shared_manifest(path: Path, transport: Transport) -> dict[str, Any] | None:
    """What rank 0 reads, on every rank. None if no checkpoint was ever made."""
    manifest = None
    with transport.agreed():
        if transport.rank == 0:
            manifest = _read(path)
    return transport.all_gather(manifest)[0]


def _read(path: Path) -> dict[str, Any] | None:
    if not path.exists():
        # Only a run that was killed before its first save was whole has no manifest.
        saved_before = any(generation > 1 for generation, _ in generations(path.parent))
        if saved_before or path.parent.with_name("result.json").exists():
            raise InputError(f"{path}: the checkpoint is missing. {START_OVER}")
        return None
    try:
        outer = json.loads(path.read_bytes())
        if outer["format"] not in range(1, FORMAT + 1):
            raise InputError(
                f"{path}: the checkpoint has format {outer['format']!r}, and this dualprox "
                f"reads formats up to {FORMAT}. Upgrade dualprox."
            )
        content: dict[str, Any] = outer["content"]
        if hashlib.sha256(json.dumps(content).encode()).hexdigest() == outer["sha256"]:
            return _migrated(content, outer["format"])
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise InputError(f"{path}: the checkpoint is damaged. {START_OVER}")


def _migrated(content: dict[str, Any], version: int) -> dict[str, Any]:
    if version == 1:
        # It names its method only by a hash. With `auto`, there were no options in that.
        by_hash = {method_hash(name, {}): name for name in _BUILT_IN_UNTIL_1_1}
        content["method"] = by_hash.get(content["identity"]["method"])
    content.setdefault("own_method", content["method"] not in (None, *_BUILT_IN_UNTIL_1_1))
    return content | {"format": version}


def current_name(name: str, version: int) -> str:
    """Today's name for an array in a rank's file. Format 1 did not set the state's names apart."""
    if version > 1 or name in ("keys", "fingerprint", "agents", "sizes"):
        return name
    return "state/uncoupled_weight" if name == "loose" else f"state/{name}"
