"""`etmpc demo`: run the whole job, judge it by the simulator's true poses, and draw it."""

from __future__ import annotations

import argparse
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from etmpc_ros.cli import add_map, add_output_folder, require_ros
from etmpc_ros.parameters import Settings
from etmpc_ros.report import animate_run, draw_run, write_report
from etmpc_ros.robot.run_log import Run, read_run

if TYPE_CHECKING:
    from etmpc_ros.nodes.demo import DemoResult

MAX_DISTANCE, MAX_ANGLE = 0.01, 0.02  # m and rad from a goal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    meaning = "folder for the pictures, the report, the logs and the model"
    add_output_folder(parser, "etmpc_demo", meaning)
    add_map(parser)


def run(arguments: argparse.Namespace) -> int:
    """The exit code is 1 after a miss or a violation."""
    require_ros("the nodes need ROS 2")
    from etmpc_ros.nodes.demo import run_demo

    folder = arguments.output.expanduser()
    outcome = run_demo(folder, partial(print, flush=True), arguments.map)
    recorded = read_run(folder)
    print("", *figures(outcome, recorded), "", sep="\n", flush=True)
    print("Plot:     ", draw_run(recorded.path, folder / "demo.png"))
    print("Report:   ", write_report(recorded.path, folder / "report.html"))
    print("Animation:", animate_run(recorded.path, folder / "demo.gif"))
    problems = failures(outcome, recorded.wheels)
    print("\n".join(f"FAILED: {problem}" for problem in problems) or "Passed.")
    return 1 if problems else 0


def figures(outcome: DemoResult, recorded: Run) -> list[str]:
    """The lines of the result."""
    lines = [
        f"Goal {number} error      {1e3 * each.distance:.1f} mm, {1e3 * each.angle:.1f} mrad"
        for number, each in enumerate(outcome.arrivals, 1)
    ]
    lines.append(f"Least clearance   {1e3 * outcome.clearance:.0f} mm")
    if (moving := recorded.moving & np.isfinite(recorded.tube[:, 1])).any():
        first, widest = 1e3 * recorded.tube[moving].max(axis=0)
        times = 1e3 * recorded.cycle_time[moving]
        fallbacks, uncertified = recorded.used_fallback[moving], ~recorded.certified[moving]
        lines += [
            f"Tube half-width   at most {first:.0f} mm a sample ahead, {widest:.0f} mm over a plan",
            f"Cycle time        {np.median(times):.2f} ms median, {times.max():.2f} ms most",
            f"Cycles            {moving.sum()} in motion, {fallbacks.sum()} on the previous plan, "
            f"{uncertified.sum()} not certified",
        ]
    return lines


def failures(outcome: DemoResult, wheels: np.ndarray) -> list[str]:
    """Describe each miss and each violation."""
    problems = [
        f"missed the goal {each.goal}; the controller said: {each.state}"
        for each in outcome.arrivals
        if not (each.distance <= MAX_DISTANCE and each.angle <= MAX_ANGLE)
    ]
    if not outcome.clearance >= 0:
        problems.append("the robot touched an obstacle or left the workspace")
    if not (np.abs(wheels) <= Settings().max_wheel_speed).all():
        problems.append("a wheel was commanded past max_wheel_speed")
    return problems
