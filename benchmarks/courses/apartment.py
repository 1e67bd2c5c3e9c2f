"""Errands in a real apartment: with its map, among walkers, and with a lidar that often fails."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from benchmarks.courses.data import data_file
from benchmarks.courses.drive import FOOTPRINT, Drive, Trip
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.navigation.map_file import load_map
from etmpc_ros.parameters import Settings
from etmpc_ros.sim.floor import Floor
from etmpc_ros.sim.gaps import shape_of
from etmpc_ros.sim.walkers import Crowd, Walker
from etmpc_ros.sim.world import World

GOALS = 10  # for each seed
_WALKERS, _SPEEDS = 6, (0.5, 1.2)  # m/s
_FLAWS = {"invalid_share": 0.1, "invalid_reads": math.inf}
_SPARE = 0.05  # m, all round the robot and its margin
#: A goal is given up after this many seconds, and this many times its way at top speed.
_PATIENCE, _SLOWEST = 120.0, 4.0


@dataclass(frozen=True, eq=False)
class Errand:
    """`way` is about the length of the shortest route, and infinite if there is none, m."""

    trip: Trip
    way: float

    @property
    def is_reachable(self) -> bool:
        return math.isfinite(self.way)


@cache
def grid() -> Grid:
    return load_map(data_file("apartment", "map.yaml"))


def errands(
    seed: int = 0,
    goals: int = GOALS,
    *,
    walkers: int = _WALKERS,
    polite: bool = True,
    **parameters: Any,
) -> list[Errand]:
    """One robot takes random goals in turn. `parameters` replace those of `Settings`.

    A goal is anywhere that the robot can turn with 5 cm to spare. It is reachable if a disc of
    that size can get there on the map.
    """
    world, rng = World.from_grid(grid()), np.random.default_rng(seed)
    workspace = tuple(grid().corners().ravel().tolist())
    settings = Settings(**{"workspace": workspace, "footprint": FOOTPRINT, **parameters})
    floor = Floor(grid(), settings.clearance + _SPARE)
    sizes = floor.part_sizes()
    place = int(rng.choice(np.flatnonzero(sizes == sizes.max())))
    start = np.append(floor.places[place], rng.uniform(-math.pi, math.pi))
    speeds = np.random.default_rng([seed, 1]).uniform(*_SPEEDS, walkers)
    people = [Walker(speed=speed, is_polite=polite) for speed in speeds]
    crowd = Crowd(world, people, seed, robot_pose=start, robot_shape=shape_of(settings))
    drive = Drive(world, start, settings, seed, crowd=crowd, flaws=_FLAWS)
    drive.supervisor.set_map(grid())
    done = []
    for _ in range(goals):
        place = int(rng.integers(len(floor.places)))
        way = float(floor.distances(floor.nearest(drive.robot.pose))[place])
        limit = _PATIENCE + (_SLOWEST * way / settings.max_velocity[0] if way < math.inf else 0.0)
        goal = np.append(floor.places[place], rng.uniform(-math.pi, math.pi))
        done.append(Errand(drive.go_to(goal, limit), way))
    return done
