"""The nodes' executor and their odometry feed, in this process, over DDS and on the wall clock."""

import threading
import time
from itertools import pairwise

import pytest
import rclpy
from nav_msgs.msg import Odometry
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String
from std_srvs.srv import Trigger
from support.rig import REAL_PATIENCE

from etmpc_ros.nodes import messages
from etmpc_ros.nodes.base import BaseNode, Gate, Health
from etmpc_ros.nodes.executor import LeanExecutor
from etmpc_ros.nodes.feed import OdometryFeed
from etmpc_ros.nodes.stack import private_network
from etmpc_ros.nodes.transport import prefer_udp


class Subject(BaseNode):
    role = "collector"

    def health(self):
        return Health("under test")

    def until(self, condition):
        deadline = time.monotonic() + REAL_PATIENCE
        while not condition():
            assert time.monotonic() < deadline
            self.executor.spin_once(0.02)

    def sender(self, kind, topic):
        """Return a function that publishes, and returns once DDS has delivered. It never spins."""
        publisher = self.create_publisher(kind, topic, 10)
        witness = self.create_subscription(kind, topic, [].append, 10, callback_group=Gate.shut())
        self.until(lambda: publisher.get_subscription_count() == self.count_subscribers(topic) > 1)

        def send(message):
            publisher.publish(message)
            deadline = time.monotonic() + REAL_PATIENCE
            while not messages.take_waiting(witness):
                assert time.monotonic() < deadline
            time.sleep(0.02)

        return send


@pytest.fixture(scope="module")
def _ros():
    with private_network():
        prefer_udp()
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        yield
        rclpy.shutdown()


@pytest.fixture
def node(_ros):
    threads, node = threading.active_count(), Subject()
    executor = LeanExecutor(node)
    yield node
    executor.shutdown(REAL_PATIENCE)
    node.destroy_node()
    assert threading.active_count() <= threads


def test_what_is_ready_together_runs_in_order_and_in_the_thread_that_spins(node):
    calls = []

    def note(name):
        return lambda *_: calls.append((name, threading.current_thread()))

    for topic in ("first", "second"):
        node.create_subscription(String, topic, note(topic), 1)
    for send in [node.sender(String, topic) for topic in ("second", "first")]:
        send(String())
    node.create_timer(1e-9, note("timer"))
    node.executor.create_task(note("task"))
    node.until(lambda: "task" in dict(calls))
    assert [*dict(calls)] == ["timer", "first", "second", "task"]
    assert {thread for _, thread in calls} == {threading.current_thread()}


def test_a_service_waits_for_a_future_that_a_timer_sets_while_messages_flow(node):
    future, heard = node.future(), []

    async def answer():
        return await future

    node.serve("collect", answer)
    client = node.create_client(Trigger, "collector/collect")
    node.until(client.service_is_ready)
    call = client.call_async(Trigger.Request())
    node.until(lambda: node.calls_in_progress)
    node.create_subscription(String, "news", heard.append, 1)
    node.sender(String, "news")(String())
    node.until(lambda: heard)
    node.create_timer(0.2, lambda: future.done() or future.set_result("done"))
    node.until(call.done)
    assert call.result().message == "done"


def test_a_callback_may_shut_reset_or_destroy_what_was_ready_with_it(node):
    gate, heard = Gate(), []

    def interfere():
        gate.is_open = False
        node.destroy_subscription(doomed)
        node.destroy_timer(timers[0])
        node.destroy_timer(timers[1])
        timers[2].cancel()

    node.create_subscription(String, "news", heard.append, 1, callback_group=gate)
    doomed = node.create_subscription(String, "news", pytest.fail, 1)
    node.sender(String, "news")(String(data="kept"))
    timers = [node.create_timer(1e-9, each) for each in (interfere, pytest.fail, pytest.fail)]
    for _ in range(3):
        node.executor.spin_once(0.01)
    assert heard == []
    gate.is_open = True
    node.until(lambda: heard == [String(data="kept")])


@pytest.mark.parametrize("kind", ["plain", "coroutine"])
def test_an_error_in_a_callback_ends_the_spin(node, kind):
    async def fail():
        raise ZeroDivisionError

    node.create_timer(0.01, fail if kind == "coroutine" else lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        node.until(lambda: False)


def test_a_publisher_of_the_wrong_quality_is_still_warned_of(node, capfd):
    node.create_subscription(String, "map", pytest.fail, messages.latched())
    node.create_publisher(String, "map", 1)
    node.until(lambda: "offering incompatible QoS" in capfd.readouterr().err)


def odometry(stamp):
    message = Odometry()
    message.header.stamp = messages.stamp_of(stamp)
    return message


def test_samples_that_lay_waiting_keep_their_arrival_and_the_alarm_counts_from_that(node):
    samples, alarms, spans = [], [], []
    feed = OdometryFeed(node, lambda *s: samples.append(s), lambda: alarms.append(time.time()))
    if not feed.knows_arrivals:
        pytest.skip("needs Fast DDS")
    feed.gate.is_open, feed.takes_all = False, True
    send = node.sender(Odometry, "odom")
    for stamp in (1, 2, 3):
        before = time.time()
        send(odometry(stamp))
        spans.append((before, time.time()))
    time.sleep(node.settings.odom_timeout)
    alarms.clear()
    feed.catch_up()
    assert [stamp for _, stamp, _ in samples] == [1, 2, 3]
    assert all(low <= each[0] <= high for each, (low, high) in zip(samples, spans, strict=True))
    time.sleep(0.01)
    node.executor.spin_once(0)
    assert len(alarms) == 1

    send(odometry(4))
    feed.catch_up()
    node.until(lambda: len(alarms) > 1)
    assert alarms[1] - samples[3][0] > node.settings.odom_timeout


def test_an_alarm_that_is_off_wakes_nobody_and_counts_from_the_last_sample_once_it_is_on(node):
    samples, alarms = [], []
    feed = OdometryFeed(node, lambda *s: samples.append(s), lambda: alarms.append(time.time()))
    feed.gate.is_open = False
    feed.watch(False)
    send = node.sender(Odometry, "odom")
    for stamp in (1, 2):
        send(odometry(stamp))
    node.executor.spin_once(0)
    time.sleep(1.2 * node.settings.odom_timeout)
    node.executor.spin_once(0)
    assert samples == alarms == []
    feed.catch_up()
    assert [stamp for _, stamp, _ in samples] == [2]
    time.sleep(1.2 * node.settings.odom_timeout)
    feed.watch(True)
    node.executor.spin_once(0)
    assert len(alarms) == 1


def test_no_sample_seems_to_have_come_before_a_cycle_that_has_run(node):
    times = []
    feed = OdometryFeed(node, lambda arrival, *_: times.append(arrival), lambda: None)
    feed.gate.is_open, feed.takes_all = False, True
    send = node.sender(Odometry, "odom")
    send(odometry(1))
    times.append(feed.now())
    send(odometry(2))
    feed.catch_up()
    assert len(times) == 3
    assert all(earlier <= later for earlier, later in pairwise(times))
