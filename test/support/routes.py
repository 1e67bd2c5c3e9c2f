"""Routes for the default robot, for the tests of navigation."""

from functools import cache

import numpy as np
from support.rooms import box_corners

from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.route import find_route
from etmpc_ros.sim.world import Scenario, World, cluttered_room

CLEARANCE, SPARE = 0.26, 0.08
CLUTTERED = [cluttered_room(seed) for seed in range(50)]


def doorway_room():
    """From the origin, through the doorway, to behind the crate."""
    start, goal = np.zeros(3), np.array([3.3, -1.4, 0.0])
    return Scenario(World.doorway(), box_corners([-2, -2, 4, 2]), start, goal)


@cache
def plan(room):
    """The room's map, and a route through it for the default robot."""
    obstacles = Obstacles().with_map(room.world.grid(around=room.workspace))
    ends = room.start[:2], room.goal[:2]
    return obstacles, find_route(obstacles, room.workspace, *ends, CLEARANCE, SPARE)
