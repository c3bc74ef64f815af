"""Sweeps: a `plan` of runs, the `folder` that holds them, `running` them, and their `table`."""
