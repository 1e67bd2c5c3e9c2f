"""Picks the subcommand, and loads only that one."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from etmpc_ros.errors import EtmpcError

COMMANDS = {
    "demo": "run the real nodes with the embedded simulator: collect, identify, drive",
    "doctor": "listen to a robot, move nothing, and name its preset and each problem's fix",
    "identify": "fit a model to a log or a bag, without ROS",
    "simulate": "try a model on a simulated robot before the real one moves, without ROS",
    "report": "write one self-contained HTML page for a recorded run",
    "study": "rerun the paper's experiments and draw its figures",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The exit code is 2 for input that cannot be used."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Before NumPy loads; matrices are small.
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(prog="etmpc", description="Data-driven elastic tube MPC.")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary in COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=f"{name}: {summary}.")
        if words[:1] == [name]:
            command = import_module(f"etmpc_ros.cli.{name}")
            command.add_arguments(subparser)
    arguments = parser.parse_args(words)
    try:
        return command.run(arguments)
    except (EtmpcError, OSError) as error:
        print(f"etmpc {arguments.command}: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
