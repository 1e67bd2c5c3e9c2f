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
from support.rig import BRAKING_DEADLINE, Rig, Simulation, running

from etmpc_ros.nodes import graph, messages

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


@contextlib.contextmanager
def rival(rig, message, topic="sim/cmd_vel", period=0.1, name="teleop"):
    with (
        rig.other_node(name, type(message), topic) as publisher,
        rig.every(period, lambda: publisher.publish(message)),
    ):
        yield


def stamped(forward=0.0, turn=0.0):
    message = TwistStamped()
    message.twist.linear.x, message.twist.angular.z = forward, turn
    return message


def says(rig, start):
    """Wait until `drive/state` starts so, and return it."""
    if not hasattr(rig, "drive_states"):
        rig.drive_states = rig.record(String, "drive/state", messages.latched(10))
    states = rig.drive_states
    rig.until(lambda: states and states[-1].data.startswith(start), f"drive to say '{start}'")
    return states[-1].data


def ours(rig, since):
    """The rivals of these tests leave their stamps zero."""
    return [c.twist.tolist() for c in rig.commands if c.is_stamped and c.stamp > since]


def falls_quiet(rig):
    rig.until(lambda: not rig.commands or rig.now - rig.commands[-1].stamp > 0.6, "silence")


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with running(tmp_path_factory.mktemp("drive"), "drive", clock=SteppedClock(0.02)) as rig:
        rig.watch_commands()
        says(rig, "idle")
        rig.until(lambda: rig.drive_states[-1].data == "idle")
        yield rig


@pytest.fixture
def rig(shared):
    falls_quiet(shared)
    says(shared, "idle")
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


def test_a_rival_gets_the_robot_is_named_and_does_not_keep_stop_from_braking(rig):
    with sending(rig, FORWARD):
        moves(rig, [0.2, 0, 0])
        with rival(rig, stamped(turn=0.5)):
            started = rig.now
            assert says(rig, "rival /teleop is moving the robot on /sim/cmd_vel")
            report = rig.report("drive", "/teleop is moving the robot on /sim/cmd_vel")
            assert report.level == report.WARN
            rig.sleep(0.6)
            assert ours(rig, started + 0.07) == []
            assert ours(rig, started)[-1] == [0, 0, 0]
            stopped = rig.now
            assert "But /teleop is moving the robot" in rig.call("drive/stop")
            rig.sleep(0.4)
            assert len(ours(rig, stopped)) >= 5
            assert "but /teleop is moving the robot" in rig.call("drive/resume")
            assert not np.any(ours(rig, stopped))
        moves(rig, [0.2, 0, 0])


def test_a_rival_that_sends_our_very_bits_is_still_told_from_us(rig):
    with (
        sending(rig, FORWARD),
        rig.other_node("relay", TwistStamped, "sim/cmd_vel") as publisher,
    ):
        heard = rig.record(TwistStamped, "sim/cmd_vel")
        moves(rig, [0.2, 0, 0], count=10)
        assert rig.drive_states[-1].data == "controller"
        publisher.publish(heard[-1])
        assert says(rig, "rival /relay is moving")


def test_stray_zeros_are_no_rival_but_a_stream_of_them_is(rig):
    with sending(rig, FORWARD), rival(rig, stamped(), period=0.6, name="idle"):
        moves(rig, [0.2, 0, 0])
        seen = len(rig.drive_states)
        rig.sleep(1.5)
        assert len(rig.drive_states) == seen
        with rival(rig, stamped(), period=0.05, name="nav2"):
            state = says(rig, "rival")
            assert "holds the robot still with zeros on /sim/cmd_vel" in state
            # Before Kilted, rclpy does not say which of the two has sent a message.
            rig.until(lambda: "/nav2" in rig.drive_states[-1].data, "the name")


def test_a_driver_that_reads_a_higher_input_has_that_watched_too(rig):
    inputs = ("sim/manual/cmd_vel", "sim/autonomous/cmd_vel")
    readers = [rig.node.create_subscription(TwistStamped, t, lambda _: None, 1) for t in inputs]
    rig.until(lambda: rig.node.count_subscribers(inputs[0]) == 2, "drive to listen")
    with rival(rig, stamped(0.1), inputs[0], name="gamepad"):
        assert says(rig, "rival /gamepad is moving the robot on /sim/manual/cmd_vel")
    for reader in readers:
        rig.node.destroy_subscription(reader)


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


def test_on_the_newest_driver_the_gamepad_outranks_us_and_cmd_vel_does_not(tmp_path):
    with running(tmp_path, "drive", command_topic="sim/autonomous/cmd_vel") as rig:
        heard = rig.record(TwistStamped, "sim/autonomous/cmd_vel")
        with contextlib.ExitStack() as script:
            with sending(rig, FORWARD):
                says(rig, "controller")
                script.enter_context(rival(rig, stamped(0.1), name="script"))
                report = rig.report("drive", "/script sends commands on /sim/cmd_vel")
                assert report.message.startswith("controller")
            assert says(rig, "rival /script is moving the robot on /sim/cmd_vel")
        with sending(rig, FORWARD):
            says(rig, "controller")
            with rival(rig, stamped(), "sim/manual/cmd_vel", period=60, name="gamepad"):
                assert says(rig, "rival /gamepad holds the robot still")
                rig.until(lambda: heard[-1].twist.linear.x == 0, "a zero")


def test_a_second_drive_is_named_is_not_taken_for_the_robot_and_is_forgotten(rig):
    def drives():
        readers = rig.node.get_subscriptions_info_by_topic("/sim/cmd_vel")
        return [*map(graph.node_name, readers)].count("/drive")

    def is_named():
        return any(s.data.startswith("rival a second /drive is moving") for s in rig.drive_states)

    with Simulation(rig.stack.folder / "second", {}, clock=rig.clock) as stack:
        stack.start("drive")
        with Rig(stack):
            rig.meanwhile(lambda: drives() == rig.node.count_publishers("drive/state") == 2, "both")
            assert graph.listeners(rig.node, "/sim/cmd_vel") == []
            with sending(rig, FORWARD):
                rig.until(is_named, "the name")
    rig.meanwhile(lambda: rig.node.count_publishers("drive/state") == 1, "the second to go")
    says(rig, "idle")


def test_a_robot_that_is_not_there_or_wants_another_type_is_named_with_the_fix(tmp_path):
    with running(tmp_path, "drive", output="twist") as rig:
        rig.report("drive", "nothing subscribes to /sim/cmd_vel")
        rig.watch_commands()
        report = rig.report("drive", "set output to twist_stamped")
        assert report.level == report.ERROR
        assert "is read as TwistStamped, but drive sends Twist" in report.message


RIVALS = {
    "twist": (stamped(0.1).twist, "sim/cmd_vel"),
    "twist_stamped": (stamped(0.1), "sim/cmd_vel"),
    "wheels": (messages.wheels_message(LEFT), "sim/cmd_vel"),
    "joints": (Float64(data=1.0), "sim/rl_wheel_joint/cmd_vel"),
}


@pytest.mark.parametrize("output", RIVALS)
def test_each_output_moves_the_simulator_as_the_wheel_speeds_say_until_a_rival_comes(
    tmp_path, output
):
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
            assert says(rig, "controller") == "controller"
            with rival(rig, *RIVALS[output]):
                assert says(rig, f"rival /teleop is moving the robot on /{RIVALS[output][1]}")
        rig.call("drive/stop")  # Joint controllers would hold the rival's last command for ever.
        rig.come_to_rest()
        commanded = [name for name, _ in rig.node.get_topic_names_and_types() if "cmd_vel" in name]
        assert commanded
        assert all(name.startswith("/sim/") for name in commanded)
