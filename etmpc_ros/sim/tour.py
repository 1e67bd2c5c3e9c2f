"""A tour that shows how a model drives: along each axis, round a crate, and into a corner."""

import math
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from etmpc_ros.robot.model.geometry import body_step
from etmpc_ros.robot.run_log import RunWriter
from etmpc_ros.sim.rehearsal import Arrival, Candidate, Pose, Rehearsal, least_time
from etmpc_ros.sim.world import World
from etmpc_ros.storage import StorageError

#: Free floor between the robot's disc at a goal and anything else, m.
_SPACE = 0.8
_CRATE = 0.4  # m


@dataclass(frozen=True)
class Leg:
    """`least` is the time that the limits allow, known for a leg along one axis."""

    name: str
    arrival: Arrival
    least: float | None


@dataclass(frozen=True)
class Tour:
    """It ends early at a leg on which the controller does not arrive.

    Attributes:
        corner: The last leg, whose goal lies beyond a corner, if the tour got that far.
        corner_gap: How far the robot ended from the place where it would touch both walls.
        clearance: The least of the robot's true disc. Zero or less is contact.
    """

    legs: list[Leg]
    corner: Arrival | None
    corner_gap: float
    clearance: float
    run_log: Path


def drive_tour(candidate: Candidate, folder: Path) -> Tour:
    """Drive the tour, and record it as the next run log in `folder`."""
    space = _SPACE + candidate.reach
    crate = 2.0 + space
    far = crate + _CRATE + space
    right, bottom = far + space, -space - candidate.reach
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
    radius = candidate.settings.robot_radius
    gap = math.dist(rehearsal.robot.pose[:2], (right - radius, bottom + radius))
    return Tour(legs, corner, gap, rehearsal.clearance, _path_of(log))


def _path_of(log: RunWriter) -> Path:
    if log.failure or log.path is None:
        raise StorageError(log.failure)
    return log.path
