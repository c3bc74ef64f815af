"""A grid of several operators. Each has its own case, and all share one table of ties."""
