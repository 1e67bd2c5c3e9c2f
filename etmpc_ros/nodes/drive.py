"""The `drive` node: the one writer to the robot."""

import time
from collections import deque
from contextlib import suppress
from functools import partial
from typing import Any

from std_msgs.msg import Float64MultiArray, String

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.nodes import messages, process, serial_streams
from etmpc_ros.nodes.base import BaseNode, Gate, Health
from etmpc_ros.nodes.commands import CommandWriter
from etmpc_ros.nodes.overhearing import CommandReader
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.executive.arbiter import Arbiter, Owner

REPEAT_PERIOD = 1 / 30  # s
_MAX_SKEW = 0.1  # s; half of what the strictest driver allows
_DISCOVERY_TIME = 3.0  # s before a missing listener is worth a warning
_INCIDENT_SHOWN = 5.0  # s


class DriveNode(BaseNode):
    """Passes one source's wheel speeds to the robot, and says on `drive/state` whose they are."""

    role = "drive"

    def __init__(self) -> None:
        super().__init__()
        settings = self.settings
        self._writer = CommandWriter(self, settings)
        self._reader = CommandReader(self, settings, self._writer.echoes)
        self._arbiter = Arbiter(
            settings.max_wheel_speed, settings.command_timeout, self._writer.realised
        )
        self._problem = self._announced = ""
        self._was_taken, self._drives = False, 1
        self._odometry_ages: deque[float] = deque(maxlen=4)
        self._odometry_gate = Gate()
        self._state = self.create_publisher(String, "drive/state", messages.latched())
        self._repeater = self.pulse(REPEAT_PERIOD, self._repeat)
        self._heard = {Owner.COLLECTOR: 0, Owner.CONTROLLER: 0}
        for source in self._heard:
            receive = partial(self._on_wheels, source)
            topic = f"{source}/wheel_speeds"
            self.create_subscription(
                Float64MultiArray, topic, receive, messages.best_effort(1), raw=True
            )
        self._odometry = self._odometry_gate.listen(self, "odom", self._on_odometry, 1)
        self.pulse(0.5, self._inspect)
        self.serve("stop", self._stop)
        self.serve("resume", self._resume)
        self._announce()

    def health(self) -> Health:
        state = self._arbiter.state
        health = Health(state, values={"output": self.settings.output, "clock_skew": self._skew()})
        health.values |= {f"{source}_messages": count for source, count in self._heard.items()}
        if state == Owner.STOPPED:
            health.warnings.append("call drive/resume to let the robot move")
        if self._arbiter.rival is not None:
            health.warnings.append(self._rivalry())
        health.warnings += self._arbiter.warnings(self.uptime())
        if self._problem and self.uptime() > _DISCOVERY_TIME:
            (health.errors if self._writer.is_mismatched else health.warnings).append(self._problem)
        incident = self._arbiter.incident
        if incident and self.uptime() - incident[0] < _INCIDENT_SHOWN:
            health.warnings.append(incident[1])
        if abs(self._skew()) > _MAX_SKEW:
            health.warnings.append(
                f"clock skew: odometry stamps are {-self._skew():+.2f} s from this clock, so"
                " commands carry a zero stamp; synchronise the clocks and check use_sim_time"
            )
        return health

    def reconfigure(self, settings: Settings) -> None:
        self._arbiter.max_wheel_speed = settings.max_wheel_speed

    def finish(self) -> None:
        for _ in range(3):  # DDS drops what it has not delivered when the process ends.
            self._writer.write(self._arbiter.stop(self.uptime()), self._stamp())
            time.sleep(REPEAT_PERIOD)

    def _on_wheels(self, source: Owner, data: bytes) -> None:
        try:
            wheels = serial_streams.read_floats(data, is_array=True)
        except InputError:
            wheels = ()
        now = self.uptime()
        self._heard[source] += 1
        self._arbiter.tick(now)  # After a freeze of this node, the source must hear of the gap.
        self._announce()
        self._overhear(now)
        if self._arbiter.state == Owner.RIVAL and any(wheels):
            self._announced = ""  # A second drive may have told the source otherwise.
        self._send(command := self._arbiter.command(now, source, wheels))
        if command is not None:
            self._repeater.reset()  # The next repeat is due a whole period from now.

    def _repeat(self) -> None:
        now = self.uptime()
        self._overhear(now)
        self._send(self._arbiter.tick(now))
        if not self._arbiter.is_busy(now):
            self._repeater.cancel()

    def _overhear(self, now: float) -> None:
        for command in self._reader.take():
            self._arbiter.overhear(now, command)

    def _rivalry(self) -> str:
        return f"{self._arbiter.rival}; end it, or wait until it lets go"

    def _stop(self) -> str:
        self._send(self._arbiter.stop(self.uptime()))
        self._repeat()
        if (rival := self._arbiter.rival) is not None and not rival.is_zero:
            return f"Stopped until drive/resume. But {rival}, and drive cannot stop that: end it."
        return "Stopped. Nothing moves until drive/resume."

    def _resume(self) -> str:
        self._arbiter.resume()
        self._repeat()
        if self._arbiter.rival is not None:
            return f"Resumed, but {self._rivalry()}."
        return "Resumed. The robot takes goals again."

    def _send(self, wheels: Array | None) -> None:
        if wheels is not None:
            self._writer.write(wheels, self._stamp())
            if self._repeater.is_canceled():
                self._repeater.reset()
        self._announce()

    def _announce(self) -> None:
        is_taken = self._arbiter.state == Owner.RIVAL
        state = f"{self._arbiter.state} {self._rivalry() if is_taken else self._problem}".strip()
        if state != self._announced:
            self._announced = state
            self._state.publish(String(data=state))
        if is_taken != self._was_taken:
            self._was_taken = is_taken
            self.report()

    def _inspect(self) -> None:
        """Look at who listens, and at the next odometry message: the last may have lain waiting."""
        self._problem = self._writer.problem()
        self._reader.find_inputs()
        drives, self._drives = self._drives, self.count_publishers(self._state.topic_name)
        if self._drives < drives:  # The last word on `drive/state` must not be that of a dead node.
            self._announced = ""
        if self._repeater.is_canceled():
            self._repeat()
        self._announce()
        if not self._odometry_gate.is_open:
            messages.take_waiting(self._odometry)
            self._odometry_gate.is_open = True

    def _on_odometry(self, data: bytes) -> None:
        self._odometry_gate.is_open = False
        with suppress(InputError):
            self._odometry_ages.append(self.now() - serial_streams.read_odometry(data).stamp)

    def _skew(self) -> float:
        """How far this clock is ahead of the robot's, by the most punctual recent odometry."""
        return min(self._odometry_ages, key=abs, default=0.0)

    def _stamp(self) -> Any:
        """The driver drops a stamp that is off its clock, but takes zero for "on arrival"."""
        return messages.stamp_of(0.0 if abs(self._skew()) > _MAX_SKEW else self.now())


def main() -> int:
    """Run the node."""
    return process.run(DriveNode)


if __name__ == "__main__":
    raise SystemExit(main())
