"""One run from start to end: the loop, stopping, checkpoints, result files and reports."""
