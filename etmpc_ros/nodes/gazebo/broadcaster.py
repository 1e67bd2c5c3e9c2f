"""Publishes a simulation's transforms where tf2_msgs is installed, and nothing elsewhere."""

from collections.abc import Sequence
from typing import Any

from geometry_msgs.msg import TransformStamped

from etmpc_ros.nodes import messages, quaternions

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

HAS_TF = TFMessage is not None


class Broadcaster:
    """Sends transforms on `tf` or `tf_static`. Unlike with tf2_ros, the name is relative."""

    def __init__(self, node: Any, topic: str) -> None:
        quality = messages.latched() if topic.endswith("_static") else 100
        self._publisher = node.create_publisher(TFMessage, topic, quality) if HAS_TF else None

    def send(
        self, stamp: float, parent: str, child: str, pose: Sequence[float], height: float = 0.0
    ) -> None:
        """`pose` is the child's x, y and yaw in the parent."""
        if self._publisher is None:
            return
        message = TransformStamped(child_frame_id=child)
        message.header.stamp, message.header.frame_id = messages.stamp_of(stamp), parent
        shift, turn = message.transform.translation, message.transform.rotation
        shift.x, shift.y, yaw, shift.z = map(float, (*pose, height))
        turn.x, turn.y, turn.z, turn.w = quaternions.from_yaw(yaw)
        self._publisher.publish(TFMessage(transforms=[message]))
