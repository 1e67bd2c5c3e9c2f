"""The rules of the navigation and stop-zone benchmarks, on small worlds of our own."""

import json

import numpy as np
import pytest
from support.maps import two_rooms

from benchmarks.courses import apartment, barn, rooms
from benchmarks.courses.data import MissingDataError
from benchmarks.courses.drive import Trip
from benchmarks.driven.outing import Track
from benchmarks.driven.zones import Approach, Monitor, VelocityZone, Zone
from etmpc_ros.navigation.scan import Scan
from etmpc_ros.parameters import Settings
from etmpc_ros.sim.floor import Floor


@pytest.fixture(autouse=True)
def own_data(tmp_path, monkeypatch):
    for name in ("ETMPC_BARN", "ETMPC_APARTMENT"):
        monkeypatch.setenv(name, str(tmp_path))
    yield
    barn._data.cache_clear()
    apartment.grid.cache_clear()


def test_the_shortest_route_is_just_under_that_on_a_lattice():
    floor = Floor(rooms.room(0.7).grid(0.02), 0.24, 0.02)
    start, goal = (floor.nearest(np.array([x, 0])) for x in (0, 3))
    assert 1 < floor.distances(start)[goal] / rooms.shortest_route(0.7, 0.24) < 1.1


def test_a_crossing_is_timed_against_the_limits():
    crossing = rooms.cross()
    assert crossing.least == pytest.approx(3 / 0.5 + 0.5 / 0.6)
    assert 1 < crossing.ratio < 1.5
    assert len(crossing.trip.poses) == 4 * len(crossing.trip.cycles)
    assert crossing.trip.gaps.min() == pytest.approx(1 - 0.24, abs=0.01)


def test_contacts_in_motion_and_at_rest_are_counted_apart():
    gaps, speeds = np.array([0, 1, -1, -1, 1, -1, -1]), np.array([0, 1, 1, 1, 0, 0, 1])
    trip = Trip(None, None, None, gaps, speeds, None, [])
    assert [trip.contacts(moving=moving) for moving in (None, True, False)] == [3, 2, 2]


def test_barns_clock_runs_from_just_after_the_start_to_near_the_goal(tmp_path):
    world = {"id": 0, "path_length": 3.0, "rows": ["#" * 21] + ["#" + "." * 19 + "#"] * 40}
    data = {"cylinder_radius": 0.075, "start": [0, 1, 1.57], "goal": [0, 4], "origin": [-1.5, 0]}
    data |= {"pitch": 0.15, "success_radius": 1.0, "time_limit": 100, "worlds": [world]}
    (tmp_path / "worlds.json").write_text(json.dumps(data))
    attempt = barn.attempt(0, 0.7)
    times = np.interp(
        [0.77, 2.1], np.maximum.accumulate(attempt.trip.poses[:, 1]), attempt.trip.times
    )
    assert attempt.seconds == pytest.approx(times[1] - times[0], abs=0.05)
    assert attempt.reference == pytest.approx(0.7 * 3 / 0.5)
    scores = [barn.Attempt(None, seconds, 5.0).score for seconds in (6, 20, 90, np.inf)]
    assert scores == [0.5, 0.25, 0.125, 0.0]


def test_an_errand_is_judged_by_the_map(tmp_path):
    two_rooms(tmp_path)
    (errand,) = apartment.errands(0, 1, walkers=0)
    assert errand.is_reachable
    assert errand.trip.has_arrived
    assert errand.way > np.hypot(*(errand.trip.goal - errand.trip.poses[0])[:2]) - 0.05


def test_missing_data_is_named():
    with pytest.raises(MissingDataError, match="ETMPC_BARN"):
        barn.numbers()


def test_motion_counts_along_the_wanted_one_and_up_to_that():
    # Facing y, and wanting 5 cm ahead: too far, half way and aside, and backwards.
    poses = np.c_[[0, 0, 1, 1], [0, 0.08, 0.105, 0], np.full(4, np.pi / 2)]
    track = Track(0.1, np.tile([0.5, 0, 0], (3, 1)), None, poses, None)
    assert track.motion() == pytest.approx((0.075, 0.15))


def monitored(rule, wanted, *, hits=6, now=0.0, driven=0.0):
    """The speed that is let through, with some hits 0.3 m ahead of the disc at the time 0."""
    monitor = Monitor(Settings(), [rule])
    monitor.odometry(0.0, 0.0, np.zeros(3))
    monitor.scan(0.0, 0.0, Scan(0.0, 1e-3, np.full(hits, 0.54), 0.15, 12.0))
    monitor.odometry(0.01, 0.01, np.array([driven, 0.0, 0.0]))
    return monitor.command(now, (wanted, 0.0, 0.0))[0]


def test_a_zone_needs_enough_hits_of_a_fresh_scan_and_moves_them_with_the_odometry():
    assert monitored(Zone(0.35), -0.5) == 0
    assert monitored(Zone(0.35, ratio=0.3), 0.5) == pytest.approx(0.15)
    assert monitored(Zone(0.35), 0.5, hits=3) == 0.5
    assert monitored(Zone(0.25), 0.5) == 0.5
    assert monitored(Zone(0.25), 0.5, driven=0.1) == 0
    assert monitored(Zone(0.25), 0.5, now=1.1) == 0


def test_the_rules_that_look_along_the_twist_let_the_robot_back_away():
    by_velocity, approach = VelocityZone(0.04, lambda speed: speed), Approach(0.01, 1.2, 6)
    assert [monitored(by_velocity, speed) for speed in (0.5, 0.2, -0.5)] == [0, 0.2, -0.5]
    speeds = [monitored(approach, speed) for speed in (0.5, 0.2, -0.5)]
    assert speeds == pytest.approx([0.5 * 0.5 / 1.2, 0.2, -0.5])
