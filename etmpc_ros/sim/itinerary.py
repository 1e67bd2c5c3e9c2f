"""What to do on a map that nobody has described: where to start, and which goals to drive to."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.navigation.map_file import load_map
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.model.geometry import Pose
from etmpc_ros.sim.floor import Floor
from etmpc_ros.sim.world import World

GOALS = 3
#: Free floor around the robot and its margin: on the way, and where it stops if there is room, m.
_PASSING, _STANDING = 0.05, 0.3
_SMALLEST_COLLECTION = 0.2  # m
_SMALLEST_HOME = 0.02  # of all the floor; a smaller part of it is taken for a flaw in the map
_LONGEST_LEG = 20.0  # m


@dataclass(frozen=True, eq=False)
class Itinerary:
    """Every goal can be reached by a disc that holds the robot at any heading.

    Attributes:
        workspace: The corners of a rectangle around all free cells, (4, 2).
        collect_radius: That of the settings, or less if no place has room for it.
        ways: About how far it is to each goal from the one before, m.
    """

    workspace: Array
    start: Pose
    collect_radius: float
    goals: tuple[Pose, ...]
    ways: tuple[float, ...]

    @property
    def parameters(self) -> dict[str, object]:
        """What the nodes need to know of it."""
        return {
            "workspace": self.workspace.ravel().tolist(),
            "sim_start_pose": list(self.start),
            "collect_radius": self.collect_radius,
        }


def open_map(path: Path, settings: Settings) -> tuple[World, Itinerary]:
    """The world of a map's file, and what to do in it. An `InputError` names the file."""
    grid = load_map(path)
    try:
        return World.from_grid(grid), plan_itinerary(grid, settings)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def plan_itinerary(grid: Grid, settings: Settings) -> Itinerary:
    """Start as near to (0, 0) as there is room to collect, since a mapping run begins there.

    Each goal is the place that is farthest from all earlier ones, within 20 m of the last.

    Raises:
        InputError: The map has no room to collect, or more edges than the controller takes.
    """
    grid.outline()
    floor = Floor(grid, settings.clearance + _PASSING)
    place, radius = _start(floor, settings)
    start = floor.places[place]
    spare = floor.room - settings.clearance
    is_roomy = spare >= min(_STANDING, spare[place] / 2)
    goals, ways, remoteness = [], [], np.full(len(spare), np.inf)
    for _ in range(GOALS):
        distances, before = floor.distances(place), floor.places[place]
        remoteness = np.minimum(remoteness, distances)
        place = int(np.where(is_roomy & (distances <= _LONGEST_LEG), remoteness, -1.0).argmax())
        x, y = floor.places[place] - before
        goals.append(_pose(floor.places[place], math.atan2(y, x)))
        ways.append(float(distances[place]))
    return Itinerary(_around_free_cells(grid), _pose(start, 0.0), radius, tuple(goals), tuple(ways))


def _start(floor: Floor, settings: Settings) -> tuple[int, float]:
    """The place, and the radius in which the robot can collect there."""
    radii, sizes = floor.room - settings.clearance - _PASSING, floor.part_sizes()
    radii[sizes < min(_SMALLEST_HOME * len(sizes), sizes.max())] = 0.0
    radius = min(settings.collect_radius, math.floor(100 * radii.max()) / 100)
    if radius < (least := min(settings.collect_radius, _SMALLEST_COLLECTION)):
        width = 2 * (settings.clearance + _PASSING + least)
        raise InputError(
            f"the map has no free place that is {width:.2f} m wide, which the robot needs to "
            "start: check its resolution, negate and free_thresh"
        )
    return int(np.where(radii >= radius, np.hypot(*floor.places.T), np.inf).argmin()), radius


def _around_free_cells(grid: Grid) -> Array:
    is_free = ~grid.blocked()
    (left, right), (bottom, top) = (
        np.flatnonzero(is_free.any(axis=axis))[[0, -1]] + [-1, 2] for axis in (0, 1)
    )
    return grid.to_world(np.array([[left, bottom], [right, bottom], [right, top], [left, top]]))


def _pose(place: Array, yaw: float) -> Pose:
    return round(float(place[0]), 3), round(float(place[1]), 3), round(yaw, 2)
