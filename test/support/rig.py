"""A test's hands and eyes on real nodes. It talks to them over DDS only."""

import contextlib
import gc
import math
import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter, parameter_value_to_python
from std_srvs.srv import Trigger

from etmpc_ros.nodes import messages
from etmpc_ros.nodes.client import Client
from etmpc_ros.nodes.stack import Stack, private_network

PATIENCE = 40.0  # s; only a failing test waits this long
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


def favour(pid):
    """Raise a process's priority, where this user may. Linux shares the CPU by session first."""
    with contextlib.suppress(OSError):
        for thread in Path(f"/proc/{pid}/task").iterdir():
            os.setpriority(os.PRIO_PROCESS, int(thread.name), -10)
        if os.getsid(pid) == pid:
            Path(f"/proc/{pid}/autogroup").write_text("-10")


class Rig(Client):
    """`tamper` maps each relayed odometry message to the list of those that the nodes get."""

    def __init__(self, stack, namespace=""):
        super().__init__(namespace, stack.check)
        self.stack = stack
        self.tamper = None
        self.reports = []
        self._relay = self.node.create_publisher(Odometry, "sim/odom", messages.best_effort(20))
        self.listen(Odometry, "sim/raw_odom", self._on_odometry)
        self.node.create_subscription(
            DiagnosticArray, "/diagnostics", lambda m: self.reports.extend(m.status), 50
        )

    def _on_odometry(self, message):
        tamper = self.tamper
        for each in tamper(message) if tamper else [message]:
            self._relay.publish(each)

    def until(self, condition, what="a condition"):
        self.wait(condition, PATIENCE, what)

    def enters(self, state):
        """Wait for the controller to be in a state, and return that with its reason."""
        self.until(lambda: self.state.startswith(state), f"the state {state}")
        return self.state

    def record(self, kind, topic, qos=100):
        """Return a list that grows with every message on a topic."""
        received = []
        self.node.create_subscription(kind, topic, received.append, qos)
        return received

    def publisher(self, kind, topic, qos=1):
        """Return a publisher once somebody listens to it."""
        publisher = self.node.create_publisher(kind, topic, qos)
        self.until(publisher.get_subscription_count, f"a subscriber to {topic}")
        return publisher

    def watch_commands(self):
        self.commands = []

        def keep(message):
            linear, stamp = message.twist.linear, messages.seconds(message.header.stamp)
            twist = np.array([linear.x, linear.y, message.twist.angular.z])
            self.commands.append(Command(stamp or time.time(), twist, stamp > 0))

        self.listen(TwistStamped, "sim/cmd_vel", keep)

    def braking_time(self, since):
        """Wait for zeros after the wall-clock time `since`, and return how long they took."""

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
    def frozen(self, node):
        self.stack.processes[node].send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.stack.processes[node].send_signal(signal.SIGCONT)

    @contextlib.contextmanager
    def ended(self, node, how):
        """Send a node the signal `how`, and start it again after the block."""
        process = self.stack.processes.pop(node)
        process.send_signal(how)
        try:
            yield
        finally:
            process.wait(PATIENCE)
            self.forget_services()
            self.stack.start(node)
            self.settle(node)

    def settle(self, *nodes):
        """Wait for nodes to start, and then put them ahead of those that are still starting."""
        seen, prefix = len(self.reports), self.node.get_namespace().rstrip("/")
        names = {f"{prefix}/{node}" for node in nodes}
        self.until(lambda: names <= {report.name for report in self.reports[seen:]}, "the nodes")
        gc.freeze()  # A full collection would hold up the relay.
        for pid in (os.getpid(), *(self.stack.processes[node].pid for node in nodes)):
            favour(pid)

    def refusal(self, service):
        """Return why a Trigger failed."""
        response = self.request(service, Trigger, Trigger.Request(), PATIENCE)
        assert not response.success
        return response.message

    def begin(self, service):
        """Call a Trigger, and return the future of its answer."""
        return self._connect(service, Trigger, PATIENCE).call_async(Trigger.Request())

    def forget_services(self):
        while self._clients:
            self.node.destroy_client(self._clients.popitem()[1])

    def usage(self, node):
        """A node's CPU time so far in seconds, and its peak memory in MB."""
        process = Path(f"/proc/{self.stack.processes[node].pid}")
        ticks = (process / "stat").read_text().rpartition(")")[2].split()[11:13]
        peak = (process / "status").read_text().partition("VmHWM:")[2].split()[0]
        return sum(map(int, ticks)) / 100, int(peak) * 1024 / 1e6


@contextlib.contextmanager
def running(folder, nodes, arguments=(), **parameters):
    """Start these nodes in a ROS domain of their own, and wait until each has reported."""
    parameters = {"sim_odom_rate": ODOMETRY_RATE, **parameters}
    with private_network(), Stack(folder, parameters, arguments) as stack:
        stack.start(*nodes.split())
        with Rig(stack) as rig:
            rig.settle(*nodes.split())
            yield rig
