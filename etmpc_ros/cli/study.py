"""`etmpc study`: the paper's experiments, as tables and figures."""

import argparse
import os
from dataclasses import replace

from etmpc_ros.cli import add_output_folder
from etmpc_ros.errors import InputError
from etmpc_ros.study.study import describe, run_study
from etmpc_ros.study.sweep import FULL, QUICK


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_output_folder(parser, "etmpc_study", "the folder to write")
    add, trials = parser.add_argument, f"{FULL.trials}, or {QUICK.trials} if quick"
    add("--quick", action="store_true", help="a few points and trials, in under a minute")
    add("--trials", metavar="N", type=int, help=f"per point (default: {trials})")
    add("--seed", metavar="N", type=int, default=0, help="of all data (default: 0)")
    add("--jobs", metavar="N", type=int, default=_cores(), help="processes (default: all cores)")


def run(arguments: argparse.Namespace) -> int:
    """Run the study, print its rates and say where its files are."""
    grid = QUICK if arguments.quick else FULL
    trials = grid.trials if arguments.trials is None else arguments.trials
    bounds = ("trials", trials, 1), ("jobs", arguments.jobs, 1), ("seed", arguments.seed, 0)
    for name, value, least in bounds:
        if value < least:
            raise InputError(f"--{name} must be at least {least}, but is {value}")
    grid = replace(grid, trials=trials)
    print(describe(run_study(grid, arguments.output, seed=arguments.seed, workers=arguments.jobs)))
    print(f"Tables and figures are in {arguments.output}")
    return 0


def _cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
