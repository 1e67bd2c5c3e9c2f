"""The four forms in which a robot takes commands."""

import math
import time
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped
from std_msgs.msg import Float64, Float64MultiArray

from etmpc_ros.arrays import Array
from etmpc_ros.nodes import graph, serial_streams
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.executive.outputs import JOINT_TOPICS as JOINT_TOPICS
from etmpc_ros.robot.executive.outputs import OUTPUT_FOR
from etmpc_ros.robot.executive.outputs import command_topics as command_topics
from etmpc_ros.robot.executive.rivals import Echoes
from etmpc_ros.robot.model.kinematics import Mecanum

MESSAGE_TYPES = {
    OUTPUT_FOR[kind.__name__]: kind for kind in (Twist, TwistStamped, Float64MultiArray, Float64)
}
_TWISTS = (Twist, TwistStamped)


def read_command(data: bytes, kind: Any) -> tuple[float, ...]:
    """Return the numbers that a serialised command of any `kind` holds for a robot on a floor.

    Raises:
        InputError: The message is damaged.
    """
    if kind in _TWISTS:
        return serial_streams.read_twist(data, is_stamped=kind is TwistStamped)
    return serial_streams.read_floats(data, is_array=kind is Float64MultiArray)


def twist_of(values: tuple[float, ...], kind: Any, kinematics: Mecanum) -> tuple[float, ...]:
    """Return the twist that a command asks for. Wheel speeds count as the fastest on all four."""
    if kind in _TWISTS:
        return values
    fastest = max(map(abs, values), default=0.0) if all(map(math.isfinite, values)) else math.inf
    return fastest * float(kinematics.wheels_to_twist[0].sum()), 0.0, 0.0


class CommandWriter:
    """Publishes wheel speeds in the form that `output` names.

    Attributes:
        realised: Maps wheel speeds to those that the robot makes of them. A twist cannot carry
            the pattern FL + FR − RL − RR.
        is_mismatched: Whether the last `problem` was a listener that reads another type.
        echoes: What was sent on each of the `command_topics`.
    """

    def __init__(self, node: Any, settings: Settings) -> None:
        kinematics = Mecanum(settings.wheel_radius, settings.wheel_separation)
        self._node = node
        self._output = settings.output
        self._to_twist = kinematics.wheels_to_twist
        kind = MESSAGE_TYPES[self._output]
        as_twist = kind in _TWISTS
        self.realised = kinematics.twist_to_wheels @ self._to_twist if as_twist else np.eye(4)
        self.is_mismatched = False
        self._publishers = [node.create_publisher(kind, t, 1) for t in command_topics(settings)]
        self.echoes = [Echoes() for _ in self._publishers]

    def write(self, wheels: Array, stamp: Any) -> None:
        """Send one command."""
        commands = self._messages(wheels, stamp)
        for publisher, echoes, command in zip(self._publishers, self.echoes, commands, strict=True):
            values, message = command
            before = time.time_ns()
            publisher.publish(message)
            echoes.expect(before, time.time_ns(), values)

    def problem(self) -> str:
        """Say why the robot would not hear the commands, or nothing. DDS itself stays silent."""
        ours, self.is_mismatched = MESSAGE_TYPES[self._output].__name__, False
        for publisher in self._publishers:
            topic = publisher.topic_name
            listeners = graph.listeners(self._node, topic)
            if not listeners:
                advice = "check the robot's driver, preset, namespace and ROS_DOMAIN_ID"
                return f"nothing subscribes to {topic}: {advice}"
            for theirs in {each.topic_type.rpartition("/")[2] for each in listeners} - {ours}:
                output, self.is_mismatched = OUTPUT_FOR.get(theirs), True
                fix = f"set output to {output}, or pick the preset" if output else "check the topic"
                return f"type mismatch: {topic} is read as {theirs}, but drive sends {ours}: {fix}"
        return ""

    def _messages(self, wheels: Array, stamp: Any) -> list[tuple[tuple[float, ...], Any]]:
        """For each topic, the numbers that `read_command` will find, and the message."""
        if self._output == "joints":
            return [((speed,), Float64(data=speed)) for speed in wheels.tolist()]
        if self._output == "wheels":
            return [(speeds := tuple(wheels.tolist()), serial_streams.write_floats(speeds))]
        twist = tuple((self._to_twist @ wheels).tolist())
        when = None if self._output == "twist" else (stamp.sec, stamp.nanosec)
        return [(twist, serial_streams.write_twist(twist, when))]
