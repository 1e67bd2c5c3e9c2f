"""How a wanted twist is followed on open floor, and how it and a goal take over from each other."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.driving import HALL, Drive
from support.pushing import hold, true_twist

from etmpc_ros.errors import InputError
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.executive.states import Event
from etmpc_ros.robot.executive.supervisor import Supervisor
from etmpc_ros.robot.learning.learner import Verdict
from etmpc_ros.sim.rough import rough_robot

AHEAD, ZERO = (0.3, 0.0, 0.0), (0.0, 0.0, 0.0)


@pytest.fixture
def drive():
    drive = Drive(1, workspace=HALL)
    yield drive
    drive.assert_within_limits()


def speeds(drive, count):
    """The forward commands of the last cycles."""
    return np.array(drive.twists[-count:])[:, 0]


@pytest.mark.parametrize("seed", range(4))
def test_the_steady_twist_is_the_wanted_one_whatever_the_wheels_do(seed, record_property):
    drive = Drive(seed, workspace=HALL)
    for wanted in [(0.4, 0, 0), (0, -0.3, 0), (-0.2, 0.2, 0), (0, 0, 0.9), (0.3, 0, -0.5)]:
        cycle = hold(drive, wanted, 2.5)
        error = np.linalg.norm(true_twist(drive) - wanted) / np.linalg.norm(wanted)
        record_property("error of the steady twist", float(error))
        assert error < 0.03
        assert (cycle.status, cycle.intervention) == ("moving assisted", 0.0)
        assert cycle.wanted.tolist() == cycle.allowed.tolist() == list(wanted)
    assert all(cycle.certified for cycle in drive.cycles)
    drive.assert_within_limits()


@pytest.mark.parametrize("wanted", [(-0.3, 0, 0), (0.3, 0.3, 0), (0, 0, -0.8), (0.1, -0.2, 0.7)])
def test_a_change_is_followed_at_once_and_at_the_limits(drive, wanted):
    hold(drive, AHEAD, 1.0)
    before, start = drive.twists[-1], len(drive.twists)
    hold(drive, wanted, 1.5)
    commands = np.array(drive.twists[start:])
    least = np.abs(commands[-1] - before) / drive.settings.max_accel / drive.settings.sample_time
    assert np.abs(commands[0] - before).max() > 0.03
    assert commands[math.ceil(1.1 * least.max()) - 1] == pytest.approx(commands[-1], abs=1e-3)


def test_a_dead_band_does_not_make_the_robot_veer():
    drive = Drive(1, traits=rough_robot("dead_band", 1), workspace=HALL)
    assert hold(drive, AHEAD, 4.0).status == "moving assisted"
    assert true_twist(drive, 3.0) == pytest.approx(AHEAD, abs=0.02)
    drive.assert_within_limits()


def test_a_robot_that_pulls_to_one_side_speeds_up_straight(drive):
    hold(drive, (0.45, 0, 0), 1.5)
    assert abs(drive.twists[-1][2]) > 0.1
    assert abs(drive.robot.pose[2]) < 0.01


@pytest.mark.parametrize("size", [3.0, 1e308])
@pytest.mark.parametrize("pattern", [(1, 0.5, 0), (-0.2, 1, 0.6), (0.1, 0, -1)])
def test_a_twist_beyond_the_limits_keeps_its_direction(drive, pattern, size):
    cycle = hold(drive, size * np.array(pattern), 2.2)
    twist, settings = true_twist(drive), drive.settings
    assert twist / np.abs(twist).max() == pytest.approx(pattern, abs=0.02)
    shares = *np.abs(drive.twists[-1]) / settings.max_velocity, *np.abs(cycle.wheels) / 16
    assert max(shares) > 0.92
    assert cycle.wanted == pytest.approx(twist, abs=0.015)
    assert cycle.intervention == 0


def test_a_speed_limit_holds_for_twists_too(drive):
    drive.supervisor.limit_speed(0.1)
    hold(drive, (0.3, 0.0, 0.6), 1.2)
    assert true_twist(drive) == pytest.approx((0.1, 0.0, 0.2), abs=0.005)


def test_zero_never_moves_the_robot_and_brakes_one_that_moves(drive):
    assert hold(drive, ZERO, 1.0).status == "idle"
    assert not np.any(drive.twists)
    hold(drive, AHEAD, 1.0)
    assert hold(drive, ZERO, 1.5).status == "idle"
    assert np.diff(speeds(drive, 16))[:4] == pytest.approx(-0.06)
    assert not np.any(drive.twists[-10:])


@pytest.mark.parametrize(("timeout", "cycles"), [(0.3, 3), (0.7, 7)])
def test_silence_brakes_after_the_timeout_and_no_sooner(drive, timeout, cycles):
    drive.supervisor.reconfigure(replace(drive.settings, assist_timeout=timeout))
    hold(drive, AHEAD, 1.0)  # The last came one cycle ago.
    cruise = drive.twists[-1][0]
    assert drive.run(0.1 * (cycles - 2)).state == "moving"
    assert drive.tick().status == f"idle no twist has come for assist_timeout ({timeout} s)"
    assert speeds(drive, 2) == pytest.approx([cruise, cruise - 0.06])
    assert not drive.run(0.5).wheels.any()


@pytest.mark.parametrize("time", [math.nan, 1e9])
def test_a_twist_from_no_plausible_time_is_not_held(drive, time):
    drive.supervisor.assist(time, AHEAD)
    drive.run(0.5)
    assert not np.any(drive.twists)


@pytest.mark.parametrize("bad", [(math.nan, 0, 0), (0.3, 0, math.inf)])
@pytest.mark.parametrize("has_goal", [False, True])
def test_nan_brakes_and_is_reported(drive, bad, has_goal):
    if has_goal:
        drive.supervisor.go_to((3.0, 0.0, 0.0))
    hold(drive, ZERO if has_goal else AHEAD, 1.0)
    cycle = hold(drive, bad, 1.0)
    assert cycle.status.startswith("stopped a wanted twist has NaN")
    assert cycle.certified
    assert speeds(drive, 11)[0] > 0.2
    assert not cycle.wheels.any()
    assert not drive.supervisor.has_order
    assert hold(drive, AHEAD, 0.5).status == "moving assisted"
    assert any("NaN" in text for text in drive.supervisor.warnings)
    drive.run(5.0)
    assert not drive.supervisor.warnings


@pytest.mark.parametrize("bad", [(0.3, 0.0), None, "abc", [[0.3, 0, 0]], (0.3, "x", 0)])
def test_what_is_no_twist_is_refused_and_the_goal_goes_on(drive, bad):
    drive.supervisor.go_to((1.0, 0.0, 0.0))
    with pytest.raises(InputError, match="the twist must be vx, vy and yaw rate"):
        drive.supervisor.assist(drive.now, bad)
    assert drive.run(0.3).status == "moving"


def test_without_a_model_a_twist_moves_nothing():
    supervisor = Supervisor(Settings())
    for now in np.arange(0.0, 3.0, 0.1):
        supervisor.odometry(now, now, ZERO)
        supervisor.assist(now, AHEAD)
        cycle = supervisor.tick(now)
        assert cycle.status.startswith("waiting for a model")
        assert not cycle.wheels.any()


def test_the_stick_takes_over_without_a_stop_and_the_goal_does_not_come_back(drive):
    drive.supervisor.go_to((4.0, 0.0, 0.0))
    drive.run(1.5)
    cycle = hold(drive, AHEAD, 0.1)
    assert (cycle.status, cycle.goal) == ("moving assisted", None)
    assert "has taken over" in cycle.event
    assert (drive.supervisor.has_order, drive.supervisor.cause) == (False, Event.TAKEOVER)
    hold(drive, AHEAD, 1.0)
    assert speeds(drive, 12).min() > 0.28
    assert hold(drive, ZERO, 2.0).status == "idle"
    assert drive.robot.pose[0] < 1.5


@pytest.mark.parametrize("idle", [ZERO, (1e-12, 0.0, -1e-6)])
def test_a_gamepad_on_the_table_does_not_end_a_goal(drive, idle):
    hold(drive, AHEAD, 0.5)
    drive.supervisor.go_to((0.6, 0.0, 0.0))
    assert hold(drive, idle, 4.0).status == "arrived"


def test_a_goal_waits_for_silence_and_loses_to_a_stick_that_is_held(drive):
    hold(drive, AHEAD, 1.0)
    drive.supervisor.go_to((0.0, 1.0, 0.0))
    assert drive.tick().status == "moving assisted"
    assert "has taken over" in hold(drive, AHEAD, 0.1).event
    assert np.ptp(speeds(drive, 4)) < 1e-3
    assert drive.go_to((0.0, 0.5, 0.0)).status == "arrived"


@pytest.mark.parametrize("lets_go_by", ["zero", "silence"])
def test_a_stream_of_twists_does_not_undo_a_cancel(drive, lets_go_by):
    hold(drive, AHEAD, 1.0)
    drive.supervisor.cancel()
    cycle = hold(drive, AHEAD, 1.0)
    assert cycle.status.startswith("idle wanted twists are ignored until")
    assert not cycle.wheels.any()
    assert (hold(drive, ZERO, 0.1) if lets_go_by == "zero" else drive.run(0.3)).status == "idle"
    assert hold(drive, AHEAD, 0.1).wheels.any()


def test_a_goal_does_not_drive_against_a_stick_that_has_been_held_since_a_cancel(drive):
    hold(drive, AHEAD, 0.5)
    drive.supervisor.cancel()
    drive.supervisor.go_to((4.0, 0.0, 0.0))
    assert hold(drive, AHEAD, 1.0).state == "idle"
    assert (drive.supervisor.cause, drive.cycles[-1].wheels.any()) == (Event.TAKEOVER, False)


def test_a_held_stick_does_not_drive_on_under_a_localiser_that_keeps_jumping():
    drive = Drive(1, workspace=HALL, global_frame="map")
    localize = drive.supervisor.localize

    def flipping(now, stamp, pose):
        localize(now, stamp, pose + np.array([0.5 * (int(now / 1.5) % 2), 0, 0]))

    drive.supervisor.localize = flipping
    assert "keeps contradicting" in hold(drive, AHEAD, 9.0).status
    assert not np.any(drive.twists[-30:])


def test_after_a_fault_the_held_stick_drives_on_once_the_robot_is_surely_at_rest():
    drive = Drive(1, workspace=HALL)
    hold(drive, AHEAD, 1.0)
    drive.supervisor.hold("drive/stop was called")
    assert hold(drive, AHEAD, 0.3).status == "stopped drive/stop was called"
    drive.supervisor.release()
    assert hold(drive, AHEAD, 0.3).status.startswith("moving uncertified: assisted")
    assert not np.any(drive.twists[-6:])
    assert hold(drive, AHEAD, 2.0).status == "moving assisted"


def test_a_robot_that_has_left_its_model_stays_stopped_under_a_held_stick():
    drive = Drive(1, workspace=HALL)
    hold(drive, AHEAD, 1.0)
    drive.change(wheel_gains=(0.0, 0.0, 0.0, 0.0))
    assert "does not move as its model says" in hold(drive, AHEAD, 4.0).status
    assert not np.any(drive.twists[-25:])
    assert "ignored until" in drive.supervisor.warnings[-1]


def test_the_model_set_shrinks_while_a_driver_has_the_robot(drive):
    def width():
        lower, upper = drive.supervisor.model.gain_bounds(np.linalg.pinv(drive._to_twist))
        return (upper - lower).sum()

    before, rng = width(), np.random.default_rng(0)
    for _ in range(8):
        hold(drive, rng.uniform(-0.5, 0.5, 3), 3.0)
    assert width() < 0.97 * before
    assert all(cycle.certified for cycle in drive.cycles)


def test_a_changed_robot_is_learnt_from_its_drivers_moves_and_makes_none_of_its_own(drive):
    hold(drive, (0.0, 0.3, 0.0), 1.0)
    drive.change(sideways_efficiency=0.62)
    for side in (-0.3, 0.3, -0.3):
        cycle = hold(drive, (0.0, side, 0.0), 3.5)
    assert any("the robot has changed" in cycle.event for cycle in drive.cycles)
    assert true_twist(drive) == pytest.approx((0.0, -0.3, 0.0), abs=0.015)
    assert (cycle.status, cycle.certified) == ("moving assisted", True)
    assert np.abs(drive.poses).max(axis=0)[[0, 2]] == pytest.approx(0.0, abs=0.1)


def test_until_a_changed_robot_is_learnt_again_its_stops_are_those_of_the_prior():
    drive = Drive(1, workspace=HALL, learn=False)
    usual = hold(drive, AHEAD, 1.0).tubes[0]
    drive.supervisor._loop.adaptation.diagnosis = Verdict.CHANGED
    cycle = hold(drive, AHEAD, 0.1)
    assert cycle.status.startswith("moving assisted: the robot has changed")
    assert cycle.tubes[0] > 2 * usual
