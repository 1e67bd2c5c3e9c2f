"""Hears what other nodes tell the robot."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from etmpc_ros.errors import InputError
from etmpc_ros.nodes import graph, messages
from etmpc_ros.nodes.base import Gate
from etmpc_ros.nodes.commands import MESSAGE_TYPES, command_topics, read_command, twist_of
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.executive.rivals import DRIVER_INPUTS, Command, Echoes, Rank, driver_inputs
from etmpc_ros.robot.model.kinematics import Mecanum

_DEPTH = 20


@dataclass
class _Input:
    subscription: Any
    rank: Rank
    echoes: Echoes | None  # Only a topic that we write has them.
    sender: str = graph.UNNAMED


class CommandReader:
    """Reads the robot's command topics. They are polled, so no message on them wakes the node."""

    def __init__(self, node: Any, settings: Settings, echoes: Sequence[Echoes]) -> None:
        self._node, self._kind = node, MESSAGE_TYPES[settings.output]
        self._kinematics = Mecanum(settings.wheel_radius, settings.wheel_separation)
        self._shut = Gate.shut()
        self._inputs: list[_Input] = []
        for topic, sent in zip(command_topics(settings), echoes, strict=True):
            self._listen(topic, Rank.EQUAL, sent)
        self._topic = self._inputs[0].subscription.topic_name
        self._unheard = driver_inputs(self._topic) if settings.output == "twist_stamped" else {}
        self.find_inputs()

    def find_inputs(self) -> None:
        """Listen to the driver's other inputs too, once it turns out to have them."""
        if self._unheard and (self._topic.endswith(DRIVER_INPUTS[1]) or self._has_other_inputs()):
            for topic, rank in self._unheard.items():
                if self._node.resolve_topic_name(topic) != self._topic:  # It may be remapped.
                    self._listen(topic, rank, None)
            self._unheard = {}

    def take(self) -> Iterator[Command]:
        """Yield the commands that others have sent since the last call."""
        for each in self._inputs:
            for data, info in messages.take_with_info(each.subscription):
                try:
                    values = read_command(data, self._kind)
                except InputError:  # No driver could read it either.
                    continue
                if each.echoes is None or not each.echoes.is_ours(info["source_timestamp"], values):
                    # A publisher that has gone since is no longer in the graph.
                    each.sender = self._sender(each, info) or each.sender
                    twist = twist_of(values, self._kind, self._kinematics)
                    yield Command(each.sender, each.subscription.topic_name, twist, each.rank)

    def _listen(self, topic: str, rank: Rank, echoes: Echoes | None) -> None:
        subscription = self._node.create_subscription(
            self._kind,
            topic,
            lambda _: None,
            messages.best_effort(_DEPTH),
            callback_group=self._shut,
        )
        self._inputs.append(_Input(subscription, rank, echoes))

    def _has_other_inputs(self) -> bool:
        """Whether one node reads them all."""
        if not all(map(self._node.count_subscribers, self._unheard)):
            return False
        readers = [
            set(map(graph.node_name, graph.listeners(self._node, topic)))
            for topic in (self._topic, *self._unheard)
        ]
        return bool(set.intersection(*readers) - {graph.UNNAMED})

    def _sender(self, source: _Input, info: dict[str, Any]) -> str:
        """Name the node that sent a message, or all those that may have."""
        topic, own = source.subscription.topic_name, self._node.get_fully_qualified_name()
        names, is_certain = graph.senders(self._node, topic, self._kind, info)
        if not is_certain and source.echoes is not None and own in names:
            names.remove(own)
        return " or ".join(sorted({f"a second {own}" if name == own else name for name in names}))
