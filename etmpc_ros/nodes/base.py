"""What all nodes share: parameters, clocks, services and `/diagnostics`."""

import threading
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import SetParametersResult
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup, ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger

from etmpc_ros.errors import EtmpcError
from etmpc_ros.nodes import configuration, messages
from etmpc_ros.parameters import Settings, blocks, locations

Action = Callable[[], str | Awaitable[str]]

_NO_CLOCK = "use_sim_time is true, but nothing publishes /clock; on a real robot set it to false"
_CLOCK_PATIENCE = 3  # reports


@dataclass
class Health:
    """One node's report: what it is doing, what is wrong, and figures."""

    summary: str
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    values: dict[str, object] = field(default_factory=dict)


class Gate(MutuallyExclusiveCallbackGroup):
    """A callback group that can be shut, so that a busy topic does not wake an idle node."""

    is_open = True

    @classmethod
    def shut(cls) -> "Gate":
        """Make one for topics that are polled."""
        gate = cls()
        gate.is_open = False
        return gate

    def can_execute(self, entity: Any) -> bool:
        return self.is_open and super().can_execute(entity)

    def listen(self, node: Node, topic: str, callback: Callable[[bytes], None], depth: int) -> Any:
        """Subscribe to a stream of serialised odometry behind this gate."""
        quality = messages.best_effort(depth)
        return node.create_subscription(
            Odometry, topic, callback, quality, callback_group=self, raw=True
        )


class BaseNode(Node):
    """A node with checked `settings`. It runs on one thread, so its callbacks need no locks."""

    role: ClassVar[str]

    def __init__(self) -> None:
        super().__init__(self.role)
        given = {name: each.value for name, each in self._parameter_overrides.items()}
        self.settings = configuration.declare(self, self.role, given)
        self.simulated_time = bool(self.get_parameter("use_sim_time").value)
        self.steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self.ending = threading.Event()
        self.calls_in_progress = 0
        self._uptime, self._readings = 0.0, (time.monotonic(), self.now())
        topic = self.resolve_topic_name("/clock")
        self._clock_topics = [each for each in self.subscriptions if each.topic_name == topic]
        self._unknown_names = blocks.unknown_names(given)
        self._reports = 0
        self._logged: set[str] = set()
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.pulse(1.0, self.report)
        self.add_on_set_parameters_callback(self._on_parameters)

    def health(self) -> Health:
        """Describe the node for `/diagnostics`."""
        raise NotImplementedError

    def reconfigure(self, settings: Settings) -> None:
        """Act on new settings, or raise an EtmpcError to refuse them."""

    def end(self) -> None:
        """Cut short the service calls in progress, so that `finish` can follow."""
        self.ending.set()

    def finish(self) -> None:
        """Leave the robot and the files in order. The process is about to end."""

    @property
    def data_dir(self) -> Path:
        """The folder for logs and models."""
        return locations.data_dir(self.settings.data_dir, self.get_namespace())

    def now(self) -> float:
        """Return ROS time, the time of stamps, in seconds. The wall's is cheaper from Python."""
        return self.get_clock().now().nanoseconds * 1e-9 if self.simulated_time else time.time()

    def read_clock(self) -> None:
        """Take a simulation's newest time now, without waiting for the executor."""
        for topic in self._clock_topics:
            messages.handle_waiting(topic)

    def uptime(self) -> float:
        """Return seconds that never jump back, and that keep the pace of a simulation."""
        before, self._readings = self._readings, (time.monotonic(), self.now())
        real, simulated = (new - old for new, old in zip(self._readings, before, strict=True))
        least = self.settings.min_real_time_factor * real
        self._uptime += max(simulated, least) if self.simulated_time and before[1] > 0 else real
        return self._uptime

    def every(self, period: float, callback: Callable[[], object]) -> Any:
        """Start a timer that follows a simulation's clock, but not a step of the wall clock."""
        clock = self.get_clock() if self.simulated_time else self.steady_clock
        return self.create_timer(period, callback, clock=clock)

    def pulse(self, period: float, callback: Callable[[], object]) -> Any:
        """Start a timer that keeps up with a simulation's clock, and fires even if that stands."""
        if not self.simulated_time:
            return self.every(period, callback)

        def fire() -> None:
            real.reset()
            simulated.reset()
            callback()

        real = self.create_timer(period, fire, clock=self.steady_clock)
        simulated = self.every(period, fire)
        return real

    def future(self) -> Any:
        """Make a future whose result wakes the coroutine that awaits it, whoever sets that."""
        future = Future()
        future.add_done_callback(lambda _: self.executor and self.executor.wake())
        return future

    def serve(self, name: str, action: Action) -> None:
        """Offer a Trigger that answers with what `action` returns, or with why it failed."""

        async def answer(_request: Any, response: Any) -> Any:
            response.success, response.message = await self._attempt(action)
            return response

        group = ReentrantCallbackGroup()
        self.create_service(Trigger, f"{self.role}/{name}", answer, callback_group=group)

    def later(self, action: Action) -> None:
        """Run `action` once, as its service would, when the node next spins."""

        async def start() -> None:
            timer.cancel()
            await self._attempt(action)
            self.destroy_timer(timer)

        timer = self.create_timer(0.05, start, ReentrantCallbackGroup(), self.steady_clock)

    def report(self) -> None:
        """Publish the node's health, and log each problem when it first appears."""
        health = self.health()
        errors, warnings = list(health.errors), [*health.warnings, *self._unknown_names]
        self._reports += 1
        if self.simulated_time and self.now() == 0.0 and self._reports > _CLOCK_PATIENCE:
            errors.insert(0, _NO_CLOCK)
        self._log_new([*errors, *warnings])
        level = DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if errors else level,
            name=self.get_fully_qualified_name(),
            hardware_id=self.get_namespace(),
            message="; ".join(dict.fromkeys([health.summary, *errors, *warnings])),
            values=[KeyValue(key=key, value=_text(value)) for key, value in health.values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = messages.stamp_of(self.now())
        self._diagnostics.publish(message)

    async def _attempt(self, action: Action) -> tuple[bool, str]:
        self.calls_in_progress += 1
        try:
            result = action()
            answer = result if isinstance(result, str) else await result
        except (EtmpcError, OSError) as error:
            self.get_logger().error(str(error))
            return False, str(error)
        finally:
            self.calls_in_progress -= 1
        self.get_logger().info(answer)
        return True, answer

    def _log_new(self, problems: list[str]) -> None:
        """A problem whose figures change is still the same problem."""
        kinds = {"".join(filter(str.isalpha, problem)): problem for problem in problems}
        for kind, problem in kinds.items():
            if kind not in self._logged:
                self.get_logger().warning(problem)
        self._logged = set(kinds)

    def _on_parameters(self, parameters: list[Any]) -> Any:
        if any(p.name == "use_sim_time" and p.value != self.simulated_time for p in parameters):
            return SetParametersResult(reason="use_sim_time is read once, at start")
        try:
            settings = configuration.changed(self.settings, parameters)
            if settings != self.settings:
                self.reconfigure(settings)
        except EtmpcError as error:
            self.get_logger().warning(f"refused a change: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        self.settings = settings
        return SetParametersResult(successful=True)


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.4g}" if isinstance(value, float) else str(value)
