"""The `dualprox` command, which is also `python -m dualprox`."""

from dualprox.process import start_quickly


def main() -> None:
    start_quickly()
    from dualprox import cli

    cli.main()


if __name__ == "__main__":
    main()
