"""All that the `sim_*` parameters put around the simulated robot, and the lidar that sees it."""

import math

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.navigation.map_file import load_map
from etmpc_ros.navigation.scan import Scan
from etmpc_ros.parameters import Settings
from etmpc_ros.sim import lidar
from etmpc_ros.sim.gaps import shape_of
from etmpc_ros.sim.itinerary import plan_itinerary
from etmpc_ros.sim.walkers import Crowd, Walker
from etmpc_ros.sim.world import World

_MAP_RESOLUTION = 0.05  # m
_MAP_BORDER = 3.0  # m of free floor around the start and the obstacles
_READINGS = {"nan": math.nan, "inf": math.inf, "zero": 0.0}


def world_of(settings: Settings) -> World:
    """What stands still: `sim_map` and `sim_obstacles`."""
    if not settings.sim_map:
        return World(settings.sim_obstacles)
    return World.from_grid(load_map(settings.sim_map)).plus(settings.sim_obstacles)


class Surroundings:
    """Raises `InputError` if `sim_map` cannot be used, or `sim_start_pose` is in its walls.

    Attributes:
        start: `sim_start_pose`. On a map, its default gives way to a place with room to collect.
    """

    def __init__(self, settings: Settings) -> None:
        self.start, self._rng = (
            settings.sim_start_pose,
            np.random.default_rng([settings.sim_seed, 1]),
        )
        try:
            self._world = world_of(settings)
            if settings.sim_map and not any(self.start):
                self.start = plan_itinerary(self._world.grid(), settings).start
        except InputError as error:
            raise InputError(f"sim_map cannot be used: {error}") from error
        shape = shape_of(settings)
        if settings.sim_map and self._world.gap([self.start], shape)[0] <= 0:
            raise InputError(
                f"at sim_start_pose {list(self.start)} the robot is not on the free floor of "
                "sim_map; move it, or leave it out to have a start chosen"
            )
        points = np.vstack([self._world.boxes.reshape(-1, 2), self.start[:2]])
        self._floor = [points.min(axis=0) - _MAP_BORDER, points.max(axis=0) + _MAP_BORDER]
        walker = Walker(speed=settings.sim_walker_speed, is_polite=settings.sim_walkers_polite)
        self.crowd = Crowd(
            self._world,
            [walker] * settings.sim_walkers,
            settings.sim_seed,
            robot_pose=self.start,
            robot_shape=shape,
            around=self._floor,
        )

    def map(self) -> Grid | None:
        """All but the walkers, or None on an empty floor."""
        if self._world.building is None and not len(self._world.boxes):
            return None
        return self._world.grid(_MAP_RESOLUTION, around=self._floor)

    def scan(self, sensor_pose: Array, settings: Settings) -> Scan:
        """One sweep, with the flaws that `settings` gives the lidar."""
        return lidar.scan(
            self.crowd.world,
            sensor_pose,
            self._rng,
            noise=settings.sim_range_noise,
            invalid_share=settings.sim_invalid_share,
            invalid_reads=_READINGS[settings.sim_invalid_reads],
            no_return_reads=_READINGS[settings.sim_no_return_reads],
            field_of_view=settings.sim_field_of_view,
            body=World(settings.sim_lidar_body),
        )
