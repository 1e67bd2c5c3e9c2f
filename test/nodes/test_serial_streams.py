"""Messages that are read and written as bytes, against rclpy's own conversion."""

import contextlib
import math
import struct

import numpy as np
import pytest
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Float64, Float64MultiArray, Header, MultiArrayDimension

from etmpc_ros.errors import InputError
from etmpc_ros.nodes import messages, serial_streams
from etmpc_ros.nodes.commands import read_command

#: Between them, they need every amount of padding.
NAMES = ["a" * length for length in range(9)] + ["räder/odom"]
TWIST = (0.25, -0.5, math.pi)


def header(frame):
    return Header(frame_id=frame, stamp=messages.stamp_of(1.7e9 + 0.125))


def odometry(frame="odom", body="base_link"):
    message = Odometry(header=header(frame), child_frame_id=body)
    messages.write_pose(message.pose.pose, (1.5, -2.0, 3.0))
    return message


def scan(frame="laser", ranges=(1.5, math.inf, math.nan)):
    limits = {"angle_min": -3.0, "angle_increment": 0.5, "range_min": 0.25, "range_max": 12.0}
    return LaserScan(header=header(frame), ranges=ranges, angle_max=3.0, scan_time=0.1, **limits)


def stamped(frame="base_link"):
    message = TwistStamped(header=header(frame))
    message.twist.linear.x, message.twist.linear.y, message.twist.angular.z = TWIST
    return message


@pytest.mark.parametrize("name", NAMES)
def test_each_message_is_read_as_rclpy_wrote_it(name):
    stamp = messages.seconds(header(name).stamp)
    for body in NAMES:
        message = odometry(name, body)
        read = serial_streams.read_odometry(serialize_message(message))
        assert read[:3] == (stamp, name, body)
        assert read.pose.tolist() == messages.read_pose(message.pose.pose).tolist()
    for ranges in ([], [1.5, math.inf, math.nan]):
        read = serial_streams.read_scan(serialize_message(scan(name, ranges)))
        assert read[:6] == (stamp, name, -3.0, 0.5, 0.25, 12.0)
        np.testing.assert_array_equal(read.ranges, ranges)
    assert read_command(serialize_message(stamped(name)), TwistStamped) == TWIST
    for dimensions in range(3):
        for values in ((), TWIST):
            wheels = messages.wheels_message(values)
            wheels.layout.dim = [MultiArrayDimension(label=name, size=3)] * dimensions
            assert read_command(serialize_message(wheels), Float64MultiArray) == values
    assert read_command(serialize_message(stamped().twist), Twist) == TWIST
    assert read_command(serialize_message(Float64(data=-2.5)), Float64) == (-2.5,)


def test_rclpy_reads_what_is_written():
    stamp = stamped().header.stamp
    data = serial_streams.write_twist(TWIST, (stamp.sec, stamp.nanosec))
    assert deserialize_message(data, TwistStamped) == stamped()
    assert deserialize_message(serial_streams.write_twist(TWIST, None), Twist) == stamped().twist
    wheels = deserialize_message(serial_streams.write_floats(TWIST), Float64MultiArray)
    assert wheels == messages.wheels_message(TWIST)


def test_a_big_endian_sender_is_understood():
    data = bytes(4) + struct.pack(">iII2s2x7fI2fI", 3, 0, 2, b"a", *range(7), 2, 0.5, 1.5, 0)
    read = serial_streams.read_scan(data)
    assert read[:6] == (3.0, "a", 0.0, 2.0, 5.0, 6.0)
    assert read.ranges.tolist() == list(deserialize_message(data, LaserScan).ranges) == [0.5, 1.5]


@pytest.mark.parametrize(
    ("read", "message", "needed"),
    [
        (serial_streams.read_odometry, odometry(), 100),
        (serial_streams.read_scan, scan(), 68),
        (lambda data: read_command(data, TwistStamped), stamped(), 76),
        (lambda data: read_command(data, Float64MultiArray), messages.wheels_message(TWIST), 44),
    ],
)
def test_a_damaged_message_is_read_or_refused_and_nothing_else(read, message, needed):
    data = serialize_message(message)
    read(data[:needed])
    for length in range(needed):
        with pytest.raises(InputError):
            read(data[:length])
        with contextlib.suppress(InputError), np.errstate(invalid="ignore"):
            read(data[:length] + b"\xff\xff\xff\xff" + data[length + 4 :])
