"""Between ROS messages and plain numbers, and the quality of service of each kind of topic."""

import array
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from std_msgs.msg import Float64MultiArray, Header

from etmpc_ros.arrays import Array
from etmpc_ros.nodes import quaternions

if TYPE_CHECKING:  # It loads SciPy, which drive can do without.
    from etmpc_ros.navigation.grid import Grid


def latched(depth: int = 1) -> QoSProfile:
    """Reliable, and kept for late joiners."""
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def best_effort(depth: int) -> QoSProfile:
    """For subscriptions to streams: matches every publisher, and never waits for a lost sample."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def take_with_info(subscription: Any) -> list[tuple[bytes, dict[str, Any]]]:
    """Take the messages that lie waiting, still serialised, each with what DDS says about it."""
    waiting: list[tuple[bytes, dict[str, Any]]] = []
    depth, kind = subscription.qos_profile.depth, subscription.msg_type
    with (reader := subscription.handle):
        while len(waiting) < depth and (taken := reader.take_message(kind, True)):
            waiting.append(taken)
    return waiting


def take_waiting(subscription: Any) -> list[bytes]:
    """Take the messages that lie waiting, still serialised."""
    return [data for data, _ in take_with_info(subscription)]


def handle_waiting(subscription: Any) -> None:
    """Pass the waiting messages to the subscription's callback, without the executor."""
    for data in take_waiting(subscription):
        subscription.callback(
            data if subscription.raw else deserialize_message(data, subscription.msg_type)
        )


def seconds(stamp: Any) -> float:
    """Read a time stamp."""
    return stamp.sec + 1e-9 * stamp.nanosec


def stamp_of(time: float) -> Any:
    """Make a time stamp."""
    sec, nanosec = divmod(round(time * 1e9), 10**9)
    return Time(sec=sec, nanosec=nanosec)


def read_pose(pose: Any) -> Array:
    """Return x, y and yaw. Yaw is NaN when the quaternion is unusable."""
    turn = pose.orientation
    yaw = quaternions.to_yaw(turn.x, turn.y, turn.z, turn.w)
    return np.array([pose.position.x, pose.position.y, yaw])


def write_pose(message: Any, pose: Iterable[float]) -> None:
    """Fill a Pose from x, y and yaw."""
    message.position.x, message.position.y, yaw = map(float, pose)
    turn = message.orientation
    turn.x, turn.y, turn.z, turn.w = quaternions.from_yaw(yaw)


def pose_message(header: Any, pose: Iterable[float]) -> Any:
    """Make a PoseStamped."""
    message = PoseStamped(header=header)
    write_pose(message.pose, pose)
    return message


def path_message(frame: str, stamp: Any, poses: Iterable[Iterable[float]]) -> Any:
    """Make a Path."""
    header = Header(frame_id=frame, stamp=stamp)
    return Path(header=header, poses=[pose_message(header, pose) for pose in poses])


def map_message(frame: str, stamp: Any, grid: "Grid") -> Any:
    """Make an OccupancyGrid."""
    cells = array.array("b", grid.cells.astype(np.int8).tobytes())
    message = OccupancyGrid(header=Header(frame_id=frame, stamp=stamp), data=cells)
    message.info.resolution = grid.resolution
    message.info.height, message.info.width = grid.cells.shape
    write_pose(message.info.origin, grid.origin)
    return message


def wheels_message(wheels: Iterable[float]) -> Any:
    """Make the array of wheel speeds: FL, FR, RL, RR."""
    return Float64MultiArray(data=array.array("d", wheels))
