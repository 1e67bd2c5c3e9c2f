"""The odometry of a node that moves the robot."""

import math
import time
from collections.abc import Callable

import rclpy

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.nodes import messages, serial_streams
from etmpc_ros.nodes.base import BaseNode, Gate

_DEPTH = 20
_PAST_THE_TIMEOUT = 0.005  # s, so that whoever is alerted agrees that the time has run out


class OdometryFeed:
    """Passes on each sample, and raises the alarm the moment that new ones stop coming.

    Leaving that to the next cycle would delay braking by up to a sample.

    Attributes:
        frame: The odometry's frame, once a message has named it.
        body_frame: The frame whose pose it gives.
        arrived: When the last message came, by `time.monotonic`.
        gate: While it is shut, samples come only through `catch_up`. To be woken for each one
            costs more CPU than all else that a resting node does.
        takes_all: Whether `catch_up` passes on every sample behind a shut gate, or only the last.
        knows_arrivals: Whether a sample that has lain waiting still has its true time of arrival.
            Fast DDS notes that, on the wall clock. Other middleware gives none, or that of reading.
    """

    def __init__(
        self,
        node: BaseNode,
        on_sample: Callable[[float, float, Array], None],
        on_silence: Callable[[], None],
    ) -> None:
        """`on_sample` takes the time of arrival, the stamp and the pose."""
        self.frame = self.body_frame = ""
        self.arrived = -math.inf
        self.gate, self.takes_all = Gate(), False
        is_fast_dds = "fastrtps" in rclpy.get_rmw_implementation_identifier()
        self.knows_arrivals = is_fast_dds and not node.simulated_time
        self._node = node
        self._on_sample, self._on_silence = on_sample, on_silence
        self._stamp, self._told = math.nan, -math.inf
        self._patience = node.settings.odom_timeout + _PAST_THE_TIMEOUT
        self._watchdog = node.every(self._patience, self._bark)
        self._is_watched, self._renewed = True, node.now()
        self._subscription = self.gate.listen(node, "odom", self._on_message, _DEPTH)

    def watch(self, is_wanted: bool) -> None:
        """Switch the alarm on or off. While it is on, no sample waits past `odom_timeout`."""
        if is_wanted != self._is_watched:
            self._is_watched = is_wanted
            self._set_alarm()

    def catch_up(self) -> None:
        """Pass on the samples that lie waiting."""
        waiting = messages.take_with_info(self._subscription)
        self._node.read_clock()  # Or the samples would seem to come from the future.
        wanted = waiting if self.gate.is_open or self.takes_all else waiting[-1:]
        self._pass_on([(data, 1e-9 * info["received_timestamp"]) for data, info in wanted])

    def now(self) -> float:
        """Return the node's time. No sample that is passed on later will seem older than that."""
        self._told = self._node.now()
        return self._told

    def _on_message(self, data: bytes) -> None:
        self._pass_on([(data, math.inf)])

    def _pass_on(self, waiting: list[tuple[bytes, float]]) -> None:
        is_renewed = False
        for data, received in waiting:
            now = self._node.now()
            age = max(0.0, now - max(received, self._told)) if self.knows_arrivals else 0.0
            self.arrived, self._told = time.monotonic() - age, now - age
            if self._read(data, now - age):
                is_renewed, self._renewed = True, now - age
        if is_renewed and self._is_watched:
            self._set_alarm()

    def _set_alarm(self) -> None:
        if not self._is_watched:
            self._watchdog.cancel()
            return
        left = self._patience - max(0.0, self._node.now() - self._renewed)
        self._watchdog.timer_period_ns = max(1, round(1e9 * left))
        self._watchdog.reset()

    def _read(self, data: bytes, arrival: float) -> bool:
        """Return whether the message is news. One that is damaged counts as silence."""
        try:
            stamp, frame, body_frame, pose = serial_streams.read_odometry(data)
        except InputError:
            return False
        self.frame = frame.lstrip("/") or "odom"
        self.body_frame = body_frame.lstrip("/") or "base_link"
        if not arrival:  # /clock has yet to come. The stamp would be taken for another clock's.
            return False
        self._on_sample(arrival, stamp, pose)
        before, self._stamp = self._stamp, stamp
        return stamp != before or stamp == 0.0

    def _bark(self) -> None:
        self._watchdog.cancel()
        self.catch_up()
        if self._watchdog.is_canceled():
            self._on_silence()
