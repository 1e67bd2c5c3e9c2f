"""A test's hands and eyes on real nodes. It talks to them over DDS only."""

import contextlib
import math
import signal
import time
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray, KeyValue
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.serialization import deserialize_message
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger
from support.clocks import SteppedClock, thread_states
from support.forks import Fork

from etmpc_ros.errors import EtmpcError
from etmpc_ros.nodes import messages
from etmpc_ros.nodes.client import Client
from etmpc_ros.nodes.stack import Stack, private_network

PATIENCE = 40.0  # s on the rig's clock; only a failing test waits this long
REAL_PATIENCE = 120.0  # s, for what takes real time, such as the start of a process
NODES = ("drive", "collector", "controller", "sim")  # in the order they hear the time
BRAKING_DEADLINE = 0.3  # s
ODOMETRY_RATE = 25  # Hz, as on an earlier Jazzy driver
#: Sends the simulator's odometry through the rig, which may tamper with it.
RELAYED = ("-r", "sim:odom:=sim/raw_odom")


@dataclass
class Command:
    """`stamp` is the time of arrival if the message's own is zero."""

    stamp: float
    twist: np.ndarray
    is_stamped: bool


class Simulation(Stack):
    """Nodes that keep the time of `clock`.

    Each hears it on a topic of its own, so that it can be withheld from one that is frozen.
    The identifier keeps no time.
    """

    def __init__(self, folder, parameters, arguments=(), clock=None):
        self.clock = clock or SteppedClock()
        topics = [word for name in NODES for word in ("-r", f"{name}:/clock:={name}/clock")]
        exception = folder.absolute() / "identifier.yaml"
        arguments = [*topics, "--params-file", str(exception), *arguments]
        super().__init__(folder, dict(self.clock.parameters) | parameters, arguments)
        exception.write_text("/**/identifier: {ros__parameters: {use_sim_time: false}}")

    def start(self, *names):
        """On simulated time nodes are forks, but for the controller, whose memory is tested."""
        for name in names:
            is_fork = isinstance(self.clock, SteppedClock) and name != "controller"
            with mock.patch("subprocess.Popen", Fork) if is_fork else contextlib.nullcontext():
                super().start(name)


class Rig(Client):
    """A client with no thread: it hears the nodes, and simulated time passes, only in its waits.

    `tamper` maps each relayed odometry message to the list of those that the nodes get.
    `offset` is added to the simulated time that they hear.
    """

    def __init__(self, stack, namespace=""):
        super().__init__(namespace, stack.check)
        self.stack, self.clock = stack, stack.clock
        self.tamper, self.offset = None, 0.0
        self.reports = []
        self._stamps, self._frozen, self._leaving, self._jobs = {}, set(), {}, []
        self._answers = []
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._clocks = {n: self.node.create_publisher(Clock, f"{n}/clock", 1) for n in NODES}
        self._relay = self.node.create_publisher(Odometry, "sim/odom", messages.best_effort(20))
        self.node.create_subscription(Odometry, "sim/raw_odom", self._on_odometry, 100, raw=True)
        self.listen(DiagnosticArray, "/diagnostics", self._on_diagnostics)
        self.clock.rigs.append(self)

    def __exit__(self, *_):
        for process in self.stack.processes.values():  # A node needs a moment of time to end.
            process.send_signal(signal.SIGINT)
        end = self.now + 0.5
        while self.now < end:
            self.clock.step()
        self.clock.rigs.remove(self)
        self._executor.shutdown()
        super().__exit__()

    def _spin(self):
        """`receive` does the work of the client's thread."""

    @property
    def now(self):
        return self.clock.now

    @property
    def awake(self):
        """The processes that the clock waits for."""
        processes = self.stack.processes | self._leaving
        return [process.pid for name, process in processes.items() if name not in self._frozen]

    def tell_time(self):
        for name, publisher in self._clocks.items():
            if name in self.stack.processes | self._leaving and name not in self._frozen:
                publisher.publish(Clock(clock=messages.stamp_of(self.now + self.offset)))

    def receive(self):
        """Handle all that has come, and then run the jobs of `every` that are due."""
        for subscription in self.node.subscriptions:
            messages.handle_waiting(subscription)
        self._answers = [answer for answer in self._answers if not answer.done()]
        for _ in 2 * self._answers:
            self._executor.spin_once(timeout_sec=0)
        for job in self._jobs:
            job()

    def _on_diagnostics(self, message):
        self.reports.extend(message.status)
        self._stamps |= {s.name: messages.seconds(message.header.stamp) for s in message.status}

    def _on_odometry(self, data):
        tamper = self.tamper
        for each in tamper(deserialize_message(data, Odometry)) if tamper else [data]:
            self._relay.publish(each)

    def wait(self, condition, timeout, what):
        """Let time pass until `condition` holds. Give up once both clocks are past `timeout`."""
        deadline, real_deadline = self.now + timeout, time.monotonic() + timeout
        while not condition():
            self.stack.check()
            if self.now > deadline and time.monotonic() > real_deadline:
                raise EtmpcError(f"waited {timeout:g} s for {what} (the state is: {self.state})")
            self.clock.step()

    def until(self, condition, what="a condition"):
        self.wait(condition, PATIENCE, what)

    def meanwhile(self, condition, what):
        """Wait for something that takes real time. Simulated time stands still."""
        deadline = time.monotonic() + REAL_PATIENCE
        while not condition():
            self.stack.check()
            assert time.monotonic() < deadline, f"waited {REAL_PATIENCE:g} s for {what}"
            self.clock.hold()

    def sleep(self, seconds):
        end = self.now + seconds - 1e-6
        self.wait(lambda: self.now >= end, seconds + PATIENCE, "time to pass")

    @contextlib.contextmanager
    def every(self, period, action):
        """Repeat `action` for the length of a block."""
        due = self.now

        def job():
            nonlocal due
            if self.now >= due:
                due = self.now + period - 1e-6
                action()

        self._jobs.append(job)
        try:
            yield
        finally:
            self._jobs.remove(job)

    def listen(self, kind, topic, callback, qos=100):
        self.node.create_subscription(kind, topic, callback, qos)

    def enters(self, state):
        """Wait for the controller to be in a state, and return that with its reason."""
        self.until(lambda: self.state.startswith(state), f"the state {state}")
        return self.state

    def record(self, kind, topic, qos=100):
        """Return a list that grows with every message on a topic."""
        received = []
        self.listen(kind, topic, received.append, qos)
        self.clock.hold()
        return received

    def publisher(self, kind, topic, qos=1):
        """Return a publisher once somebody listens to it."""
        publisher = self.node.create_publisher(kind, topic, qos)
        self.meanwhile(publisher.get_subscription_count, f"a subscriber to {topic}")
        self.clock.hold()
        return publisher

    @contextlib.contextmanager
    def other_node(self, name, kind, topic):
        """Yield a publisher of a node with another name, once every subscriber hears it."""
        node = rclpy.create_node(name, context=self._context, start_parameter_services=False)
        try:
            publisher = node.create_publisher(kind, topic, 10)
            self.meanwhile(
                lambda: publisher.get_subscription_count() >= node.count_subscribers(topic) > 0,
                f"the subscribers to {topic}",
            )
            self.clock.hold()
            yield publisher
        finally:
            node.destroy_node()

    def watch_commands(self):
        self.commands = []

        def keep(message):
            linear, stamp = message.twist.linear, messages.seconds(message.header.stamp)
            twist = np.array([linear.x, linear.y, message.twist.angular.z])
            self.commands.append(Command(stamp or self.now, twist, stamp > 0))

        self.listen(TwistStamped, "sim/cmd_vel", keep)

    def braking_time(self, since):
        """Wait for zeros after the time `since`, and return how long they took."""

        def zeros():
            return [c.stamp for c in self.commands if c.stamp > since and not c.twist.any()]

        self.until(zeros, "the robot to be braked")
        return zeros()[0] - since

    def report(self, node, text=""):
        """Wait for a new report from `node` whose message holds `text`."""
        seen, name = len(self.reports), f"{self.node.get_namespace().rstrip('/')}/{node}"

        def found():
            return [r for r in self.reports[seen:] if r.name == name and text in r.message]

        self.until(found, f"{node} to report '{text}'")
        return found()[0]

    def figures(self, node):
        return {pair.key: pair.value for pair in self.report(node).values}

    def set(self, node, **values):
        """Set parameters as `ros2 param set` does. Return "", or the reasons for a refusal."""
        parameters = [Parameter(name, value=v).to_parameter_msg() for name, v in values.items()]
        request = SetParameters.Request(parameters=parameters)
        results = self.request(f"{node}/set_parameters", SetParameters, request, PATIENCE).results
        return "; ".join(result.reason or "refused" for result in results if not result.successful)

    def get(self, node, name):
        request = GetParameters.Request(names=[name])
        (value,) = self.request(f"{node}/get_parameters", GetParameters, request, PATIENCE).values
        return parameter_value_to_python(value)

    @property
    def pose(self):
        self.until(lambda: self.truth, "the simulator")
        return self.truth[-1][1]

    def moves_faster_than(self, speed):
        """Wait until the command does, in m/s."""
        seen = len(self.states)

        def has_stopped():
            return len(self.states) > seen and self.state.startswith(("stopped", "blocked"))

        self.wait(lambda: has_stopped() or (self.commands and self.speed > speed), 20, "speed")
        assert not has_stopped(), self.state

    @property
    def speed(self):
        return math.hypot(*self.commands[-1].twist[:2])

    @contextlib.contextmanager
    def tampering(self, tamper):
        self.tamper = tamper
        try:
            yield
        finally:
            self.tamper = None

    @contextlib.contextmanager
    def frozen(self, node, seconds):
        """Freeze a node for the block and the rest of `seconds`. Yield the time of the thaw.

        That time is the first thing that the node then hears, as if its clock had run on.
        """
        process, thaw = self.stack.processes[node], self.now + seconds
        process.send_signal(signal.SIGSTOP)
        self._frozen.add(node)
        try:
            self.meanwhile(lambda: set(thread_states(process.pid)) == {"T"}, f"{node} to freeze")
            self._clocks[node].publish(Clock(clock=messages.stamp_of(thaw)))
            yield thaw
            assert self.now <= thaw
            self.sleep(thaw - self.now)
        finally:
            process.send_signal(signal.SIGCONT)
            self._frozen.remove(node)
        self.clock.hold()

    @contextlib.contextmanager
    def ended(self, node, how):
        """Send a node the signal `how`, yield its process, and start it again after the block."""
        process = self._leaving[node] = self.stack.processes.pop(node)
        process.send_signal(how)
        try:
            yield process
        finally:
            self.sleep(0.5)
            self.meanwhile(lambda: process.poll() is not None, f"{node} to end")
            self.clock.hold()
            del self._leaving[node]
            self.forget_services()
            self.stack.start(node)
            self.settle(node)
            self.await_link()

    def await_link(self):
        """Wait until `drive` hears the controller, which DDS arranges in real time."""
        if {"drive", "controller"} <= set(self.stack.processes):
            before = self.figures("drive")["controller_messages"]
            self.until(lambda: self.figures("drive")["controller_messages"] != before, "the link")

    def settle(self, *nodes):
        """Wait until each of these nodes has reported, and has heard the simulated time.

        A collector must also have found `drive`. It waits for that in simulated time, which can
        run out while DDS is still at work.
        """
        prefix = self.node.get_namespace().rstrip("/")
        since = self.now - 1e-6 if isinstance(self.clock, SteppedClock) else 0.0
        self._stamps.clear()
        self.meanwhile(
            lambda: all(self._stamps.get(f"{prefix}/{node}", -1) >= since for node in nodes),
            "the nodes",
        )

        def has_found_drive():
            own = (each for each in reversed(self.reports) if each.name == f"{prefix}/collector")
            return KeyValue(key="drive_listens", value="true") in next(own).values

        if "collector" in nodes and "drive" in self.stack.processes:
            self.meanwhile(has_found_drive, "the collector to find drive")

    def refusal(self, service):
        """Return why a Trigger failed."""
        response = self.request(service, Trigger, Trigger.Request(), PATIENCE)
        assert not response.success
        return response.message

    def begin(self, service):
        """Call a Trigger, and return the future of its answer."""
        return self.ask(service, Trigger, Trigger.Request())

    def request(self, service, kind, request, timeout=PATIENCE):
        answer = self.ask(service, kind, request)
        self.wait(answer.done, timeout, f"an answer from {service}")
        return answer.result()

    def ask(self, service, kind, request):
        """Call any service, and return the future of its answer."""
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, service)
            self.clock.hold()
        self.meanwhile(self._clients[service].service_is_ready, f"the service {service}")
        self._answers.append(self._clients[service].call_async(request))
        return self._answers[-1]

    def forget_services(self):
        self._answers.clear()
        while self._clients:
            self.node.destroy_client(self._clients.popitem()[1])

    def usage(self, node):
        """A node's CPU time so far in seconds, and its peak memory in MB."""
        process = Path(f"/proc/{self.stack.processes[node].pid}")
        ticks = (process / "stat").read_text().rpartition(")")[2].split()[11:13]
        peak = (process / "status").read_text().partition("VmHWM:")[2].split()[0]
        return sum(map(int, ticks)) / 100, int(peak) * 1024 / 1e6


@contextlib.contextmanager
def running(folder, nodes, arguments=(), clock=None, **parameters):
    """Start these nodes in a ROS domain of their own, and wait until each has reported."""
    parameters = {"sim_odom_rate": ODOMETRY_RATE, **parameters}
    with private_network(), Simulation(folder, parameters, arguments, clock) as stack:
        stack.start(*nodes.split())
        with Rig(stack) as rig:
            rig.settle(*nodes.split())
            yield rig
