"""The record of which files in a folder dualprox wrote. No other file is replaced or removed.

A name alone proves nothing: users have a buses.csv too, and they add columns to ours. So a file
counts as ours only while it has the checksum that was recorded for it.
"""

import itertools
import json
import os
import re
import zlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dualprox.core.errors import InputError

from .files import write_json
from .unrecorded import recognise

LEDGER = "dualprox-files.json"
FORMAT = 1
# Each rank writes its own files in these folders, so one entry stands for every name that fits.
CHECKPOINT, PRIVATE = "checkpoint/", "private/"
_PER_RANK = {
    CHECKPOINT: re.compile(r"\.?(manifest\.json|\d+-rank\d+\.npz)(\.\d+\.part)?"),
    PRIVATE: re.compile(r"\.?rank\d+\.(json|csv)(\.\d+\.part)?"),
}


class Ledger:
    """One folder's record. Each file belongs to a group, such as the results or the report."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        # Name -> its group and checksum. With no checksum, the file is ours whatever it holds.
        self._entries = _read(folder)

    def names(self, *groups: str) -> list[str]:
        """The recorded files that are still there, changed or not; of any group by default."""
        entries = (name for name, (of, _) in self._entries.items() if of in groups or not groups)
        return [name for entry in entries for name in self._present(entry)]

    def is_sealed(self, name: str) -> bool:
        """Whether a change to the file would show."""
        return self._entries.get(name, ("", None))[1] is not None

    def owns(self, name: str) -> bool:
        entry, path = self._entries.get(_entry_for(name)), self.folder / name
        return (
            entry is not None
            and not path.is_dir()
            and (entry[1] is None or entry[1] == _checksum(path))
        )

    def inputs_among(self, planned: Iterable[str], inputs: Iterable[Path]) -> set[str]:
        """Which of the recorded or planned files are inputs, by whatever path or link."""
        read = set(map(identity, inputs)) - {None}
        names = (name for entry in (*self._entries, *planned) for name in self._present(entry))
        return {name for name in names if identity(self.folder / name) in read}

    def require_free(self, planned: Iterable[str], inputs: Collection[str], remedy: str) -> None:
        """Refuse to go on if writing these names would lose a file."""
        for name in (name for entry in planned for name in self._present(entry)):
            if name in inputs:
                cause = "is an input, so no result may replace it"
            elif (self.folder / name).is_dir():
                cause = "is a folder, where a result file belongs"
            elif _entry_for(name) not in self._entries:
                cause = "was not written by dualprox, so no result may replace it"
            elif not self.owns(name):
                cause = "has changed since dualprox wrote it, so no result may replace it"
            else:
                continue
            raise InputError(f"{self.folder / name} {cause}. {remedy}")

    def claim(self, group: str, names: Iterable[str], release: Iterable[str] = ()) -> None:
        """Record names before they are written, so that a crash leaves no file unaccounted for."""
        for name in release:
            self._entries.pop(_entry_for(name), None)
        self._entries |= dict.fromkeys(names, (group, None))
        self._save()

    @contextmanager
    def writing(self, group: str, names: Iterable[str]) -> Iterator[dict[str, Path]]:
        """The paths for a group's new files, which take the place of all its earlier ones.

        If a user's file has taken a name since the check, the path gets a number: buses-2.csv.
        """
        chosen = {name: self._free_name(name) for name in names}
        earlier = [name for name, entry in self._entries.items() if entry[0] == group]
        self.claim(group, chosen.values())
        yield {name: self.folder / free for name, free in chosen.items()}
        outdated = [name for name in earlier if name not in chosen.values()]
        self._remove(outdated)
        for name in outdated:
            del self._entries[name]
        self._entries |= {name: (group, _checksum(self.folder / name)) for name in chosen.values()}
        self._save()

    def clear(self, keep: Collection[str] = ()) -> None:
        """Remove our files, but for those in `keep`."""
        if self._entries:
            self._remove(name for name in self.names() if name not in keep)
            self._entries = {}
            self._save()

    def _present(self, entry: str) -> list[str]:
        if entry not in _PER_RANK:
            return [entry] if os.path.lexists(self.folder / entry) else []
        with suppress(OSError):
            found = sorted(os.listdir(self.folder / entry))
            return [entry + name for name in found if _PER_RANK[entry].fullmatch(name)]
        return []

    def _free_name(self, name: str) -> str:
        stem, suffix = os.path.splitext(name)
        names = itertools.chain([name], (f"{stem}-{n}{suffix}" for n in itertools.count(2)))
        return next(free for free in names if not self._present(free) or self.owns(free))

    def _remove(self, names: Iterable[str]) -> None:
        paths = [self.folder / name for name in names if self.owns(name)]
        for path in paths:
            path.unlink(missing_ok=True)
        for subfolder in {path.parent for path in paths} - {self.folder}:
            with suppress(OSError):  # it holds the user's files too
                subfolder.rmdir()

    def _save(self) -> None:
        files = {name: list(entry) for name, entry in self._entries.items()}
        write_json(self.folder / LEDGER, {"format": FORMAT, "files": files})


def identity(path: Path) -> tuple[int, int] | None:
    """The same for every path and link to one file. None if there is no such file."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def _entry_for(name: str) -> str:
    folder, slash, rest = name.partition("/")
    pattern = _PER_RANK.get(folder + slash)
    return folder + slash if pattern and pattern.fullmatch(rest) else name


def _checksum(path: Path) -> str:
    """Empty for a file that cannot be read. It guards against mishaps, so a fast CRC will do."""
    size = crc = 0
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                while block := file.read(1 << 20):
                    size, crc = size + len(block), zlib.crc32(block, crc)
            return f"{size}-{crc:08x}"
    return ""


def _read(folder: Path) -> dict[str, tuple[str, str | None]]:
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        files = json.loads((folder / LEDGER).read_bytes())["files"]
        return {name: (group, seal) for name, (group, seal) in files.items() if _is_inside(name)}
    return {name: (group, None) for name, group in recognise(folder).items()}


def _is_inside(name: str) -> bool:
    """A folder may come from someone else, and its record must not reach other files."""
    return not Path(name).is_absolute() and ".." not in Path(name).parts
