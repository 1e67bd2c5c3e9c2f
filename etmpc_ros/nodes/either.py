"""A subscription to a topic that may carry one of several types."""

from collections.abc import Callable, Sequence
from typing import Any

from etmpc_ros.nodes import messages
from etmpc_ros.nodes.base import BaseNode

LOOK_PERIOD = 0.25  # s


class EitherType:
    """DDS lets a node read a topic as only one type, so this follows the type of its publishers.

    Attributes:
        problem: Why some publisher is not heard, or "".
    """

    def __init__(
        self,
        node: BaseNode,
        topic: str,
        kinds: Sequence[Any],
        callback: Callable[[Any], None],
        group: Any = None,
    ) -> None:
        self.problem = ""
        self._node, self._topic = node, node.resolve_topic_name(topic)
        self._kinds = {kind.__name__: kind for kind in kinds}
        self._callback, self._group = callback, group
        self._kind = ""
        self._subscription: Any = None

    def catch_up(self) -> None:
        """Pass on the messages that lie waiting."""
        if self._subscription is not None:
            messages.handle_waiting(self._subscription)

    def follow_publishers(self) -> None:
        """Call this about every `LOOK_PERIOD`."""
        node = self._node
        is_published = node.count_publishers(self._topic) > 0  # This is the cheaper question.
        publishers = node.get_publishers_info_by_topic(self._topic) if is_published else []
        offered = {each.topic_type.rpartition("/")[2] for each in publishers}
        usable = [name for name in self._kinds if name in offered]
        if usable and self._kind not in usable:
            if self._subscription is not None:
                node.destroy_subscription(self._subscription)
            self._kind, quality = usable[0], messages.best_effort(10)
            self._subscription = node.create_subscription(
                self._kinds[self._kind],
                self._topic,
                self._callback,
                quality,
                callback_group=self._group,
            )
        self.problem = ""
        if unheard := sorted(offered - {self._kind}):
            wanted = self._kind if usable else " or ".join(self._kinds)
            self.problem = f"{self._topic} is published as {unheard[0]}, but must be {wanted}"
