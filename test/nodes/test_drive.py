"""The one writer to the robot, fed by the test in place of the controller and the collector."""

import contextlib
import math
import signal

import numpy as np
import pytest
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64, Float64MultiArray, String
from support.clocks import SteppedClock
from support.rig import BRAKING_DEADLINE, running

from etmpc_ros.nodes import messages

FORWARD, LEFT = [4.0] * 4, [-4.0, 4.0, 4.0, -4.0]  # 0.2 m/s each
MIXED = [1.0, 5.0, 2.0, 4.0]


@contextlib.contextmanager
def sending(rig, wheels, source="controller"):
    publisher = rig.publisher(Float64MultiArray, f"{source}/wheel_speeds")
    with rig.every(0.05, lambda: publisher.publish(messages.wheels_message(wheels))):
        yield


def moves(rig, twist, count=1):
    seen = len(rig.commands)
    rig.until(lambda: sum(np.allclose(c.twist, twist) for c in rig.commands[seen:]) >= count)


def falls_quiet(rig):
    rig.until(lambda: not rig.commands or rig.now - rig.commands[-1].stamp > 0.6, "silence")


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with running(tmp_path_factory.mktemp("drive"), "drive", clock=SteppedClock(0.02)) as rig:
        rig.watch_commands()
        rig.drive_states = rig.record(String, "drive/state", messages.latched(10))
        rig.until(lambda: rig.drive_states and rig.drive_states[-1].data == "idle")
        yield rig


@pytest.fixture
def rig(shared):
    falls_quiet(shared)
    shared.commands.clear()
    return shared


def test_it_repeats_with_new_stamps_then_sends_zeros_then_nothing_and_resumes_after_a_gap(rig):
    publisher = rig.publisher(Float64MultiArray, "controller/wheel_speeds")
    for _ in range(2):
        with sending(rig, FORWARD):
            moves(rig, [0.2, 0, 0])
        last = rig.now
        publisher.publish(messages.wheels_message(FORWARD))
        assert rig.braking_time(last) < BRAKING_DEADLINE
        falls_quiet(rig)
        # The clock stands still between its steps, so a slow computer may repeat a stamp.
        gaps = np.diff(np.unique([c.stamp for c in rig.commands if c.stamp > last]))
        assert len(gaps) > 10
        assert gaps.max() < 1 / 20
        assert not rig.commands[-1].twist.any()


def test_one_source_has_the_robot_until_it_falls_silent(rig):
    with contextlib.ExitStack() as collector:
        collector.enter_context(sending(rig, LEFT, "collector"))
        moves(rig, [0, 0.2, 0])
        with sending(rig, FORWARD):
            moves(rig, [0, 0.2, 0], count=20)
            assert not any(command.twist[0] > 0.1 for command in rig.commands)
            assert rig.drive_states[-1].data == "collector"
            collector.close()
            moves(rig, [0.2, 0, 0])


@pytest.mark.parametrize(
    ("bad", "cause"),
    [([4, math.nan, 4, 4], "NaN"), ([math.inf] * 4, "infinity"), ([4] * 3, "3 wheel speeds")],
)
def test_an_unusable_command_brakes_every_wheel_and_is_named(rig, bad, cause):
    with sending(rig, FORWARD):
        moves(rig, [0.2, 0, 0])
    with sending(rig, bad):
        rig.until(lambda: not rig.commands[-1].twist.any(), "zeros")
        rig.report("drive", cause)
    assert all(np.isfinite(command.twist).all() for command in rig.commands)
    assert not rig.commands[-1].twist.any()


def test_the_wheel_limit_can_be_changed_and_keeps_the_direction(rig):
    assert rig.set("drive", max_wheel_speed=2) == ""
    with sending(rig, LEFT):
        moves(rig, [0, 0.1, 0])
        assert rig.set("drive", max_wheel_speed=16.0) == ""
        moves(rig, [0, 0.2, 0])


def test_stop_latches_until_resume(rig):
    with sending(rig, FORWARD):
        moves(rig, [0.2, 0, 0])
        rig.call("drive/stop")
        stopped = rig.now
        rig.report("drive", "drive/resume")
        falls_quiet(rig)
        assert not any(c.twist.any() for c in rig.commands if c.stamp > stopped)
        rig.call("drive/resume")
        moves(rig, [0.2, 0, 0])


def test_a_skewed_clock_is_reported_and_commands_then_carry_a_zero_stamp(rig):
    odometry, skew = rig.publisher(Odometry, "sim/odom"), 3.0

    def publish():
        message = Odometry()
        message.header.stamp = messages.stamp_of(rig.now + skew)
        odometry.publish(message)

    with rig.every(0.04, publish), sending(rig, FORWARD):
        rig.report("drive", "clock skew")
        rig.until(lambda: rig.commands and not rig.commands[-1].is_stamped)
        skew = 0.0
        rig.until(lambda: rig.commands[-1].is_stamped)


@pytest.mark.parametrize("signals", ["SIGINT SIGINT SIGINT", "SIGTERM"])
def test_its_last_words_are_zeros(rig, signals):
    def insist():  # An impatient person, or a terminal and ros2 launch both.
        for name in signals.split():
            process.send_signal(signal.Signals[name])
        return process.poll() is not None

    with sending(rig, FORWARD):
        moves(rig, [0.2, 0, 0])
        signalled, seen = rig.now, len(rig.commands)
        with rig.ended("drive", 0) as process:
            rig.until(insist, "drive to end")
            last_words = rig.commands[seen:]
    assert next(c.stamp for c in last_words if not c.twist.any()) < signalled + BRAKING_DEADLINE
    assert not last_words[-1].twist.any()
    assert process.returncode == 0
    assert "Traceback" not in rig.stack.output("drive")


def test_a_simulated_clock_that_stops_brakes_the_robot(tmp_path):
    with running(tmp_path, "drive", min_real_time_factor=0.1) as rig:
        rig.watch_commands()
        with sending(rig, FORWARD):
            moves(rig, [0.2, 0, 0])
        rig.meanwhile(lambda: not rig.commands[-1].twist.any(), "zeros")


def test_a_robot_that_is_not_there_or_wants_another_type_is_named_with_the_fix(tmp_path):
    with running(tmp_path, "drive", output="twist") as rig:
        rig.report("drive", "nothing subscribes to /sim/cmd_vel")
        rig.watch_commands()
        report = rig.report("drive", "set output to twist_stamped")
        assert report.level == report.ERROR
        assert "is read as TwistStamped, but drive sends Twist" in report.message


@pytest.mark.parametrize("output", ["twist", "twist_stamped", "wheels", "joints"])
def test_each_output_moves_the_simulator_as_the_wheel_speeds_say(tmp_path, output):
    even = {"sim_wheel_gains": [1, 1, 1, 1], "sim_sideways_efficiency": 1}
    with running(tmp_path, "drive sim", output=output, **even) as rig:
        odometry = rig.record(Odometry, "sim/odom")
        if output == "joints":
            joints = [f"sim/{wheel}_wheel_joint/cmd_vel" for wheel in ("fl", "fr", "rl", "rr")]
            heard = [rig.record(Float64, topic) for topic in joints]
        else:
            kinds = {"twist": Twist, "twist_stamped": TwistStamped, "wheels": Float64MultiArray}
            heard = [rig.record(kinds[output], "sim/cmd_vel")]

        def error():
            twist = odometry[-1].twist.twist
            expected = 0.05 / 4 * np.array([12.0, 2.0, 6.0 / 0.22])
            return np.abs([twist.linear.x, twist.linear.y, twist.angular.z] - expected).max()

        with sending(rig, MIXED):
            rig.until(lambda: all(heard) and odometry and error() < 1e-3)
            if output == "joints":
                assert [each[-1].data for each in heard] == MIXED
        rig.come_to_rest()
        commanded = [name for name, _ in rig.node.get_topic_names_and_types() if "cmd_vel" in name]
        assert commanded
        assert all(name.startswith("/sim/") for name in commanded)
