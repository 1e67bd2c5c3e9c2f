"""`etmpc simulate`: try a model on its twin before the robot moves, without ROS."""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np

from etmpc_ros.cli import add_map, add_output_folder, recordings
from etmpc_ros.errors import EtmpcError, InputError
from etmpc_ros.parameters import PARAMETERS, ParameterError, Settings
from etmpc_ros.parameters.blocks import unknown_names, values_for
from etmpc_ros.parameters.settings import clean
from etmpc_ros.report import write_report
from etmpc_ros.robot.executive.supervisor import Supervisor
from etmpc_ros.robot.logs.model_files import load_model
from etmpc_ros.robot.model.robot_model import RobotModel
from etmpc_ros.robot.run_log import Run, read_run
from etmpc_ros.sim.gaps import Body, shape_of
from etmpc_ros.sim.itinerary import open_map
from etmpc_ros.sim.rehearsal import Candidate
from etmpc_ros.sim.tour import Door, Leg, Tour, drive_map, drive_tour, search_doors

#: By default a goal is missed beyond `goal_tolerance` and this, m and rad.
_SLACK = (0.025, 0.05)
#: The model describes the robot, so only these parameters of the simulator count.
_FROM_SIM = ("sim_seed", "sim_replay_mode")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="a model file, as identify writes it")
    add("--log", type=Path, metavar="LOG", help="replay the residuals of this CSV log or bag")
    recordings.add_arguments(parser)
    add(
        "--params-file",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="the controller's parameters; if repeated, a later file wins",
    )
    add_map(parser)
    add_output_folder(parser, "etmpc_simulation", "folder for the run log and the report")
    add("--seed", type=int, metavar="N", help="seed of the noise and of where a replay starts")
    add(
        "--tolerance",
        type=float,
        nargs=2,
        metavar=("M", "RAD"),
        help=f"a goal is missed beyond this (default: goal_tolerance + {_SLACK})",
    )


def run(arguments: argparse.Namespace) -> int:
    """The exit code is 1 after a miss or contact."""
    model = load_model(arguments.model.expanduser())
    settings, warnings = _settings(arguments, model)
    tolerance = arguments.tolerance or np.add(settings.goal_tolerance, _SLACK).tolist()
    if not all(0 < each < math.inf for each in tolerance):
        raise InputError(f"--tolerance takes a positive distance and angle, but is {tolerance}")
    try:
        Supervisor(settings).set_model(model)
    except EtmpcError as error:
        raise InputError(f"the controller refuses {arguments.model}: {error}") from error
    site = None if arguments.map is None else open_map(arguments.map, settings)
    candidate, robot, notes = _candidate(arguments, model, settings)
    warned = [f"Warning: {warning}" for warning in warnings + notes]
    print(f"Driving {arguments.model} on {robot}", *warned, "", sep="\n", flush=True)
    folder = arguments.output.expanduser()
    tour = drive_tour(candidate, folder) if site is None else drive_map(candidate, *site, folder)
    print(*_legs(tour), "", *_figures(tour, read_run(tour.run_log)), sep="\n", flush=True)
    doors = search_doors(candidate) if site is None else []
    if doors:
        print(_row("Narrowest door", _narrowest(doors, settings)))
    print("", _row("Run log", str(tour.run_log)), sep="\n", flush=True)
    print(_row("Report", str(write_report(tour.run_log))))
    problems = failures(tour, doors, tolerance)
    print("\n".join(f"FAILED: {problem}" for problem in problems) or "Passed.")
    return 1 if problems else 0


def failures(tour: Tour, doors: list[Door], tolerance: list[float]) -> list[str]:
    """Describe each miss and each contact."""
    distance, angle = tolerance
    problems = []
    for leg in tour.legs:
        if not leg.arrival.has_arrived:
            problems.append(f"'{leg.name}' ended with: {leg.arrival.status}")
        elif not (leg.arrival.distance <= distance and leg.arrival.angle <= angle):
            problems.append(f"'{leg.name}' missed its goal by over {distance:g} m or {angle:g} rad")
    if tour.corner is not None and not tour.corner.has_arrived:
        problems.append(f"the drive into the corner ended with: {tour.corner.status}")
    if not tour.clearance > 0:
        problems.append("the robot touched an obstacle or a wall on the tour")
    problems += [
        f"the robot touched a door of {door.width:.2f} m" for door in doors if door.clearance <= 0
    ]
    if doors and not any(door.is_passed for door in doors):
        problems.append("the robot passed no door")
    return problems


def _settings(arguments: argparse.Namespace, model: RobotModel) -> tuple[Settings, list[str]]:
    """The settings, and warnings about the files."""
    values: dict[str, Any] = {"sample_time": model.sample_time}
    warnings = []
    for path in arguments.params_file:
        given, for_sim = (values_for(node, path.expanduser()) for node in ("controller", "sim"))
        warnings += [f"{path}: {note}" for note in unknown_names(given)]
        used = {n: given[n] for n in given if n in PARAMETERS and not n.startswith("sim_")}
        used |= {name: for_sim[name] for name in _FROM_SIM if name in for_sim}
        try:
            values |= {name: clean(name, used[name], PARAMETERS[name].rule) for name in used}
            warnings += [f"{path}: {note}" for note in _ignored(for_sim)]
        except ParameterError as error:
            raise InputError(f"{path}: {error}") from None
    if arguments.seed is not None:
        values["sim_seed"] = arguments.seed
    return Settings(**values), warnings


def _ignored(given: dict[str, Any]) -> list[str]:
    return [
        f"{name} has no effect here, since "
        + ("--map gives the map" if name == "sim_map" else "the robot is the model's twin")
        for name, parameter in PARAMETERS.items()
        if name in given
        and name.startswith("sim_")
        and name not in _FROM_SIM
        and clean(name, given[name], parameter.rule) != parameter.default
    ]


def _candidate(
    arguments: argparse.Namespace, model: RobotModel, settings: Settings
) -> tuple[Candidate, str, list[str]]:
    """The candidate, its robot in words, and warnings about the log."""
    if arguments.log is None:
        if arguments.odom_topic or arguments.wheel_topic or arguments.wheel_log:
            raise InputError("--odom-topic, --wheel-topic and --wheel-log go with --log; add that")
        return Candidate.of(model, settings), "its twin", []
    log, source, notes = recordings.read(arguments, settings)
    try:
        candidate = Candidate.of(model, settings, log)
    except InputError as error:
        raise InputError(f"{arguments.log} cannot be replayed: {error}") from error
    return candidate, f"its twin, with the residuals of {source}", notes


def _legs(tour: Tour) -> list[str]:
    def line(leg: Leg) -> str:
        arrival = leg.arrival
        ratio = f"{arrival.seconds / leg.least:.2f}" if leg.least and arrival.has_arrived else "-"
        error = f"{1e3 * arrival.distance:.1f} mm, {1e3 * arrival.angle:.1f} mrad"
        return _row(leg.name, f"{arrival.seconds:5.1f} s   {ratio:<12}{error}")

    return [_row("Leg", "   Time   Over least  True error"), *map(line, tour.legs)]


def _figures(tour: Tour, recorded: Run) -> list[str]:
    lines, moving = [], recorded.moving
    tubes = 1e3 * recorded.tube[moving & np.isfinite(recorded.tube[:, 1]), 1]
    if len(tubes):
        widths = f"{np.median(tubes):.1f} mm median, {tubes.max():.1f} mm at most"
        lines.append(_row("Tube half-width", widths))
    uncertified = np.count_nonzero(~recorded.certified[moving])
    lines.append(_row("Cycles", f"{moving.sum()} in motion, {uncertified} not certified"))
    if events := [event for event in recorded.event if event]:
        lines.append(_row("Events", f"{len(events)}; the first: {events[0]}"))
    lines.append(_row("Least clearance", f"{1e3 * tour.clearance:.0f} mm"))
    if tour.corner is not None and tour.corner.has_arrived:
        lines.append(_row("Corner", f"rests {tour.corner_gap:.3f} m from touching both walls"))
    return lines


def _narrowest(doors: list[Door], settings: Settings) -> str:
    if widths := [door.width for door in doors if door.is_passed]:
        return f"{min(widths):.2f} m, for a robot {Body(shape_of(settings)).width:.2f} m wide"
    return f"none up to {doors[-1].width:.2f} m"


def _row(label: str, text: str) -> str:
    return f"{label:<18}{text}"
