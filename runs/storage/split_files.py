"""Writing a split scenario's files."""

import os
import re
from collections.abc import Container, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from dualprox.core.errors import InputError
from dualprox.core.limits import MAX_YAML_BYTES
from dualprox.problems.readers.text import read_text
from dualprox.problems.readers.yaml.documents import read_document
from dualprox.problems.readers.yaml.dumping import dump_document
from dualprox.problems.split import split

from ..assembly import Setup
from .files import file_name, write_text
from .folders import require_writable, writing_in
from .hold import holding
from .ledger import identity

_MOST_FILES = 100_000
_NETWORK = "network.yaml"
_AGENT_FILE = re.compile(r"agents/[^/]+\.yaml")


def write_split(setup: Setup, folder: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> int:
    """Returns the number of agents' files."""
    if len(setup.problem.names) > _MOST_FILES:
        raise InputError(f"split writes a file for each agent, and at most {_MOST_FILES:,}.")
    network, agents = split(setup.source, setup.spec, setup.problem, setup.group)
    taken: set[str] = set()
    for number, agent in enumerate(network["agents"]):
        stem = file_name(agent["name"])
        while stem.casefold() in taken:  # some file systems ignore case
            stem += f"-{number}"
        taken.add(stem.casefold())
        agent["file"] = f"agents/{stem}.yaml"
    names = [agent["file"] for agent in network["agents"]]
    with holding(folder), writing_in(folder):
        earlier, read = _earlier_split(folder, names), set(map(identity, inputs))
        _require_free(folder, [_NETWORK, *names], earlier, read, overwrite)
        require_writable(folder / "agents")
        # An agent that has gone would leave its private data behind.
        for name in earlier - {_NETWORK, *names}:
            if identity(folder / name) not in read:
                (folder / name).unlink(missing_ok=True)
        write_text(folder / _NETWORK, dump_document(network))  # first, as it lists the others
        for name, agent in zip(names, agents, strict=True):
            (folder / name).unlink(missing_ok=True)  # so as not to write through a link
            (folder / name).write_text(dump_document(agent), encoding="utf-8")
    return len(names)


def _require_free(
    folder: Path, names: list[str], earlier: set[str], read: Container[object], overwrite: bool
) -> None:
    for name in names:
        if not os.path.lexists(path := folder / name):
            continue
        if identity(path) in read:
            raise InputError(f"{path} is an input, and would be replaced. Choose another folder.")
        if name not in earlier:
            raise InputError(
                f"{path} is not as a split wrote it, so not even --overwrite replaces it. "
                "Move it away, or choose another folder."
            )
        if not overwrite:
            raise InputError(f"{path} already exists. Choose another folder, or add --overwrite.")


def _earlier_split(folder: Path, names: list[str]) -> set[str]:
    """The files of a split that is in the folder.

    Its network lists them, and is known by its exact layout. A ledger would not do: a checksum of
    a few private numbers gives them away.
    """
    with suppress(LookupError, TypeError):
        network = _as_dumped(folder / _NETWORK)
        listed = [agent["file"] for agent in network["agents"]]
        if "checkpoint" in network and all(map(_AGENT_FILE.fullmatch, listed)):
            return {_NETWORK, *listed}
    # The network is gone or rewritten, but most of these agents' files may still show their origin.
    present = [name for name in names if (folder / name).is_file()]
    unchanged = sum("size" in _as_dumped(folder / name) for name in present)
    return set(present) if 2 * unchanged > len(present) else set()


def _as_dumped(path: Path) -> dict[str, Any]:
    """The file's data if its text is exactly what a split writes for them, and otherwise none."""
    with suppress(InputError):
        data: dict[str, Any] = read_document(path).data
        if "version" in data and read_text(path, MAX_YAML_BYTES) == dump_document(data):
            return data
    return {}
