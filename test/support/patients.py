"""Stock robots with chosen faults, for the doctor to hear over DDS, many at once.

They live in this process and keep the test's own time, which passes only once all that was sent has
been taken. So a stall of the computer is neither a gap nor a skew.
"""

import array
import contextlib
import math
import threading
import time
from dataclasses import dataclass, field, replace

import numpy as np
import rclpy
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter_service import ParameterService
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future
from sensor_msgs.msg import LaserScan
from support.clocks import wait_until_asleep

from etmpc_ros.doctor.diagnosis import diagnose
from etmpc_ros.doctor.evidence import Host, Request
from etmpc_ros.doctor.robots import locate
from etmpc_ros.nodes import messages
from etmpc_ros.nodes.listener import Listener, doctors_node, read_graph
from etmpc_ros.nodes.stack import private_network

START, STEP, STEPS = 1.8e9, 0.05, 50
DRIVERS = {
    "humble": {"cmd_vel": Twist},
    "jazzy_early": {"cmd_vel": TwistStamped},
    "jazzy": dict.fromkeys(("manual/cmd_vel", "autonomous/cmd_vel", "cmd_vel"), TwistStamped),
}


@dataclass
class Stream:
    """`make` maps the seconds since the start to a message, or to None for silence."""

    node: str
    kind: type
    topic: str
    make: object = lambda t: None
    period: float = STEP
    qos: object = 10


def odometry(
    pose=lambda t: (1, 2, 3), stamp=lambda t: START + t, frames=("odom", "base_link"), **kw
):
    def make(t):
        if (place := pose(t)) is None:
            return None
        message = Odometry()
        message.header.frame_id, message.child_frame_id = frames(t) if callable(frames) else frames
        message.header.stamp = messages.stamp_of(stamp(t))
        messages.write_pose(message.pose.pose, place)
        return message

    return replace(Stream("ekf", Odometry, "odometry/filtered", make), **kw)


def lidar(ranges=lambda t: np.linspace(1, 3, 36), stamp=lambda t: START + t, limit=12.0, **kw):
    def make(t):
        if (beams := ranges(t)) is None:
            return None
        message = LaserScan(angle_increment=math.tau / 36, range_min=0.1, range_max=limit)
        message.header.frame_id, message.header.stamp = "laser", messages.stamp_of(stamp(t))
        message.ranges = array.array("f", beams)
        return message

    return replace(Stream("rplidar", LaserScan, "scan", make, 0.2), **kw)


def constant(node, topic, message, period=STEP, qos=10):
    return Stream(node, type(message), topic, lambda t: message, period, qos)


@dataclass
class Patient:
    """`reads` has the topics of the node `driver`, and `asked` the doctor's options."""

    reads: dict = field(default_factory=lambda: DRIVERS["jazzy"])
    driver: str = "mecanum_drive_controller"
    odometry: Stream | None = field(default_factory=odometry)
    lidar: Stream | None = field(default_factory=lidar)
    streams: tuple = ()
    readers: tuple = ()  # Of other nodes: name, type and topic.
    asked: dict = field(default_factory=dict)


class Ward:
    """A ROS domain with the patients' nodes, and the doctor's in a participant of its own."""

    def __init__(self, context, doctor):
        self.doctor, self._context = doctor, context
        self._nodes, self._streams, self._ends = {}, [], []

    def admit(self, namespace, patient):
        own = [(patient.driver, kind, topic) for topic, kind in patient.reads.items()]
        for name, kind, topic in (*own, *patient.readers):
            node = self._node(namespace, name)
            reader = node.create_subscription(kind, topic, lambda _: None, messages.best_effort(1))
            self._ends.append((self.doctor.get_subscriptions_info_by_topic, reader, name))
        for stream in filter(None, (patient.odometry, patient.lidar, *patient.streams)):
            node = self._node(namespace, stream.node)
            writer = node.create_publisher(stream.kind, stream.topic, stream.qos)
            self._ends.append((self.doctor.get_publishers_info_by_topic, writer, stream.node))
            self._streams.append((writer, stream))

    @contextlib.contextmanager
    def answering(self, namespace, name, **parameters):
        """For the length of a block, a patient's node has these parameters, and tells them."""
        node, executor = self._node(namespace, name), SingleThreadedExecutor(context=self._context)
        node.declare_parameters("", list(parameters.items()))
        ParameterService(node)
        executor.add_node(node)
        end = Future(executor=executor)
        thread = threading.Thread(target=executor.spin_until_future_complete, args=[end])
        thread.start()
        try:
            yield
        finally:
            end.set_result(None)
            executor.wake()
            thread.join()
            executor.shutdown()

    def graph(self):
        for look_up, end, name in self._ends:
            _until(lambda: name in (each.node_name for each in look_up(end.topic_name)))  # noqa: B023
        wait_until_asleep([])
        return read_graph(self.doctor)

    def examine(self, requests):
        """Return the diagnosis for each request, all from the same few seconds."""
        seen, listeners = self.graph(), [Listener(self.doctor) for _ in requests]
        for request, listener in zip(requests, listeners, strict=True):
            if (robot := locate(seen, request)) is not None:
                listener.connect(seen, robot)
        for writer, _ in self._streams:
            readers = self.doctor.get_subscriptions_info_by_topic(writer.topic_name)
            count = sum(
                each.topic_type.endswith(f"/{writer.msg_type.__name__}") for each in readers
            )
            _until(lambda: writer.get_subscription_count() >= count)  # noqa: B023
        for step in range(STEPS + 1):
            for writer, stream in self._streams:
                is_due = step % round(stream.period / STEP) == 0
                if is_due and (message := stream.make(step * STEP)) is not None:
                    writer.publish(message)
            wait_until_asleep([])
            for listener in listeners:
                listener.poll(lambda: START + step * STEP)  # noqa: B023
        pairs = zip(requests, listeners, strict=True)
        return [diagnose(request, Host({}), seen, listener.heard) for request, listener in pairs]

    def close(self):
        for node in self._nodes.values():
            node.destroy_node()

    def _node(self, namespace, name):
        if (namespace, name) not in self._nodes:
            self._nodes[namespace, name] = rclpy.create_node(
                name,
                namespace=namespace,
                context=self._context,
                enable_rosout=False,
                start_parameter_services=False,
            )
        return self._nodes[namespace, name]


@contextlib.contextmanager
def ward():
    with private_network(), doctors_node() as doctor:
        context = rclpy.Context()
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        try:
            with contextlib.closing(Ward(context, doctor)) as place:
                yield place
        finally:
            context.try_shutdown()


def examined(patients):
    """Return each patient's diagnosis. Its name is its namespace."""
    with ward() as place:
        for name, patient in patients.items():
            place.admit(f"/{name}", patient)
        requests = [Request(f"/{name}", **patient.asked) for name, patient in patients.items()]
        return dict(zip(patients, place.examine(requests), strict=True))


def _until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "DDS has not connected the nodes"
        time.sleep(0.01)
