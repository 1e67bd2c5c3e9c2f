"""What the controller takes, what it refuses, and what it costs."""

import math
from importlib.util import find_spec

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.serialization import serialize_message
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Float64MultiArray, String
from support.stacks import (
    ROOM,
    arrives,
    assert_at,
    ends_with_arrival,
    model_of,
    ready,
    set_off,
)
from visualization_msgs.msg import MarkerArray

from etmpc_ros.nodes import messages
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.logs.model_files import model_to_text
from etmpc_ros.sim.world import World

NEAR = np.array([0.1, 0.0, 0.0])


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with ready(tmp_path_factory.mktemp("controller"), (), sim_start_pose=[0, 0, 3]) as rig:
        yield rig


def test_at_rest_it_publishes_zeros_on_every_cycle(rig):
    wheels = rig.record(Float64MultiArray, "controller/wheel_speeds")
    rig.until(lambda: wheels)
    wheels.clear()
    rig.sleep(2.5)
    assert len(wheels) == 25
    assert all(list(each.data) == [0.0] * 4 for each in wheels)
    assert rig.commands == []


def test_it_turns_the_short_way_across_pi_within_its_limits_and_shows_its_plan(rig):
    paths = rig.record(Path, "controller/predicted_path")
    markers = rig.record(MarkerArray, "controller/markers")
    seen, goal = len(rig.truth), (0.8, 0.5, -3.0)
    arrives(rig, goal, "odom")
    assert (
        max(abs(math.remainder(pose[2] - math.pi, math.tau)) for _, pose in rig.truth[seen:]) < 0.3
    )
    twists = np.array([command.twist for command in rig.commands])
    assert (np.abs(twists) <= np.add(Settings().max_velocity, 1e-6)).all()
    steps = np.abs(np.diff(twists, axis=0)) / Settings().sample_time
    assert (steps <= np.add(Settings().max_accel, 1e-6)).all()
    assert max(pose[0] for _, pose in rig.truth[seen:]) < goal[0] + 0.02
    assert max(len(path.poses) for path in paths) > 10
    assert markers[-1].markers
    assert rig.usage("controller")[1] < 150


def test_it_follows_a_plan_without_stopping(rig):
    x, y, yaw = rig.come_to_rest()
    arc = np.linspace(0.0, math.pi / 2, 30)
    poses = np.column_stack([x - 0.6 * np.sin(arc), y - 0.6 + 0.6 * np.cos(arc), yaw + 0 * arc])
    seen = len(rig.truth)
    rig.publisher(Path, "plan").publish(messages.path_message("odom", messages.stamp_of(0), poses))
    rig.enters("moving")
    ends_with_arrival(rig)
    assert_at(rig.come_to_rest(), poses[-1])
    radii = [math.dist(pose[:2], (x, y - 0.6)) for _, pose in rig.truth[seen:]]
    assert np.abs(np.subtract(radii, 0.6)).max() < 0.03


def line(start, way, count):
    """A serialised plan with unset headings, but for the last."""
    poses = start + np.linspace(0, 1, count)[:, None] * way
    plan = messages.path_message("odom", messages.stamp_of(0), poses)
    for each in plan.poses[:-1]:
        each.pose.orientation.z = each.pose.orientation.w = 0.0
    return serialize_message(plan)


def test_of_a_flood_of_long_plans_the_newest_is_followed(rig):
    start, plans = rig.come_to_rest(), rig.publisher(Path, "plan")
    older, newer = line(start, -3 * NEAR, 50), line(start, 3 * NEAR, 2000)
    seen = len(rig.truth)
    with rig.every(0.05, lambda: [plans.publish(plan) for plan in (older, newer)]):
        rig.until(lambda: rig.pose[0] > start[0] + 0.03, "the robot to set off")
    ends_with_arrival(rig)
    assert_at(rig.come_to_rest(), start + 3 * NEAR)
    assert min(pose[0] for _, pose in rig.truth[seen:]) > start[0] - 0.01


@pytest.mark.parametrize("later", ["goal", "cancel"])
def test_a_goal_or_a_cancel_wins_over_a_plan_that_has_yet_to_be_read(rig, later):
    start, plans = rig.come_to_rest(), rig.publisher(Path, "plan")
    rig.call("controller/cancel")
    plans.publish(line(start, 5 * NEAR, 50))
    rig.clock.hold()
    if later == "goal":
        arrives(rig, start - NEAR / 2)
    else:
        answer = rig.begin("controller/cancel")
        rig.meanwhile(answer.done, "the answer")
        rig.sleep(0.5)
        assert rig.state == "idle"
        assert_at(rig.pose, start)


def test_limits_and_weights_change_while_it_drives(rig):
    assert rig.set("controller", max_velocity=[0.2, 0.2, 1.0]) == ""
    seen = len(rig.commands)
    set_off(rig)
    assert rig.set("controller", state_weight=[2, 2, 1]) == ""
    rig.report("controller", "moving")
    assert np.abs([command.twist[:2] for command in rig.commands[seen:]]).max() <= 0.2 + 1e-6
    assert rig.set("controller", max_velocity=[0.5, 0.5, 1.0]) == ""
    rig.moves_faster_than(0.35)

    assert "workspace" in rig.set("controller", workspace=[5, 5, 9, 5, 9, 9, 5, 9])
    assert "max_velocity" in rig.set("controller", max_velocity=[0.5, 0.5, 0.02])
    assert list(rig.get("controller", "workspace")) == ROOM
    assert rig.state.startswith("moving")
    rig.call("controller/cancel")


@pytest.mark.parametrize(("name", "value"), [("method", "paper"), ("solver", "osqp")])
def test_the_other_method_and_solver_drive_too(rig, name, value):
    default, pose = rig.get("controller", name), rig.come_to_rest()
    assert rig.set("controller", **{name: value}) == ""
    arrives(rig, pose + NEAR)
    assert rig.set("controller", **{name: default}) == ""


def test_a_goal_in_an_unknown_frame_or_with_no_heading_is_refused_with_the_reason(rig):
    where = rig.come_to_rest()
    assert "cannot transform from frame 'map' to 'odom'" in rig.go_to((1, 1, 0), frame="map")
    broken = PoseStamped()
    broken.pose.orientation.w = 0.0
    rig.publisher(PoseStamped, "goal_pose").publish(broken)
    rig.until(lambda: "quaternion" in rig.state, "the refusal")
    assert_at(rig.come_to_rest(), where)


@pytest.mark.skipif(not find_spec("tf2_ros"), reason="needs tf2_ros, from a ROS 2 install")
def test_a_goal_in_a_known_frame_is_transformed(rig):
    from tf2_ros import StaticTransformBroadcaster

    x, y, yaw = rig.come_to_rest().tolist()
    link = TransformStamped(child_frame_id="table")
    link.header.frame_id = "odom"
    link.transform.translation.x, link.transform.translation.y = x, y
    link.transform.rotation.z = link.transform.rotation.w = math.sqrt(0.5)
    broadcaster = StaticTransformBroadcaster(rig.node)
    broadcaster.sendTransform(link)
    rig.until(broadcaster.pub_tf.get_subscription_count)
    rig.sleep(1.0)
    assert rig.go_to((0.2, 0.0, yaw - math.pi / 2), frame="table").startswith("arrived")
    assert_at(rig.come_to_rest(), (x, y + 0.2, yaw))


def test_oversized_or_malformed_messages_and_a_model_for_another_sample_time_are_refused(rig):
    plan = Path(poses=[PoseStamped()] * 20_000)
    rig.publisher(Path, "plan").publish(plan)
    rig.until(lambda: "at most 10000 poses" in rig.state, "the refusal")

    scans, scan = rig.publisher(LaserScan, "sim/scan"), LaserScan(ranges=[1.0] * 50_000)
    rig.until(
        lambda: scans.publish(scan) or "at most 20000 beams" in rig.stack.output("controller")
    )

    torn = OccupancyGrid(data=[0] * 5)
    torn.info.width = torn.info.height = 3
    rig.publisher(OccupancyGrid, "sim/map", messages.latched()).publish(torn)
    rig.report("controller", "the map is 3 by 3, but has 5 cells")

    models = rig.publisher(String, "model", messages.latched())
    models.publish(String(data=" " * 300_000))
    rig.report("controller", "too large")
    models.publish(String(data=model_to_text(model_of(Settings(sample_time=0.2)))))
    rig.report("controller", "made for sample_time 0.2")
    arrives(rig, rig.come_to_rest() + NEAR)


def test_a_map_that_cannot_be_placed_blocks_every_goal(rig):
    where, grid = rig.come_to_rest(), World([]).grid(around=np.reshape(ROOM, (-1, 2)))
    maps = rig.publisher(OccupancyGrid, "sim/map", messages.latched())
    maps.publish(messages.map_message("attic", messages.stamp_of(0), grid))
    rig.report("controller", "cannot transform from frame 'attic'")
    assert rig.go_to(where + NEAR).startswith("blocked the map cannot be placed")
    assert_at(rig.come_to_rest(), where)
    rig.call("controller/cancel")
    rig.enters("idle")


def test_a_goal_behind_a_wall_on_the_map_is_blocked(rig):
    x, y, _ = rig.come_to_rest()
    grid = World([x + 0.6, -5.0, x + 0.7, 5.0]).grid(around=np.reshape(ROOM, (-1, 2)))
    maps = rig.publisher(OccupancyGrid, "sim/map", messages.latched())
    maps.publish(messages.map_message("odom", messages.stamp_of(0), grid))
    rig.until(lambda: "the map" not in rig.report("controller").message)
    rig.sleep(1.0)
    state = rig.go_to((x + 1.5, y, 0.0))
    assert state.startswith("blocked")
    assert "route" in state


def test_outside_the_workspace_it_stays_put_and_inside_it_avoids_what_the_lidar_sees(tmp_path):
    box, no_map = [0.7, -0.1, 0.9, 0.3], ["-r", "controller:map:=no_map"]
    room = {"workspace": [1, 1, 4, 1, 4, 4, 1, 4], "sim_obstacles": box}
    with ready(tmp_path, no_map, "outside the workspace", **room) as rig:
        rig.send_goal((2.0, 2.0, 0.0))
        rig.sleep(1.0)
        rig.report("controller", "outside the workspace")
        assert rig.come_to_rest() == pytest.approx([0.0, 0.0, 0.0])
        assert rig.commands == []

        assert rig.set("controller", workspace=ROOM) == ""
        arrives(rig, (1.6, 0.0, 0.0))
        assert World(box).clearance([pose[:2] for _, pose in rig.truth]).min() > 0.24
