"""The trials of a model: a tour of a room or of a map, and a search for the narrowest door."""

import math
from bisect import bisect_left
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from etmpc_ros.robot.model.geometry import Pose, body_step
from etmpc_ros.robot.run_log import RunWriter
from etmpc_ros.sim.gaps import Body, shape_of
from etmpc_ros.sim.itinerary import Itinerary
from etmpc_ros.sim.rehearsal import Candidate, GoalResult, Rehearsal, least_time
from etmpc_ros.sim.world import WALL, World
from etmpc_ros.storage import StorageError

#: Free floor between the robot's disc at a goal and anything else, m.
_SPACE = 0.8
_CRATE = 0.4  # m
#: Cells beyond the robot's own width. The search tries these in turn, then bisects.
_SLACKS = (8, 16, 32, 64, 128)
#: The robot starts and ends this far from touching the wall, and this far off the door's axis, m.
_RUN_UP, _OFF_AXIS = 0.6, 0.3
_AT_A_DOOR = 3.0  # s of patience, since no wait makes a door wider


@dataclass(frozen=True)
class Leg:
    """`least` is the time that the limits allow, known for a leg along one axis."""

    name: str
    arrival: GoalResult
    least: float | None


@dataclass(frozen=True)
class Tour:
    """It ends early at a leg on which the controller does not arrive.

    Attributes:
        corner: The last leg, whose goal lies beyond a corner, if the tour got that far.
        corner_gap: How far the robot ended from the place where it would touch both walls.
        clearance: The least of the robot's true shape. Zero or less is contact.
    """

    legs: list[Leg]
    corner: GoalResult | None
    corner_gap: float
    clearance: float
    run_log: Path


def drive_tour(candidate: Candidate, folder: Path) -> Tour:
    """Drive along each axis, round a crate and into a corner. The run log goes into `folder`."""
    space = _SPACE + candidate.settings.clearance
    crate = 2.0 + space
    far = crate + _CRATE + space
    right, bottom = far + space, -space - candidate.settings.clearance
    world = World([crate, 1.0 - _CRATE / 2, crate + _CRATE, 1.0 + _CRATE / 2])
    start: Pose = (0.0, 0.0, 0.0)
    goals: dict[str, Pose] = {
        "2 m ahead": (2.0, 0.0, 0.0),
        "1 m sideways": (2.0, 1.0, 0.0),
        "Turn of 3 rad": (2.0, 1.0, 3.0),
        "Round a crate": (far, 1.0, -math.pi / 2),
    }
    rehearsal = Rehearsal(candidate, (-space, bottom, right, 1.0 + space), world, start)
    legs, corner = [], None
    with closing(RunWriter(folder, rehearsal.settings)) as log:
        _path_of(log)
        rehearsal.log = log
        for name, goal in goals.items():
            step, start = body_step(start, goal), goal
            least = least_time(step, candidate.settings) if np.count_nonzero(step) == 1 else None
            legs.append(Leg(name, rehearsal.visit(goal), least))
            if not legs[-1].arrival.has_arrived:
                break
        else:
            corner = rehearsal.visit((right + 0.5, bottom - 0.5, start[2]))
    sides = [right, bottom, right + WALL, 1.0 + space], [-space, bottom - WALL, right, bottom]
    pose, shape = rehearsal.robot.pose, shape_of(candidate.settings)
    gap = math.hypot(*(World(side).gap([pose], shape)[0] for side in sides))
    return Tour(legs, corner, gap, rehearsal.clearance, _path_of(log))


def drive_map(candidate: Candidate, world: World, itinerary: Itinerary, folder: Path) -> Tour:
    """Drive to each goal of the itinerary. The run log goes into `folder`."""
    rehearsal, legs = Rehearsal(candidate, itinerary.workspace, world, itinerary.start), []
    with closing(RunWriter(folder, rehearsal.settings)) as log:
        _path_of(log)
        rehearsal.log = log
        for number, (goal, way) in enumerate(zip(itinerary.goals, itinerary.ways, strict=True), 1):
            legs.append(Leg(f"Goal {number}, {way:.1f} m", rehearsal.visit(goal, way), None))
            if not legs[-1].arrival.has_arrived:
                break
    return Tour(legs, None, math.nan, rehearsal.clearance, _path_of(log))


def _path_of(log: RunWriter) -> Path:
    if log.failure or log.path is None:
        raise StorageError(log.failure)
    return log.path


@dataclass(frozen=True)
class Door:
    """One try. `clearance` is the least of the robot's true shape, zero or less for contact."""

    width: float
    is_passed: bool
    clearance: float


def try_door(candidate: Candidate, width: float) -> Door:
    """Drive, with the model as it was given, through a door in a wall that the map shows."""
    away = candidate.settings.clearance + _RUN_UP
    room = (-2 * away, width / 2 - 2 * away, 2 * away, width / 2 + 2 * away)
    world = World([[0.0, room[1], WALL, 0.0], [0.0, width, WALL, room[3]]])
    settings = replace(candidate.settings, patience=min(candidate.settings.patience, _AT_A_DOOR))
    candidate = replace(candidate, settings=settings)
    rehearsal = Rehearsal(candidate, room, world, (-away, width / 2 - _OFF_AXIS, 0.0))
    arrival = rehearsal.visit((WALL + away, width / 2 + _OFF_AXIS, 0.0))
    is_through = arrival.has_arrived and arrival.distance < _RUN_UP
    return Door(width, is_through and rehearsal.clearance > 0, rehearsal.clearance)


def search_doors(candidate: Candidate) -> list[Door]:
    """Every door that was tried. The narrowest passed is one cell wider than one that is not."""
    doors: list[Door] = []

    def passes(cells: int) -> bool:
        doors.append(try_door(candidate, cells * candidate.cell))
        return doors[-1].is_passed

    width = Body(shape_of(candidate.settings)).width + 2 * candidate.settings.safety_margin
    narrow = own = math.floor(width / candidate.cell + 1e-9)
    for wide in (own + slack for slack in _SLACKS):
        if passes(wide):
            break
        narrow = wide
    bisect_left(range(narrow + 1, wide), True, key=passes)
    return doors
