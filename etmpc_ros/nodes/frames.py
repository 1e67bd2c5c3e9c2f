"""Finds other frames and the lidar's mount, through tf2_ros where that is installed."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from rclpy.time import Time

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.nodes import messages, quaternions
from etmpc_ros.nodes.feed import OdometryFeed
from etmpc_ros.robot.estimation.mount import Mount, MountChooser
from etmpc_ros.robot.model.geometry import rotation

try:
    import tf2_ros
    from tf2_msgs.msg import TFMessage
except ImportError:
    tf2_ros = None

_MAX_TILT = 0.1  # rad
_DEPTH = 100


class _Tree:
    """The transforms on one pair of topics. `tf2_ros.TransformListener` hears only `/tf`."""

    def __init__(self, node: Any, topic: str) -> None:
        self.topics = [node.resolve_topic_name(name) for name in (topic, f"{topic}_static")]
        self._node, self._is_heard = node, False
        if tf2_ros is not None:
            self._buffer = buffer = tf2_ros.Buffer()
            moving, fixed = buffer.set_transform, buffer.set_transform_static
            node.create_subscription(TFMessage, topic, partial(self._store, moving), _DEPTH)
            node.create_subscription(
                TFMessage, f"{topic}_static", partial(self._store, fixed), messages.latched(_DEPTH)
            )

    @property
    def is_published(self) -> bool:
        return self._is_heard or any(map(self._node.count_publishers, self.topics))

    def look_up(self, parent: str, frame: str) -> tuple[Array, float]:
        """Return the latest x, y and yaw of `frame` in `parent`, and its tilt."""
        if tf2_ros is None:
            raise InputError("tf2_ros is not installed")
        try:
            transform = self._buffer.lookup_transform(parent, frame, Time()).transform
        except tf2_ros.TransformException as error:
            raise InputError(" ".join(str(error).split())[:300].strip(" .")) from error
        shift, turn = transform.translation, transform.rotation
        if not math.isfinite(shift.x + shift.y):  # tf2 drops NaN, but lets infinity in.
            raise InputError("the transform is not finite")
        parts = turn.x, turn.y, turn.z, turn.w
        return np.array([shift.x, shift.y, quaternions.to_yaw(*parts)]), quaternions.to_tilt(*parts)

    def _store(self, add: Callable[[Any, str], None], message: Any) -> None:
        self._is_heard = True
        for transform in message.transforms:
            add(transform, "default_authority")


class Frames:
    """Knows where other frames lie.

    A stock robot in a namespace has its tf there too, and that comes before the global one.
    """

    def __init__(self, node: Any, odometry: OdometryFeed) -> None:
        self._odometry, self.mounts = odometry, MountChooser(node.settings)
        self._trees = [_Tree(node, "tf")]
        if node.resolve_topic_name("/tf") not in self._trees[0].topics:
            self._trees.append(_Tree(node, "/tf"))

    @property
    def name(self) -> str:
        """That of the frame in which the supervisor takes goals, plans and maps."""
        return self._odometry.frame

    def origin(self, frame: str) -> Array:
        """Return the latest pose of `frame` in the odometry frame. No name means that frame."""
        frame, own = frame.lstrip("/"), self._odometry.frame
        if frame in ("", own):
            return np.zeros(3)
        if not own:
            raise InputError(f"no odometry yet, so frame '{frame:.80}' cannot be placed")
        problem, errors = f"cannot transform from frame '{frame:.80}' to '{own}'", []
        for tree in self._trees:
            try:
                pose, tilt = tree.look_up(own, frame)
            except InputError as error:
                errors.append(error)
                continue
            if tilt > _MAX_TILT:
                raise InputError(f"{problem}: it is tilted out of the floor's plane")
            return pose
        raise InputError(f"{problem}: {errors[0]}; send it in '{own}'")

    def mount(self, now: float, frame: str) -> Mount | None:
        """Return where the lidar with this frame sits on the robot, or None while that may come."""
        body, on_tf, doubt = self._odometry.body_frame, None, ""
        if not body:
            return None
        if frame == body:
            on_tf = Mount(np.zeros(3))
        # Beside a tf of the robot's own, the global one may describe another robot.
        elif tree := next((tree for tree in self._trees if tree.is_published), None):
            try:
                on_tf = Mount(*tree.look_up(body, frame))
            except InputError as error:
                doubt = f"tf does not link frame '{frame:.80}' to '{body:.80}' ({error})"
        may_come = bool(frame) and tf2_ros is not None
        return self.mounts.choose(now, on_tf, may_come=may_come, doubt=doubt)


def placed(origin: Array, poses: Array) -> Array:
    """Express `poses` (..., 3), given in a frame at `origin`, in that frame's parent."""
    with np.errstate(invalid="ignore"):
        return poses @ rotation(origin[2]).T + origin
