"""The convex regions of free space near the robot. The certificate trusts them."""

import operator

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.navigation.regions import fenced, regions
from etmpc_ros.navigation.seen import Movers
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.planning.gait import least_stopping_time


class FreeSpace:
    """Regions that shrink from the time of the scan that fenced them, with `obstacle_speed`."""

    def __init__(self, corridor: Corridor, fenced_at: float = 0.0) -> None:
        self.corridor, self._fenced_at = corridor, fenced_at

    def at(self, now: float) -> Corridor:
        return self.corridor.after(abs(now - self._fenced_at))

    @classmethod
    def around(
        cls, seeds: Array, starts: Array, space: Workspace, design: Design, scale: float
    ) -> "FreeSpace":
        """A region around each seed. The arguments are those of `regions`."""
        carved, settings = regions(space, seeds, starts, design.body, scale=scale), design.settings
        if not (speed := settings.obstacle_speed):
            return cls(carved)
        if (movers := movers_in(space, design)) is None:
            return cls(carved[:0])
        braking = np.divide(settings.max_velocity, settings.max_accel).max()
        reach = speed * (least_stopping_time(design) + braking)
        return cls(fenced(carved, seeds, movers, speed, reach), movers.time)


def is_open_floor(space: Workspace, design: Design) -> bool:
    """Whether the workspace is the one region."""
    return space.obstacles.is_empty and space.sight is None and not design.settings.obstacle_speed


def sources(space: Workspace) -> tuple[object, ...]:
    """What regions are carved from. They hold for as long as these stay the same objects."""
    sight = space.sight
    seen = () if sight is None else (sight.frontier, sight.newcomers, sight.movers)
    return space.obstacles.grid, space.obstacles.hits, *seen


def is_same(new: tuple[object, ...], old: tuple[object, ...]) -> bool:
    """Of two sets of `sources`."""
    return len(new) == len(old) and all(map(operator.is_, new, old))


def movers_in(space: Workspace, design: Design) -> Movers | None:
    """Those of the newest scan, if any. It was placed at a pose with jitter, so they are wider."""
    if space.sight is None or (movers := space.sight.movers) is None:
        return None
    shift, turn = design.model.noise.jitter
    distances = np.abs(movers.points - movers.origin)
    return movers._replace(radii=movers.radii + shift + turn * distances)
