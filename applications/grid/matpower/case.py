"""Reading a MATPOWER case from a file of any format."""

from pathlib import Path

from .contents import Case
from .script import read_script

__all__ = ["Case", "read_case"]


def read_case(path: Path) -> Case:
    """The data that MATPOWER's loadcase would give. Raises InputError for a file it cannot."""
    if path.suffix.lower() != ".mat":
        return read_script(path)
    from .structs import read_mat  # it loads SciPy

    return read_mat(path)
