"""The life of a node's process, which always ends with `finish`."""

import os
import signal
import sys
import threading
import time

import rclpy
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.signals import SignalHandlerOptions

from etmpc_ros.errors import EtmpcError
from etmpc_ros.nodes import memory
from etmpc_ros.nodes.base import BaseNode
from etmpc_ros.nodes.configuration import clean_arguments
from etmpc_ros.nodes.executor import LeanExecutor
from etmpc_ros.nodes.transport import prefer_udp

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_LINGER, _LONGEST_LINGER = 0.3, 3.0  # s on the node's clock, and of real time
_REFUSALS = (EtmpcError, rclpy_implementation.RCLError, rclpy_implementation.UnknownROSArgsError)


def run(node_class: type[BaseNode]) -> int:
    """Run a node until a signal ends it, and return the exit code.

    rclpy's own signal handlers close the context first, after which no zeros could be sent.
    """
    signals = _catch_signals()
    memory.share_one_heap()
    memory.skip_code_generator()
    try:
        arguments = clean_arguments(sys.argv)
        prefer_udp()
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        node = node_class()
    except _REFUSALS as error:
        print(f"{node_class.role}: {error}", file=sys.stderr)
        return 2
    node.get_logger().info("started")  # The first line of a log takes as long as many cycles.
    memory.settle()
    _end_on_signal(node, signals)
    executor = LeanExecutor(node)
    try:
        while not node.ending.is_set() or node.calls_in_progress:
            executor.spin_once()  # The report timer ends every wait within a second.
    finally:
        for number in _SIGNALS:  # Python drops its own handlers as it exits, but keeps this.
            signal.signal(number, signal.SIG_IGN)
        node.finish()
        executor.shutdown(_LONGEST_LINGER)
        _linger(node)
        node.destroy_node()
        rclpy.try_shutdown()
    return 0


def _linger(node: BaseNode) -> None:
    """The news of a node's end can overtake its last answers, and DDS then drops them."""
    until, deadline = node.uptime() + _LINGER, time.monotonic() + _LONGEST_LINGER
    while node.uptime() < until and time.monotonic() < deadline:
        time.sleep(0.02)
        node.read_clock()


def _catch_signals() -> int:
    """Return a pipe that becomes readable on a signal, even while Python waits inside rcl."""
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer)
    for number in _SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, lambda *_: None)
    return reader


def _end_on_signal(node: BaseNode, signals: int) -> None:
    alarm = node.create_guard_condition(node.end)

    def watch() -> None:
        os.read(signals, 1)
        alarm.trigger()

    threading.Thread(target=watch, daemon=True).start()
