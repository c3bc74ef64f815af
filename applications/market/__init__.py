"""Markets: suppliers and consumers under a shared balance."""

from dualprox.problems.kind import Kind
from dualprox.problems.readers.formats import FORMATS

KIND = Kind(
    "market",
    __name__,
    build="model:build_market",
    options="options:MarketOptions",
    view="view:MarketView",
    paths=("table",),
    opens=tuple(suffix for suffix, (content, _) in FORMATS.items() if content == "table"),
    counts=("random",),
    tables=("accepted", "curves", "flows"),
    agents_can_leave=True,
)
