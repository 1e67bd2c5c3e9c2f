"""The robot is at rest before anything that is no faster than `obstacle_speed` can touch it."""

from dataclasses import replace

import numpy as np
import pytest
from support.ambush import USUAL, Ambush, Hall, Lidar, Mover, attack
from support.worst import model_of

from etmpc_ros.parameters import Settings

#: Discs and footprints, with and without a map.
AMBUSHES = (1, 2, 4, 8)


def set_off(hall, lidar, movers=(), *, model=USUAL, **settings):
    settings = Settings(safety_margin=0.0, lidar_timeout=30.0, learn=False, **settings)
    episode = Ambush(model_of(**model), settings, np.random.default_rng(0), hall, lidar, movers)
    episode.robot.share, episode.lie = 0.9, (0.0, 0.0)
    for _ in range(2 + round(10 * lidar.latency)):
        episode.tick()
    episode.supervisor.go_to([5.0, 0.0, 0.0])
    return episode


@pytest.mark.parametrize("seed", AMBUSHES)
def test_an_ambush_reaches_the_robot_only_at_rest(seed):
    result = attack(seed, 160)
    assert result.gap > 0
    assert result.wall_gap > 0
    assert result.distance > 1.5
    assert result.at_rest >= 1
    assert result.from_shadows >= 1


def test_the_robot_gets_to_its_goal_between_attacks():
    result = attack(6, 250)
    assert result.goals >= 1
    assert result.at_rest >= 2
    assert result.gap > 0


@pytest.mark.parametrize("seed", AMBUSHES)
def test_without_the_promise_the_same_ambush_reaches_it_in_motion(seed):
    assert attack(seed, 80, is_promised=False).in_motion >= 1


@pytest.mark.parametrize("latency", [0.0, 0.8])
def test_a_robot_whose_lidar_dies_rests_before_a_wall_of_the_last_scan_could_come(latency):
    episode = set_off(Hall(2.0), Lidar(latency=latency), obstacle_speed=0.6, driver_timeout=0.0)
    robot = episode.robot
    for _ in range(15):
        episode.tick()
    episode.lidar.is_alive, died_at = False, robot.time
    assert abs(episode.velocity) > 0.2
    while not robot.is_at_rest and robot.time < died_at + 5.0:
        episode.tick()
    assert 0.6 * (robot.time - died_at) < episode.gap()


@pytest.mark.parametrize("cycles", [12, 15, 18, 21])
def test_a_link_that_is_lost_as_something_comes_head_on(cycles):
    mover = Mover(4.3 + 0j, 0.075, 1.0)
    episode = set_off(Hall(3.0), Lidar(beams=720), [mover], obstacle_speed=1.0, driver_timeout=0.5)
    for count in range(50):
        episode.is_linked = count < cycles
        episode.tick()
    assert episode.distance > 0.3
    assert (episode.at_rest, episode.in_motion) == (1, 0)


def test_scans_that_are_over_a_second_late_count_as_that_old():
    episode = set_off(Hall(2.5), Lidar(latency=1.1), [Mover(4 + 0j, 0.2, 0.5)], obstacle_speed=0.5)
    for _ in range(70):
        episode.tick()
    assert episode.distance > 0.3
    assert (episode.at_rest, episode.in_motion) == (1, 0)


def test_a_driver_that_repeats_one_scan_does_not_show_that_nothing_has_come():
    episode = set_off(Hall(2.0), lidar := Lidar(), obstacle_speed=0.5)
    episode.supervisor.cancel()
    frozen = lidar.scan(0j, 0.0, episode.hall.boxes, [], np.random.default_rng(0))
    lidar.scan = lambda *_: frozen
    episode.movers = [Mover(2.5 + 0j, 0.2, 0.5, since=episode.robot.time)]
    for count in range(50):
        if count == 33:
            episode.supervisor.go_to([3.0, 0.0, 0.0])
        episode.tick()
    assert (episode.at_rest, episode.in_motion) == (1, 0)


@pytest.mark.parametrize("has_lidar", [False, True])
def test_a_plan_from_before_the_speed_was_raised_is_not_driven_on(has_lidar):
    episode = set_off(Hall(0.8), Lidar(is_alive=has_lidar))
    for _ in range(15):
        episode.tick()
    assert abs(episode.velocity) > 0.4
    episode.supervisor.reconfigure(replace(episode.settings, obstacle_speed=1.0))
    for _ in range(18):
        episode.tick()
    assert episode.robot.is_at_rest


@pytest.mark.parametrize(("jitter", "error"), [((0.01, 0.0), 0.01), ((0.0, 0.02), 0.02)])
def test_the_fence_allows_for_the_jitter_of_the_pose_at_which_a_scan_is_placed(jitter, error):
    def room(jitter):
        episode = set_off(Hall(1.0), Lidar(), model={"jitter": jitter}, obstacle_speed=0.2)
        now = episode.tick().time
        own = episode.supervisor._planner.plan.free_space(now)[:1]
        return own.offsets[(own.speeds > 0) & (abs(own.normals[..., 1]) > 0.99)].min()

    assert room((0.0, 0.0)) - room(jitter) == pytest.approx(error, rel=0.3)
