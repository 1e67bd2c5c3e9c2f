"""The ears of `etmpc doctor`. Its node has no publisher that could move a robot."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any, NamedTuple

import rclpy
from geometry_msgs import msg as geometry
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.serialization import deserialize_message
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from std_msgs.msg import String

from etmpc_ros.doctor.evidence import (
    Endpoint,
    Graph,
    Link,
    Overheard,
    Pose,
    Recording,
    Request,
    Sweep,
)
from etmpc_ros.doctor.localiser import POSE_KINDS, amcl_nodes
from etmpc_ros.doctor.robots import Robot, locate
from etmpc_ros.errors import EtmpcError, InputError
from etmpc_ros.nodes import graph, inputs, messages
from etmpc_ros.nodes.commands import MESSAGE_TYPES, read_command, twist_of
from etmpc_ros.nodes.transport import prefer_udp
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.model.kinematics import Mecanum

#: Discovery is over once the graph has stood for so many looks, or after so many in all.
_LOOK_PERIOD, _STEADY_LOOKS, _MOST_LOOKS = 0.2, 5, 25
_POLL_PERIOD, _GRAPH_PERIOD = 0.005, 1.0  # s
_ANSWER_TIME, _ASKING_PERIOD = 4.0, 1.0  # s
_STREAM, _LATCHED = messages.best_effort(100), messages.latched(100)
_COMMANDS = {kind.__name__: kind for kind in MESSAGE_TYPES.values()}
_SERIALISED = (LaserScan, *MESSAGE_TYPES.values())
_KINEMATICS = Mecanum(Settings.wheel_radius, Settings.wheel_separation)


class _Taken(NamedTuple):
    arrival: float
    message: Any
    info: dict[str, Any]


def listen(node: Any, request: Request, duration: float) -> tuple[Graph, Recording]:
    """Look for the robot, and then record it for `duration` seconds."""
    seen, listener = _discover(node, request), Listener(node)
    if (robot := locate(seen, request)) is not None:
        listener.heard.motion_models = ask_motion_models(node, seen, robot, _ANSWER_TIME)
    end, look = time.monotonic() + duration, time.monotonic() + _GRAPH_PERIOD
    while (robot := locate(seen, request)) is not None and time.monotonic() < end:
        listener.connect(seen, robot)
        while time.monotonic() < min(look, end):
            time.sleep(_POLL_PERIOD)
            listener.poll(time.time)
        if time.monotonic() < end:  # A late topic is subscribed to, or else left unmentioned.
            seen, look = read_graph(node), time.monotonic() + _GRAPH_PERIOD
    return seen, listener.heard


@contextlib.contextmanager
def doctors_node() -> Iterator[Any]:
    """Join the ROS domain as the nodes do."""
    context = rclpy.Context()
    try:
        prefer_udp()
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        name = f"{graph.DOCTOR}_{os.getpid()}"
        node = rclpy.create_node(
            name, context=context, enable_rosout=False, start_parameter_services=False
        )
    except (RuntimeError, rclpy_implementation.RCLError) as error:
        context.try_shutdown()
        advice = "check ROS_DOMAIN_ID, RMW_IMPLEMENTATION and any DDS profile"
        raise EtmpcError(f"cannot start ROS 2 ({error}); {advice}") from None
    try:
        yield node
    finally:
        node.destroy_node()
        context.try_shutdown()


def read_graph(node: Any) -> Graph:
    """Return who is there, but for doctors."""

    def ends(endpoints: list[Any]) -> tuple[Endpoint, ...]:
        theirs = [each for each in endpoints if not each.node_name.startswith(graph.DOCTOR)]
        found = [Endpoint(graph.node_name(e), e.topic_type.rpartition("/")[2]) for e in theirs]
        return tuple(sorted(found))

    topics = [topic for topic, _ in node.get_topic_names_and_types()]
    publishers = {topic: ends(node.get_publishers_info_by_topic(topic)) for topic in topics}
    listeners = {topic: ends(graph.listeners(node, topic)) for topic in topics}
    nodes = node.get_node_names_and_namespaces()
    names = {f"{space.rstrip('/')}/{name}" for name, space in nodes if not name.startswith("_")}
    return Graph(frozenset(names), publishers, listeners)


def ask_motion_models(node: Any, seen: Graph, robot: Robot, patience: float) -> dict[str, str]:
    """Read each AMCL's `robot_model_type`. This spins the node, so it precedes any `connect`."""
    executor, models = SingleThreadedExecutor(context=node.context), {}
    executor.add_node(node)
    for name in sorted(amcl_nodes(seen, robot)):
        client = node.create_client(GetParameters, f"{name}/get_parameters")
        models[name], end = "", time.monotonic() + patience
        # DDS drops a request or an answer until both ends have found each other.
        while time.monotonic() < end:
            answer = client.call_async(GetParameters.Request(names=["robot_model_type"]))
            executor.spin_until_future_complete(answer, _ASKING_PERIOD)
            if answer.done():
                models[name] = "".join(each.string_value for each in answer.result().values)
                break
        node.destroy_client(client)
    executor.remove_node(node)
    executor.shutdown()
    return models


def _discover(node: Any, request: Request) -> Graph:
    seen, steady = read_graph(node), 0
    for _ in range(_MOST_LOOKS):
        time.sleep(_LOOK_PERIOD)
        before, seen = seen, read_graph(node)
        steady = steady + 1 if seen == before else 0
        robot = locate(seen, request)
        if steady >= _STEADY_LOOKS and robot and robot.inputs and seen.writers(robot.odometry):
            break
    return seen


class Listener:
    """Records one robot. Nothing spins: `poll` takes what has come.

    Attributes:
        heard: All of it so far.
    """

    def __init__(self, node: Any) -> None:
        self.heard = Recording(trees={} if find_spec("tf2_ros") and find_spec("tf2_msgs") else None)
        self.subscriptions: dict[str, Any] = {}
        self._node = node

    def connect(self, seen: Graph, robot: Robot) -> None:
        """Subscribe to those of the robot's topics that are new."""

        def offered(kind: Any, topic: str, take: Any, qos: Any = _STREAM) -> None:
            if any(each.kind == kind.__name__ for each in seen.writers(topic)):
                self._subscribe(kind, topic, take, qos)

        offered(Odometry, robot.odometry, self._on_odometry)
        offered(Clock, "/clock", self._on_clock)
        offered(LaserScan, robot.topic("scan"), self._on_scan)
        offered(String, robot.topic("robot_description"), self._on_description, _LATCHED)
        offered(String, f"{robot.home}/drive/state", self._on_drive, _LATCHED)
        for kind in POSE_KINDS:
            offered(getattr(geometry, kind), robot.topic("global_pose"), self._on_global_pose)
        for topic, kind in robot.inputs.items():
            self._subscribe(_COMMANDS[kind], topic, partial(self._on_command, topic), _STREAM)
        if self.heard.trees is not None:
            from tf2_msgs.msg import TFMessage

            for topic in robot.tf_topics:
                offered(TFMessage, topic, partial(self._on_tf, topic))
                offered(TFMessage, f"{topic}_static", partial(self._on_tf, topic), _LATCHED)

    def poll(self, clock: Callable[[], float]) -> None:
        """Take the messages that lie waiting. `clock` gives their time of arrival, s."""
        self.heard.end = clock()
        self.heard.start = self.heard.start or self.heard.end
        for subscription in self.subscriptions.values():
            kind = subscription.msg_type
            for data, info in messages.take_with_info(subscription):
                message = data if subscription.raw else deserialize_message(data, kind)
                subscription.callback(_Taken(clock(), message, info))

    def _subscribe(self, kind: Any, topic: str, take: Any, qos: Any) -> None:
        if topic not in self.subscriptions:
            create = partial(self._node.create_subscription, raw=kind in _SERIALISED)
            self.subscriptions[topic] = create(kind, topic, take, qos)

    def _on_odometry(self, taken: _Taken) -> None:
        now, message, _ = taken
        frames = message.header.frame_id.lstrip("/"), message.child_frame_id.lstrip("/")
        pose = tuple(messages.read_pose(message.pose.pose).tolist())
        self.heard.odometry.append(Pose(now, messages.seconds(message.header.stamp), *frames, pose))

    def _on_clock(self, taken: _Taken) -> None:
        self.heard.clock.append((taken.arrival, messages.seconds(taken.message.clock)))

    def _on_scan(self, taken: _Taken) -> None:
        try:
            frame, stamp, scan = inputs.read_framed_scan(taken.message)
        except InputError as error:
            self.heard.scan_error = str(error)
        else:
            self.heard.scans.append(Sweep(taken.arrival, stamp, frame, scan))

    def _on_description(self, taken: _Taken) -> None:
        self.heard.description = taken.message.data

    def _on_drive(self, taken: _Taken) -> None:
        self.heard.drive_states.append(taken.message.data)

    def _on_global_pose(self, taken: _Taken) -> None:
        self.heard.fixes.append((taken.arrival, taken.message.header.frame_id.lstrip("/")))

    def _on_command(self, topic: str, taken: _Taken) -> None:
        (now, data, info), kind = taken, self.subscriptions[topic].msg_type
        names = graph.senders(self._node, topic, kind, info).names
        senders = () if graph.UNNAMED in names else tuple(names)
        twist = twist_of(read_command(data, kind), kind, _KINEMATICS)
        self.heard.commands.append(Overheard(now, topic, senders, twist))

    def _on_tf(self, topic: str, taken: _Taken) -> None:
        assert self.heard.trees is not None
        tree = self.heard.trees.setdefault(topic, {})
        for each in taken.message.transforms:
            shift, turn = each.transform.translation, each.transform.rotation
            link = Link((shift.x, shift.y, shift.z), (turn.x, turn.y, turn.z, turn.w))
            parent = each.header.frame_id.lstrip("/")
            tree.setdefault(each.child_frame_id.lstrip("/"), {})[parent] = link
