import math

import numpy as np
import pytest
from support.maps import two_rooms

from etmpc_ros.errors import InputError
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.parameters import Settings
from etmpc_ros.sim.floor import Floor
from etmpc_ros.sim.itinerary import open_map, plan_itinerary
from etmpc_ros.sim.surroundings import Surroundings
from etmpc_ros.sim.world import World

SMALL = Settings(footprint=(0.1, 0.1, -0.1, 0.1, -0.1, -0.1, 0.1, -0.1))


def square(side):
    return Grid((-side / 2, -side / 2, 0), 0.05, np.zeros((round(20 * side),) * 2))


def test_the_floor_never_promises_more_room_than_there_is():
    world = World.doorway().plus(posts=[0.3, 0.4, 0.1])
    floor = Floor(world.grid(), 0.25)
    excess = world.clearance(floor.places) - floor.room
    assert -1e-9 < excess.min() <= excess.max() < 0.08
    here, there = (floor.nearest(np.array(point)) for point in [(1, -1), (2.4, -1)])
    assert 3.3 < floor.distances(here)[there] < 4.0
    wide = Floor(world.grid(), 0.41)
    assert not wide.joined_to(wide.nearest(np.zeros(2)))[wide.nearest(np.array([3, 1]))]


@pytest.mark.parametrize(
    ("door", "settings", "is_passable"),
    [(1.0, Settings(), True), (0.55, Settings(), False), (0.55, SMALL, True)],
)
def test_goals_lie_beyond_a_door_only_if_the_robot_fits(tmp_path, door, settings, is_passable):
    world, itinerary = open_map(two_rooms(tmp_path, door), settings)
    poses = np.array([itinerary.start, *itinerary.goals])
    gaps = world.gap(poses, settings.clearance, inside=itinerary.workspace)
    assert gaps[0] > settings.collect_radius == itinerary.collect_radius
    assert gaps.min() > 0.2
    along = (poses[:, :2] - [10, -5]) @ [math.cos(0.6), math.sin(0.6)]
    assert (along.max() > 3, along.min() < 2) == (is_passable, True)
    assert len(set(itinerary.goals)) == 3


def test_the_start_is_at_the_origin_if_it_can_be_and_no_way_is_over_20_m():
    itinerary = plan_itinerary(Grid((-40, -1, 0), 0.05, np.zeros((40, 1600))), Settings())
    assert itinerary.start == pytest.approx((0, 0, 0), abs=0.03)
    assert all(9 < way <= 20 for way in itinerary.ways)


def test_a_cramped_map_gets_a_smaller_collection_and_a_closet_is_refused():
    assert 0.3 < plan_itinerary(square(1.4), Settings()).collect_radius < 0.7 - 0.26
    for side in (0.9, 0.4):
        with pytest.raises(InputError, match=r"no free place.*check its resolution"):
            plan_itinerary(square(side), Settings())


def test_a_map_that_the_controller_would_refuse_is_refused_at_once():
    with pytest.raises(InputError, match="crop the map"):
        plan_itinerary(Grid((0, 0, 0), 10.0, np.zeros((1, 3000))), Settings())


def test_a_given_start_is_kept_unless_it_is_in_a_wall(tmp_path):
    path = str(two_rooms(tmp_path))
    assert Surroundings(Settings(sim_map=path, sim_start_pose=(10.3, -3.5, 1))).start[0] == 10.3
    with pytest.raises(InputError, match=r"sim_start_pose.*not on the free floor"):
        Surroundings(Settings(sim_map=path, sim_start_pose=(1, 1, 0)))
