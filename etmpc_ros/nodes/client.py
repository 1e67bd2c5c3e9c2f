"""Works the nodes from outside, as a person at a terminal would."""

import math
import threading
import time
from collections.abc import Callable, Iterable
from typing import Any

import rclpy
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Header, String
from std_srvs.srv import Trigger

from etmpc_ros.arrays import Array
from etmpc_ros.errors import EtmpcError
from etmpc_ros.nodes import messages
from etmpc_ros.nodes.base import Gate
from etmpc_ros.nodes.transport import prefer_udp
from etmpc_ros.robot.executive.states import State

_AT_REST = 1e-4  # m and rad that the robot may move within `_REST_SAMPLES`
_REST_SAMPLES = 8
_POLL_PERIOD = 0.01  # s


class Client:
    """A node that spins in a thread of its own, so that the methods here can simply wait.

    Attributes:
        states: Every `controller/state` so far.
        truth: The stamp and pose of every `sim/ground_truth` so far.
    """

    def __init__(self, namespace: str = "", check: Callable[[], None] = lambda: None) -> None:
        """`check` is called during every wait, and may raise to end it."""
        self.states: list[str] = []
        self.truth: list[tuple[float, Array]] = []
        self._check = check
        prefer_udp()
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node(
            "client", namespace=namespace, context=self._context, start_parameter_services=False
        )
        self._clients: dict[str, Any] = {}
        self._streams: list[Any] = []
        self._shut = Gate.shut()
        self._goals = self.node.create_publisher(PoseStamped, "goal_pose", 1)
        self.node.create_subscription(
            String, "controller/state", lambda m: self.states.append(m.data), messages.latched(50)
        )
        self.listen(Odometry, "sim/ground_truth", self._on_truth)
        self._closing = False
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._thread.join(5.0)
        self.node.destroy_node()
        self._context.try_shutdown()

    @property
    def state(self) -> str:
        """The controller's last state, with its reason."""
        return self.states[-1] if self.states else ""

    @property
    def mode(self) -> State:
        """That state without its reason."""
        return State(self.state.partition(" ")[0] or State.WAITING)

    def listen(self, kind: Any, topic: str, callback: Callable[[Any], None]) -> None:
        """Subscribe to a fast topic. It is polled, which costs far less than the executor."""
        stream = self.node.create_subscription(
            kind, topic, callback, 100, callback_group=self._shut
        )
        self._streams.append(stream)

    def wait(self, condition: Callable[[], object], timeout: float, what: str) -> None:
        """Return once `condition` holds, or raise after `timeout` seconds."""
        deadline = time.monotonic() + timeout
        while not condition():
            self._check()
            if time.monotonic() > deadline:
                state = f" (the controller says: {self.state})" if self.state else ""
                raise EtmpcError(f"waited {timeout:g} s for {what}{state}")
            time.sleep(0.01)

    def request(self, service: str, kind: Any, request: Any, timeout: float = 30.0) -> Any:
        """Call any service, and return its response."""
        future = self._connect(service, kind, timeout).call_async(request)
        self.wait(future.done, timeout, f"an answer from {service}")
        return future.result()

    def call(self, service: str, timeout: float = 30.0) -> str:
        """Call a Trigger. Return its message, or raise with it if it failed."""
        response = self.request(service, Trigger, Trigger.Request(), timeout)
        if not response.success:
            raise EtmpcError(f"{service} failed: {response.message}")
        return response.message

    def send_goal(self, pose: Iterable[float], frame: str = "") -> None:
        """Publish a goal."""
        self.wait(self._goals.get_subscription_count, 30.0, "the controller")
        self._goals.publish(messages.pose_message(Header(frame_id=frame), pose))

    def go_to(self, pose: Iterable[float], timeout: float = 30.0, frame: str = "") -> str:
        """Publish a goal, and return the state in which the controller comes to rest."""
        seen = len(self.states)
        self.send_goal(pose, frame)
        self.wait(
            lambda: len(self.states) > seen and self.mode not in (State.MOVING, State.IDLE),
            timeout,
            "the robot to arrive",
        )
        return self.state

    def come_to_rest(self, timeout: float = 30.0) -> Array:
        """Return the simulated robot's true pose once it stands still."""
        seen = len(self.truth)

        def is_still() -> bool:
            poses = [pose for _, pose in self.truth[seen:][-_REST_SAMPLES:]]
            return len(poses) == _REST_SAMPLES and math.dist(poses[0], poses[-1]) < _AT_REST

        self.wait(is_still, timeout, "the robot to come to rest")
        return self.truth[-1][1]

    def _connect(self, service: str, kind: Any, timeout: float) -> Any:
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, service)
        self.wait(self._clients[service].service_is_ready, timeout, f"the service {service}")
        return self._clients[service]

    def _on_truth(self, message: Any) -> None:
        stamp = messages.seconds(message.header.stamp)
        self.truth.append((stamp, messages.read_pose(message.pose.pose)))

    def _spin(self) -> None:
        executor = SingleThreadedExecutor(context=self._context)
        executor.add_node(self.node)
        while not self._closing:
            executor.spin_once(timeout_sec=_POLL_PERIOD)
            for stream in self._streams:
                messages.handle_waiting(stream)
        executor.shutdown(timeout_sec=1.0)
