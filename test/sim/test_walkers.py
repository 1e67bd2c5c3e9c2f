import numpy as np
import pytest

from etmpc_ros.errors import InputError
from etmpc_ros.sim.walkers import Crowd, Walker
from etmpc_ros.sim.world import World

FAR = (50.0, 50.0, 0.0)
ACROSS = [[-2.0, 0.0], [2.0, 0.0]]


def track(crowd, seconds, robot=lambda time: FAR):
    """Each walker's place, every 0.1 s."""
    places = []
    for time in np.arange(round(10 * seconds) + 1) / 10:
        crowd.advance(100 + time, robot(time))
        places.append(crowd.posts[:, :2])
    return np.array(places)


def test_a_route_is_walked_there_and_back_or_once():
    route = [[0, 0], [1, 0], [1, 1]]
    walkers = [Walker(route=route, speed=0.5, pause=1, delay=2, repeats=r) for r in (True, False)]
    crowd = Crowd(World(), walkers)
    places = track(crowd, 10)[[20, 30, 50, 65, 100]]
    assert places[:, 0] == pytest.approx(
        np.array([[0, 0], [0.5, 0], [1, 0.5], [1, 1], [0.5, 0]]), abs=0.03
    )
    assert places[-1, 1].tolist() == [1, 1]
    assert crowd.world.clearance([[1, 2]]) == pytest.approx([0.8])


def test_roaming_is_seeded_keeps_off_the_walls_and_passes_the_door():
    world = World.doorway()
    places, same, other = (
        track(Crowd(world, [Walker(pause=0.5)] * 3, seed), seconds)
        for seed, seconds in [(0, 60), (0, 5), (1, 5)]
    )
    assert places[:51].tolist() == same.tolist() != other.tolist()
    assert np.hypot(*places[0].T).min() >= 1.5
    assert world.clearance(places.reshape(-1, 2)).min() >= 0.2
    assert np.linalg.norm(np.diff(places, axis=0), axis=2).max() == pytest.approx(0.1)
    assert ((places[..., 0].min(axis=0) < 1) & (places[..., 0].max(axis=0) > 2.5)).any()


def test_a_heedless_walker_goes_through_the_robot_and_a_polite_one_turns_back():
    walkers = [Walker(route=ACROSS, is_polite=is_polite) for is_polite in (False, True)]
    heedless, polite = track(Crowd(World(), walkers), 5, lambda time: (0, 0, 0))[..., 0].T
    assert heedless[-1] == 2
    assert polite.max() == pytest.approx(-0.24 - 0.2 - 0.2, abs=0.05)
    assert polite[-1] == -2


def test_a_polite_walker_does_not_step_in_front_of_a_moving_robot():
    def robot(time):
        return 0.0, 0.5 * (time - 2.2), 0.0

    places = track(Crowd(World(), [Walker(route=ACROSS)], robot_pose=robot(0)), 20, robot)[:, 0]
    robots = np.array([robot(step / 10)[:2] for step in range(len(places))])
    assert np.hypot(*(places - robots).T).min() > 0.24 + 0.2
    assert places[:, 0].max() == 2


def test_a_crowd_neither_touches_a_robot_in_the_doorway_nor_stays_beside_it():
    pose = (2.0, 0.6, 0.0)
    crowd = Crowd(World.doorway(), [Walker()] * 6, robot_pose=pose)
    gaps = np.linalg.norm(track(crowd, 90, lambda time: pose) - pose[:2], axis=2) - 0.44
    assert 0 < gaps.min() < 0.3
    assert (np.lib.stride_tricks.sliding_window_view(gaps, 200, axis=0).max(axis=2) > 0.5).all()


@pytest.mark.parametrize(
    "values", [{"route": [[0, 0]]}, {"speed": 0}, {"radius": np.nan}, {"pause": -1}]
)
def test_an_unusable_walker_is_refused(values):
    with pytest.raises(InputError, match="walker"):
        Walker(**values)
