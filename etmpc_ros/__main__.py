"""`python -m etmpc_ros` is the `etmpc` command."""

from etmpc_ros.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
