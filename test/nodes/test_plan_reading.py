"""The reader of serialised plans, against rclpy's own."""

import math
import struct

import numpy as np
import pytest
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion
from hypothesis import given, settings
from hypothesis import strategies as st
from nav_msgs.msg import Path
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import Header

from etmpc_ros.errors import InputError
from etmpc_ros.nodes import inputs, messages, quaternions, serial_path

LETTERS = st.lists(st.sampled_from("ab/ é漢\n"), max_size=20).map("".join)
FRAMES = st.sampled_from(["", "map", "odom", "/map", "pam"]) | LETTERS
NUMBERS = st.tuples(*[st.floats()] * 7)


def path(frame, poses):
    """`poses` are pairs of a frame and seven numbers. Each gets a stamp of its own."""
    message = Path(header=Header(frame_id=frame))
    for index, (name, (x, y, z, *turn)) in enumerate(poses):
        orientation = Quaternion(**dict(zip("xyzw", map(float, turn), strict=True)))
        position = Point(x=float(x), y=float(y), z=float(z))
        header = Header(frame_id=name, stamp=messages.stamp_of(1.1 * index))
        pose = Pose(position=position, orientation=orientation)
        message.poses.append(PoseStamped(header=header, pose=pose))
    return serialize_message(message)


@st.composite
def paths(draw):
    """Most poses share a frame, as a planner's do, and any may have another."""
    usual = st.just(draw(FRAMES))
    frames = draw(st.sampled_from([usual, usual | FRAMES]))
    return path(draw(FRAMES), draw(st.lists(st.tuples(frames, NUMBERS), max_size=7)))


def assert_read_as_by_rclpy(data):
    message = deserialize_message(data, Path)
    frames, rows = serial_path.decode(data, 100)
    assert frames == {each.header.frame_id for each in (message, *message.poses)}
    expected = [
        [getattr(each.pose.position, axis) for axis in "xyz"]
        + [getattr(each.pose.orientation, axis) for axis in "xyzw"]
        for each in message.poses
    ]
    np.testing.assert_array_equal(rows, np.reshape(expected, (-1, 7)))


@settings(max_examples=100, derandomize=True, deadline=None)
@given(paths(), st.floats(0, 1))
def test_it_reads_what_rclpy_reads_and_refuses_what_is_cut_short(data, share):
    assert_read_as_by_rclpy(data)
    for size in (int(share * (len(data) - 1)), len(data) - 1):
        with pytest.raises(InputError, match="plan's message"):
            serial_path.decode(data[:size], 100)


@pytest.mark.parametrize("odd", ["pam", "ma", "", "a_much_longer_name"])
@pytest.mark.parametrize("place", [0, 1, 2, 5])
def test_one_pose_in_another_frame_is_found_wherever_it_is(odd, place):
    poses = [(odd if k == place else "map", [k, 0, 0, 0, 0, 0, 1]) for k in range(6)]
    assert_read_as_by_rclpy(path("map", poses))


@pytest.mark.parametrize("order", "<>")
def test_either_byte_order_with_any_padding_and_a_name_that_is_not_text(order):
    head = struct.pack(f"{order}3I4sI", 1, 2, 3, b"\xff!\0?", 4)
    pose = struct.pack(f"{order}3I", 3, 4, 0), struct.pack(f"{order}7d", *range(7))
    poses = b"".join(padding.join(pose) for padding in (b"", b"abcd", b"efgh", b"ijkl"))
    assert_read_as_by_rclpy(bytes([0, order == "<", 0, 0]) + head + poses + b"\0\0")


def test_damage_anywhere_is_read_or_refused_and_nothing_else():
    data = path("map", [("map", [k, 0, 0, 0, 0, 0, 1]) for k in range(4)])
    outcomes = set()
    for place in range(len(data)):
        try:
            outcomes.add(len(inputs.read_plan(data[:place] + b"\xff" + data[place + 1 :])[1]))
        except InputError as error:
            outcomes.add(str(error)[:12])
    assert {4, "a plan may h", "the plan's m", "the plan mix"} <= outcomes


def test_headings_are_those_of_the_library_whatever_the_tilt_and_the_norm():
    turns = np.random.default_rng(0).normal(size=(60, 4)) * np.logspace(-9, 200, 60)[:, None]
    turns[:3] = [[0, 0, 0, 0], [0, 0, math.inf, 1], [math.nan, 0, 0, 1]]
    expected = [quaternions.to_yaw(*turn) for turn in turns]
    np.testing.assert_allclose(quaternions.to_yaws(turns), expected, atol=1e-12)


def test_an_unset_heading_is_zero_and_frames_may_be_left_out_or_start_with_a_slash():
    poses = [("", [1, 2, 9, 0, 0, 0, 0]), ("/map", [3, 4, 0, 0, 0, -2, 2])]
    frame, read = inputs.read_plan(path("map", poses))
    assert frame == "map"
    np.testing.assert_allclose(read, [[1, 2, 0], [3, 4, -math.pi / 2]])


@pytest.mark.parametrize(
    ("poses", "words"),
    [
        ([], "no poses"),
        ([("odom", [0, 0, 0, 0, 0, 0, 1])], "mixes frames: map, odom"),
        ([("", [0] * 7), ("", [math.inf, 0, 0, 0, 0, 0, 1])], r"poses\[1\]"),
        ([("", [0, 0, 0, 0, 0, math.nan, 0])], r"poses\[0\]"),
    ],
)
def test_a_plan_that_means_nothing_is_refused(poses, words):
    with pytest.raises(InputError, match=words):
        inputs.read_plan(path("map", poses))
