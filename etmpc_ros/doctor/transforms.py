"""What tf holds."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from etmpc_ros.arrays import Array
from etmpc_ros.doctor.evidence import Graph, Link, Recording, Tree
from etmpc_ros.doctor.findings import Finding, Level, listed
from etmpc_ros.doctor.robots import Robot
from etmpc_ros.robot.estimation.mount import Mount
from etmpc_ros.robot.model.geometry import wrap

INSTALL_TF = "Source a ROS 2 install that has tf2_ros and tf2_msgs. The controller needs them too"
#: A pose and its transform come at different moments, so they may differ by this much, m and rad.
_APART = (0.15, 0.4)


def source(graph: Graph, robot: Robot) -> str:
    """The tf topic that describes this robot, or "". Its own comes before the global one."""
    return next((t for t in robot.tf_topics if graph.writers(t) + graph.writers(f"{t}_static")), "")


def frames(heard: Recording) -> tuple[str, str]:
    """The odometry's frame and the robot's, as the controller takes them."""
    last = heard.odometry[-1] if heard.odometry else None
    return (last and last.frame) or "odom", (last and last.body_frame) or "base_link"


def look_up(tree: Tree, parent: str, frame: str) -> Mount | None:
    """Where `frame` lies in `parent`, or None if no usable links join them."""
    above, below = ancestors(tree, parent), ancestors(tree, frame)
    if (common := next((name for name in below if name in above), None)) is None:
        return None
    matrix = np.linalg.solve(above[common], below[common])
    pose = np.array([matrix[0, 3], matrix[1, 3], math.atan2(matrix[1, 0], matrix[0, 0])])
    return Mount(pose, math.acos(np.clip(matrix[2, 2], -1.0, 1.0)))


def check(graph: Graph, robot: Robot, heard: Recording) -> Iterator[Finding]:
    topic, (frame, body) = source(graph, robot), frames(heard)
    if not topic:
        message = f"nothing publishes {' or '.join(robot.tf_topics)}"
        if robot.is_simulated:
            yield Finding(Level.OK, "tf.not_needed", f"{message}, and the simulator needs none")
        else:
            fix = f"Start robot_state_publisher. Until then, send goals in '{frame:.80}'"
            yield Finding(Level.WARNING, "tf.missing", message, fix)
    elif heard.trees is None:
        message = f"{topic} is published, but cannot be read here, so its frames are not checked"
        yield Finding(Level.UNCHECKED, "tf.unreadable", message, INSTALL_TF)
    else:
        tree = heard.trees.get(topic, {})
        for child, parents in tree.items():
            if len(parents) > 1:
                message = f"'{child:.80}' has several parents on {topic}: {listed(parents):.200}"
                fix = "Let one node publish it. A localiser publishes map to odom, not to base_link"
                yield Finding(Level.PROBLEM, "tf.two_parents", message, fix)
        yield _check_odometry(topic, look_up(tree, frame, body), heard)


def _check_odometry(topic: str, on_tf: Mount | None, heard: Recording) -> Finding:
    frame, body = (f"'{name:.80}'" for name in frames(heard))
    if on_tf is None:
        message = f"{topic} does not link {body} to {frame}"
        fix = "Have the odometry's node publish that transform. RViz and a localiser need it"
        return Finding(Level.WARNING, "tf.no_odometry", message, fix)
    if heard.odometry:
        x, y, turn = on_tf.pose - heard.odometry[-1].pose
        distance, angle = math.hypot(x, y), abs(wrap(turn))
        if distance > _APART[0] or angle > _APART[1]:
            message = f"{topic} has {body} {distance:.2f} m and {angle:.2f} rad from the odometry's"
            fix = "Give the topic of the node that publishes this transform as odom_topic:="
            return Finding(Level.WARNING, "tf.other_odometry", message, fix)
    return Finding(Level.OK, "tf.ok", f"{topic} links {body} to {frame}")


def ancestors(tree: Tree, frame: str) -> dict[str, Array]:
    """The pose of `frame`, (4, 4), in itself and in each frame above it, the nearest first."""
    poses = {frame: np.eye(4)}
    while frame in tree:
        parent, link = next(iter(tree[frame].items()))
        if parent in poses or (step := _matrix(link)) is None:
            break
        poses[parent], frame = step @ poses[frame], parent
    return poses


def _matrix(link: Link) -> Array | None:
    """None for a link that tf2 would drop."""
    if not (np.isfinite(link.translation).all() and 0.9 < math.hypot(*link.rotation) < 1.1):
        return None
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_quat(link.rotation).as_matrix(), link.translation
    return matrix
