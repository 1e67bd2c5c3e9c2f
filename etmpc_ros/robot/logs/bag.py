"""A log from a ROS 1 bag, or a ROS 2 bag in SQLite or MCAP, read without ROS."""

import math
from array import array
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection
from rosbags.typesys import Stores, get_typestore

from etmpc_ros.errors import InputError
from etmpc_ros.robot.logs.log import Log, check_rows
from etmpc_ros.robot.logs.streams import Stream, join
from etmpc_ros.robot.logs.topics import choose_topic, is_wish, wheel_index
from etmpc_ros.robot.model.kinematics import Mecanum

Reader = rosbag1.Reader | rosbag2.Reader

STORAGE_SUFFIXES = (".db3", ".mcap")
_ODOMETRY = "nav_msgs/msg/Odometry"
_POSES = ("geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped")
#: Odometry comes first, since that is what the controller will get.
_POSE_TYPES = ((_ODOMETRY,), _POSES)
_TWIST, _TWIST_STAMPED = "geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"
_ARRAY, _JOINTS = "std_msgs/msg/Float64MultiArray", "sensor_msgs/msg/JointState"
#: Commands come first, since only they show the lag that a controller meets.
_WHEEL_TYPES = ((_TWIST, _TWIST_STAMPED), (_ARRAY,), (_JOINTS,))


@dataclass(frozen=True, eq=False)
class Bag:
    """A log, the topics that it came from, and whether its wheel speeds are measured ones."""

    log: Log
    odom_topic: str
    wheel_topic: str
    is_measured: bool


def is_bag(path: Path) -> bool:
    is_ros2 = path.suffix.lower() in STORAGE_SUFFIXES or path.name == "metadata.yaml"
    return path.is_dir() or is_ros2 or _is_ros1(path)


def read_bag(
    path: Path,
    driver: Mecanum,
    to_yaw: Callable[[float, float, float, float], float],
    *,
    odom_topic: str = "",
    wheel_topic: str = "",
) -> Bag:
    """Read poses, and commands or else joint states. A topic that is not named is found.

    Args:
        driver: Turns twists into wheel speeds.
        to_yaw: The heading of a quaternion (x, y, z, w).
    """
    is_ros1 = _is_ros1(path)
    try:
        reader: Reader = rosbag1.Reader(path) if is_ros1 else rosbag2.Reader(_source(path))
        with reader:
            odom = _choose(reader.connections, _POSE_TYPES, odom_topic, "--odom-topic")
            wheel = _choose(reader.connections, _WHEEL_TYPES, wheel_topic, "--wheel-topic")
            poses = _read(reader, odom, 3, lambda message: _pose(message, to_yaw))
            wheels = _wheel_speeds(reader, wheel, driver)
        return Bag(join(poses, wheels), odom[0].topic, wheel[0].topic, wheel[0].msgtype == _JOINTS)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # A damaged bag raises whatever its storage library likes.
        version, tool = (1, "rosbag") if is_ros1 else (2, "ros2 bag")
        raise InputError(
            f"cannot read {path} as a ROS {version} bag: {str(error)[:300] or type(error).__name__}"
            f"; if the recording was cut off, try `{tool} reindex`"
        ) from error


def _is_ros1(path: Path) -> bool:
    return path.name.lower().endswith((".bag", ".bag.active")) and not path.is_dir()


def _source(path: Path) -> Path:
    """A recording that was cut off has no metadata, but its one storage file can be read."""
    if path.name == "metadata.yaml":
        return path.parent
    if not path.is_dir() or (path / "metadata.yaml").exists():
        return path
    files = [file for file in path.iterdir() if file.suffix in STORAGE_SUFFIXES]
    if len(files) != 1:
        raise InputError("this folder has no metadata.yaml, so it is no bag; name a bag or a log")
    return files[0]


def _choose(
    connections: Sequence[Connection], kinds: Sequence[Sequence[str]], topic: str, option: str
) -> list[Connection]:
    """The connections of the one topic of the first kind that the bag has."""
    recorded = [each for each in connections if each.msgcount]
    named = [each for each in recorded if topic.strip("/") in ("", each.topic.strip("/"))]
    for types in kinds:
        fitting = [each for each in named if each.msgtype in types]
        counts: Counter[str] = Counter()
        for each in fitting:
            if topic or each.msgtype not in _POSES or not is_wish(each.topic):
                counts[each.topic] += each.msgcount
        if counts:
            chosen = choose_topic(counts, option)
            check_rows(chosen, counts[chosen])
            return [each for each in fitting if each.topic == chosen]
    wanted = " or ".join(name.rpartition("/")[2] for types in kinds for name in types)
    held = ", ".join(f"{each.topic} ({each.msgtype.rpartition('/')[2]})" for each in recorded[:30])
    raise InputError(
        f"no {wanted} messages on {topic or 'any topic'}; it holds {held or 'nothing'}"
    )


def _read(
    reader: Reader,
    connections: Sequence[Connection],
    width: int,
    values: Callable[[Any], Sequence[float]],
) -> Stream:
    """Messages for which `values` has not `width` numbers are about something else."""
    is_ros1, table = isinstance(reader, rosbag1.Reader), array("d")
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
    decode = store.deserialize_ros1 if is_ros1 else store.deserialize_cdr
    for count, (connection, received, data) in enumerate(reader.messages(connections), 1):
        check_rows(connection.topic, count)
        message = decode(data, connection.msgtype)
        if len(numbers := values(message)) == width:
            header = getattr(message, "header", None)
            stamp = header.stamp.sec + header.stamp.nanosec * 1e-9 if header else 0.0
            table.extend((received * 1e-9, stamp, *numbers))
    rows = np.frombuffer(table).reshape(-1, 2 + width)
    if len(rows) < 2:
        raise InputError(
            f"{connections[0].topic} has under two usable messages. Wheel speeds come four to an "
            "array, or as joints with names like fl_wheel_joint or front_left_wheel"
        )
    return Stream(rows[:, 0], rows[:, 1], rows[:, 2:])


def _wheel_speeds(reader: Reader, connections: Sequence[Connection], driver: Mecanum) -> Stream:
    kind = connections[0].msgtype
    if kind == _ARRAY:
        return _read(reader, connections, 4, lambda message: message.data)
    if kind == _JOINTS:
        return _read(reader, connections, 8, _joints).mean_speeds()
    twists = _read(reader, connections, 3, _twist)
    return Stream(twists.received, twists.stamps, twists.values @ driver.twist_to_wheels.T)


def _pose(message: Any, to_yaw: Callable[..., float]) -> Sequence[float]:
    pose = getattr(message.pose, "pose", message.pose)
    place, turn = pose.position, pose.orientation
    return place.x, place.y, to_yaw(turn.x, turn.y, turn.z, turn.w)


def _twist(message: Any) -> Sequence[float]:
    twist = getattr(message, "twist", message)
    return twist.linear.x, twist.linear.y, twist.angular.z


def _joints(message: Any) -> Sequence[float]:
    """Four speeds and four angles."""
    places = _wheel_places(tuple(message.name))
    return [
        values[place] if place < len(values) else math.nan
        for values in (message.velocity, message.position)
        for place in places
    ]


@cache
def _wheel_places(names: tuple[str, ...]) -> list[int]:
    wheels = [wheel_index(name) for name in names]
    is_each_once = all(wheels.count(wheel) == 1 for wheel in range(4))
    return [wheels.index(wheel) for wheel in range(4)] if is_each_once else []
