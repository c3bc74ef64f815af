"""Choosing the best values of the tuned keys, for each line of a sweep's table."""

from collections.abc import Sequence

from .folder import Row, Sweep
from .values import identity, value_of
from .variants import Variant, variants_of


def best_of(sweep: Sweep, rows: Sequence[Row]) -> list[Variant]:
    """The table's lines. Where nothing is tuned, that is every variant."""
    return [min(each, key=Variant.rank) for each in _rivals(sweep, rows)]


def _rivals(sweep: Sweep, rows: Sequence[Row]) -> list[list[Variant]]:
    found: dict[str, list[Variant]] = {}
    for variant in variants_of(sweep, rows):
        untuned = {key: text for key, text in variant.values.items() if key not in sweep.tuned}
        found.setdefault(identity(untuned), []).append(variant)
    return list(found.values())


def marked(sweep: Sweep, rows: Sequence[Row]) -> list[Row]:
    """The rows, with a column `best` if a key is tuned."""
    if not sweep.tuned:
        return list(rows)
    best = {entry.folder for variant in best_of(sweep, rows) for entry in variant.entries}
    return [row | {"best": int(row["folder"] in best)} for row in rows]


def doubts(sweep: Sweep, rows: Sequence[Row]) -> list[str]:
    """A best value at an end of its range may be beaten just outside, so it is not yet tuned."""
    found = []
    for rivals in _rivals(sweep, rows):
        best = min(rivals, key=Variant.rank)
        line = ", ".join(f"{k}={text}" for k, text in best.values.items() if k not in sweep.tuned)
        for key in (key for key in sweep.tuned if key in best.values):
            tried = [value_of(key, each.values[key]) for each in rivals]
            ends = {min(tried): "lowest", max(tried): "highest"}
            if end := ends.get(value_of(key, best.values[key])):
                found.append(
                    f"The best {key}{f' for {line}' * bool(line)} is {best.values[key]}, "
                    f"the {end} that was tried. Widen the range."
                )
    return found
