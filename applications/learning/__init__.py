"""Learning: agents fit one linear model, each on its own rows of a table."""

from dualprox.problems.kind import Kind

KIND = Kind(
    "learning",
    __name__,
    build="model:build_learning",
    options="options:LearningOptions",
    view="view:LearningView",
    as_listed="model:as_listed",
    paths=("table",),
    counts=("agents",),
    agents_can_leave=True,
)
