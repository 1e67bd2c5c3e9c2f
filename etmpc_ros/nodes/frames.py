"""Finds other frames and the lidar's mount, through tf2_ros where that is installed."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from rclpy.time import Time

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.nodes import messages, quaternions
from etmpc_ros.nodes.feed import OdometryFeed
from etmpc_ros.robot.estimation.localizer import Localizer
from etmpc_ros.robot.estimation.mount import Mount, MountChooser
from etmpc_ros.robot.model.geometry import rotation

try:
    import tf2_ros
    from tf2_msgs.msg import TFMessage
except ImportError:
    tf2_ros = None

_MAX_TILT = 0.1  # rad
_DEPTH = 100


class Link(NamedTuple):
    """Where one frame lies in another: x, y and yaw, the tilt, and when, or 0 if static."""

    pose: Array
    tilt: float = 0.0
    stamp: float = 0.0

    def level(self) -> "Link":
        if self.tilt > _MAX_TILT:
            raise InputError("it is tilted out of the floor's plane")
        return self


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

    def look_up(self, parent: str, frame: str) -> Link:
        """Return the latest place of `frame` in `parent`."""
        if tf2_ros is None:
            raise InputError("tf2_ros is not installed")
        try:
            found = self._buffer.lookup_transform(parent, frame, Time())
        except tf2_ros.TransformException as error:
            raise InputError(" ".join(str(error).split())[:300].strip(" .")) from error
        shift, turn = found.transform.translation, found.transform.rotation
        if not math.isfinite(shift.x + shift.y):  # tf2 drops NaN, but lets infinity in.
            raise InputError("the transform is not finite")
        parts = turn.x, turn.y, turn.z, turn.w
        pose = np.array([shift.x, shift.y, quaternions.to_yaw(*parts)])
        return Link(pose, quaternions.to_tilt(*parts), messages.seconds(found.header.stamp))

    def _store(self, add: Callable[[Any, str], None], message: Any) -> None:
        self._is_heard = True
        for transform in message.transforms:
            add(transform, "default_authority")


class Frames:
    """Knows where other frames lie.

    A stock robot in a namespace has its tf there too, and that comes before the global one.
    """

    def __init__(
        self, node: Any, odometry: OdometryFeed, localizer: Localizer | None = None
    ) -> None:
        self._global, self.localizer = (
            node.settings.global_frame,
            localizer or Localizer(node.settings),
        )
        self._odometry, self.mounts = odometry, MountChooser(node.settings)
        self._trees = [_Tree(node, "tf")]
        if node.resolve_topic_name("/tf") not in self._trees[0].topics:
            self._trees.append(_Tree(node, "/tf"))

    @property
    def name(self) -> str:
        """That of the frame in which the supervisor takes goals, plans and maps."""
        return self._global or self._odometry.frame

    def origin(self, frame: str) -> Array:
        """Return the latest pose of `frame` in the frame `name`. No name means that frame."""
        frame, own = frame.lstrip("/"), self._odometry.frame
        if frame in ("", self.name):
            return np.zeros(3)
        if not own:
            raise InputError(f"no odometry yet, so frame '{frame:.80}' cannot be placed")
        try:
            return self._place(frame, own)
        except InputError as error:
            problem = f"cannot transform from frame '{frame:.80}' to '{self.name}'"
            raise InputError(f"{problem}: {error}; send it in '{self.name}'") from error

    def locate(self) -> tuple[Link, bool]:
        """Return the robot in the global frame, or else the odometry's origin, and which it is."""
        own, body, tree = self._odometry.frame, self._odometry.body_frame, self._own_tree
        if own == self._global:
            return Link(np.zeros(3)), True
        if tree is None or not own:
            raise InputError("nothing publishes on tf")
        with suppress(InputError):  # The robot itself may be tilted, as on a threshold.
            return tree.look_up(self._global, body), False
        try:
            return tree.look_up(self._global, own).level(), True
        except InputError as error:
            raise InputError(f"tf does not link it to '{own}' ({error})") from error

    def mount(self, now: float, frame: str) -> Mount | None:
        """Return where the lidar with this frame sits on the robot, or None while that may come."""
        body, on_tf, doubt = self._odometry.body_frame, None, ""
        if not body:
            return None
        if frame == body:
            on_tf = Mount(np.zeros(3))
        elif tree := self._own_tree:
            try:
                on_tf = Mount(*tree.look_up(body, frame)[:2])
            except InputError as error:
                doubt = f"tf does not link frame '{frame:.80}' to '{body:.80}' ({error})"
        may_come = bool(frame) and tf2_ros is not None
        return self.mounts.choose(now, on_tf, may_come=may_come, doubt=doubt)

    @property
    def _own_tree(self) -> _Tree | None:
        """Beside a tf of the robot's own, the global one may describe another robot."""
        return next((tree for tree in self._trees if tree.is_published), None)

    def _place(self, frame: str, own: str) -> Array:
        """What tf does not link to the global frame is placed by way of the odometry's."""
        if self._global and frame != own:
            with suppress(InputError):
                return self._look_up(self._global, frame)
        pose = np.zeros(3) if frame == own else self._look_up(own, frame)
        if (anchor := self.localizer.anchor) is None:
            raise InputError("the localiser has yet to be heard")
        return anchor.to_global.poses(pose)

    def _look_up(self, parent: str, frame: str) -> Array:
        errors = []
        for tree in self._trees:
            try:
                link = tree.look_up(parent, frame)
            except InputError as error:
                errors.append(error)
            else:
                return link.level().pose
        raise errors[0]


def placed(origin: Array, poses: Array) -> Array:
    """Express `poses` (..., 3), given in a frame at `origin`, in that frame's parent."""
    with np.errstate(invalid="ignore"):
        return poses @ rotation(origin[2]).T + origin
