"""Bags with the content of a log."""

import math
from dataclasses import fields, is_dataclass

import numpy as np
from rosbags import rosbag1
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore
from support.logs import TO_WHEELS

STORE = get_typestore(Stores.ROS2_JAZZY)
EPOCH = 1.7e9
JOINTS = ("rr_wheel_joint", "fl_wheel_joint", "rl_wheel_joint", "fr_wheel_joint")


def make(kind, *fields):
    package, name = kind.split("/")
    return STORE.types[f"{package}/msg/{name}"](*fields)


def header(stamp):
    time = make("builtin_interfaces/Time", *divmod(round(stamp * 1e9), 10**9))
    return make("std_msgs/Header", time, "odom")


def twist(_, wheels):
    x, y, yaw = np.linalg.pinv(TO_WHEELS) @ wheels
    vectors = [make("geometry_msgs/Vector3", *each) for each in ((x, y, 0.0), (0.0, 0.0, yaw))]
    return make("geometry_msgs/Twist", *vectors)


def twist_stamped(stamp, wheels):
    return make("geometry_msgs/TwistStamped", header(stamp), twist(stamp, wheels))


def wheel_array(_, wheels):
    return make(
        "std_msgs/Float64MultiArray", make("std_msgs/MultiArrayLayout", [], 0), wheels.copy()
    )


def joint_speeds(stamp, wheels, names=JOINTS):
    none = np.empty(0)
    return make("sensor_msgs/JointState", header(stamp), names, none, wheels[[3, 0, 2, 1]], none)


def joint_angles(stamp, angles):
    names, none = ["front_left", "front_right", "back_left", "back_right"], np.empty(0)
    return make("sensor_msgs/JointState", header(stamp), names, angles.copy(), none, none)


_STILL = make("geometry_msgs/TwistWithCovariance", twist(0, np.zeros(4)), np.zeros(36))


def odometry(stamp, pose):
    x, y, yaw = pose
    turn = make("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
    place = make("geometry_msgs/Pose", make("geometry_msgs/Point", x, y, 0.0), turn)
    where = make("geometry_msgs/PoseWithCovariance", place, np.zeros(36))
    return make("nav_msgs/Odometry", header(stamp), "base_link", where, _STILL)


def pose_stamped(stamp, pose):
    return make("geometry_msgs/PoseStamped", header(stamp), odometry(stamp, pose).pose.pose)


def pose_with_covariance(stamp, pose):
    return make(
        "geometry_msgs/PoseWithCovarianceStamped", header(stamp), odometry(stamp, pose).pose
    )


def topic(
    message, times, rows, stamps=lambda time: EPOCH + time, arrivals=lambda time: EPOCH + time
):
    return ((arrivals(t), message(stamps(t), row)) for t, row in zip(times, rows, strict=True))


def write_ros1_bag(path, topics):
    store = get_typestore(Stores.ROS1_NOETIC)

    def converted(message):
        if not is_dataclass(message):
            return message
        kind = store.types[message.__msgtype__]
        names = [field.name for field in fields(kind) if not field.name.startswith("_")]
        return kind(*(converted(getattr(message, name, 0)) for name in names))

    with rosbag1.Writer(path) as writer:
        for name, messages in topics.items():
            connection = None
            for arrival, message in messages:
                kind = message.__msgtype__
                connection = connection or writer.add_connection(name, kind, typestore=store)
                data = store.serialize_ros1(converted(message), kind)
                writer.write(connection, round(arrival * 1e9), data)
    return path


def write_bag(path, topics, storage="SQLITE3"):
    if storage == "ROS1":
        return write_ros1_bag(path.with_suffix(".bag"), topics)
    with Writer(path, version=8, storage_plugin=StoragePlugin[storage]) as writer:
        for name, messages in topics.items():
            connection = None
            for arrival, message in messages:
                kind = message.__msgtype__
                connection = connection or writer.add_connection(name, kind, typestore=STORE)
                writer.write(connection, round(arrival * 1e9), STORE.serialize_cdr(message, kind))
    return path
