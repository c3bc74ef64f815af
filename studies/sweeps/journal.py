"""What has changed in a sweep's record since that was last written, a line for each change.

Writing the whole record after each run would take time in the square of their number. The journal
goes when its sweep ends, so only a live or killed sweep has one.
"""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

FORMAT = 2  # 1 had no hashes of the user's own code, and reads the same
JOURNAL = "sweep-journal.jsonl"


def append(folder: Path, change: dict[str, Any]) -> None:
    with (folder / JOURNAL).open("a", encoding="utf-8") as file:
        file.write(json.dumps({"format": FORMAT} | change) + "\n")
        file.flush()
        os.fsync(file.fileno())


def changes(folder: Path) -> list[dict[str, Any]]:
    """The oldest first. Raises ValueError if the file is damaged."""
    lines: list[bytes] = []
    with suppress(FileNotFoundError):
        # After the last line's end there is nothing, or what a crash cut short.
        lines = (folder / JOURNAL).read_bytes().split(b"\n")[:-1]
    found = [dict(json.loads(line)) for line in lines]
    if any(change.pop("format") not in (1, FORMAT) for change in found):
        raise ValueError("the journal has another format")
    return found
