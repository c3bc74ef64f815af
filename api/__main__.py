"""`python -m dualprox` is the `dualprox` command."""

from dualprox.cli import main

main()
