"""`etmpc report`: the page, and if asked a picture or an animation, for a recorded run."""

import argparse

from etmpc_ros.report import animate_run, draw_run, write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("run", metavar="RUN", help="a run log, or a folder for its newest one")
    parser.add_argument("--output", metavar="FILE", help="the page (default: beside the run log)")
    parser.add_argument("--png", metavar="FILE", help="also draw an overview")
    parser.add_argument("--gif", metavar="FILE", help="also draw an animation")


def run(arguments: argparse.Namespace) -> int:
    """Write each file and print its path."""
    print(write_report(arguments.run, arguments.output))
    if arguments.png:
        print(draw_run(arguments.run, arguments.png))
    if arguments.gif:
        print(animate_run(arguments.run, arguments.gif))
    return 0
