"""The `controller` node: hands messages to the `Supervisor`, and publishes each of its cycles."""

import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import LaserScan
from std_msgs.msg import String

from etmpc_ros.arrays import Array
from etmpc_ros.errors import EtmpcError
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.nodes import inputs, messages, process
from etmpc_ros.nodes.base import BaseNode, Gate, Health
from etmpc_ros.nodes.display import Display, is_trouble
from etmpc_ros.nodes.feed import OdometryFeed
from etmpc_ros.nodes.frames import Frames
from etmpc_ros.nodes.link import DriveLink
from etmpc_ros.nodes.localizer import LocalizerFeed
from etmpc_ros.nodes.mapping import MapPlacer
from etmpc_ros.nodes.orders import Orders
from etmpc_ros.nodes.timing import Timing
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.executive.cycle import RESTING, UNCERTIFIED_AT_REST, Cycle
from etmpc_ros.robot.executive.states import State
from etmpc_ros.robot.executive.supervisor import Supervisor
from etmpc_ros.robot.logs.model_files import model_from_text, save_model

_NO_MOUNT = "the lidar's mount has yet to come on tf; send the goal again, set lidar_pose"
_NO_LIDAR = "use_lidar is false, so the robot avoids only what the map shows"


class ControllerNode(BaseNode):
    """Publishes wheel speeds on every cycle: zeros unless the robot is moving."""

    role = "controller"

    def __init__(self) -> None:
        super().__init__()
        self._workers = ThreadPoolExecutor(max_workers=2)
        self._supervisor = Supervisor(self.settings, self._workers)
        self._timing = Timing(self.settings.sample_time)
        self._cycle = Cycle(self.now(), State.WAITING, np.zeros(4), "for the first cycle")
        self._refusals: dict[str, str] = {}
        self._has_new_scan = False
        # Messages that arrive together are handled in this order, so a goal comes last.
        self._odometry = OdometryFeed(self, self._on_odometry, self._on_silence)
        self._frames = Frames(self, self._odometry, self._supervisor.localizer)
        self._localizer = LocalizerFeed(self, Gate(), self._frames)
        self._map = MapPlacer(self._frames, self._supervisor.set_map)
        self._drive = DriveLink(self, self._on_drive)
        self.create_subscription(String, "model", self._on_model, messages.latched())
        self.create_subscription(OccupancyGrid, "map", self._on_map, messages.latched(), raw=True)
        self._scan_topic = self.create_subscription(
            LaserScan, "scan", self._on_scan, messages.best_effort(1), raw=True
        )
        self._orders = Orders(self, self._supervisor, self._frames)
        self._display = Display(self, self._supervisor)
        self.every(self.settings.sample_time, self._tick)
        self.every(1.0, self._map.place)
        self.serve("save_model", self._save_model)

    def health(self) -> Health:
        cycle = self._cycle
        values: dict[str, object] = {
            "certified": cycle.certified,
            "used_fallback": cycle.used_fallback,
            "tube_half_width": float(np.max(cycle.tubes, initial=0.0)),
            "intervention": cycle.intervention,
            "run_log": self._display.log.path,
            "lidar_mount": self._frames.mounts.source or "none",
            "localizer": self._localizer.source,
        }
        warnings = [*self._supervisor.warnings, cycle.event, self._display.log.failure]
        warnings.append(self._frames.mounts.warning if self.settings.use_lidar else _NO_LIDAR)
        warnings += [_overridden_radius(self.settings), *self._orders.warnings]
        if is_trouble(cycle):
            warnings.append(cycle.status)
        if not cycle.certified:
            warnings.append(UNCERTIFIED_AT_REST if cycle.state in RESTING else cycle.status)
        errors = [f"refused the {topic}: {reason}" for topic, reason in self._refusals.items()]
        if self._map.problem and self._odometry.frame:
            errors.append(self._map.problem)
        figures = values | self._noise_figures() | self._timing.figures()
        return Health(cycle.status, [text for text in warnings if text], errors, figures)

    def reconfigure(self, settings: Settings) -> None:
        self._supervisor.reconfigure(settings)
        self._display.log.reconfigure(settings)

    def end(self) -> None:
        super().end()
        self._orders.end()

    def finish(self) -> None:
        self._drive.send(np.zeros(4))
        reason = "the controller was shut down"
        last = Cycle(time=self.now(), state=State.STOPPED, reason=reason, wheels=np.zeros(4))
        if self._cycle.state != State.MOVING:  # Nothing was cut short, so the log shows no stop.
            self._display.log.close()
        self._display.show(last, self._frames.name)
        self._display.log.close()
        self._workers.shutdown(wait=False, cancel_futures=True)

    def _noise_figures(self) -> dict[str, object]:
        """Those of the newest sample. At rest there is none, so only the model's bounds show."""
        figures: dict[str, object] = {}
        if (model := self._supervisor.model) is None:
            return figures
        for name in ("slip", "jitter"):
            if (checked := getattr(self._cycle, name)) is None:
                position, _, heading = getattr(model, name).tolist()
            else:
                (figures[name], figures[f"yaw_{name}"]), (position, heading) = checked.tolist()
            figures[f"{name}_bound"], figures[f"yaw_{name}_bound"] = position, heading
        return figures

    def _tick(self) -> None:
        self._odometry.catch_up()
        messages.handle_waiting(self._scan_topic)  # Or a late cycle finds it silent.
        self._localizer.catch_up()
        self._orders.catch_up()
        started = time.monotonic()
        now = self._odometry.now()
        is_wanted = self._supervisor.has_order or self._supervisor.is_assisting
        if self._map.problem and self._odometry.frame and is_wanted:
            self._supervisor.refuse(self._map.problem)
        self._supervisor.is_heard = self._drive.is_up
        before, cycle = self._cycle, self._supervisor.tick(now)
        # After a freeze inside the cycle, drive has already braked and this command is stale. One
        # that is sent twice would outlast the hold that it was certified for.
        if cycle is not before and abs(self.now() - now) <= self.settings.command_timeout:
            self._drive.send(cycle.wheels)
        sent = time.monotonic()
        self._cycle = cycle
        self._attend()
        self._timing.tick(now)
        if cycle.state == State.MOVING:
            self._timing.moved(sent - started, sent - self._odometry.arrived)
        self._display.show(cycle, self._frames.name)
        if cycle.event or (cycle.state, cycle.certified) != (before.state, before.certified):
            self.report()
        self._orders.after(cycle)

    def _attend(self) -> None:
        """On the move every pose counts, but it need not wake the node if DDS notes its arrival.

        The one after a scan does, so that the scan is placed before the next cycle begins.
        """
        odometry, is_moving = self._odometry, self._cycle.state == State.MOVING
        odometry.watch(is_moving)
        odometry.takes_all = self._localizer.gate.is_open = is_moving
        odometry.gate.is_open = is_moving and (self._has_new_scan or not odometry.knows_arrivals)

    def _on_odometry(self, now: float, stamp: float, pose: Array) -> None:
        self._has_new_scan = False
        self._attend()
        self._supervisor.odometry(now, stamp, pose)
        if self._cycle.pose is None:
            self._map.place()

    def _on_silence(self) -> None:
        if self._cycle.state == State.MOVING:
            self._tick()

    def _on_drive(self) -> None:
        if hold := self._drive.hold:
            self._orders.drop_unread()
            self._supervisor.hold(hold)
        else:
            self._supervisor.release()

    def _on_model(self, message: Any) -> None:
        with self._taking("model"):
            self._supervisor.set_model(model_from_text(message.data))

    def _on_map(self, data: bytes) -> None:
        with self._taking("map"):
            self._map.take(*inputs.read_map(data))

    def _on_scan(self, data: bytes) -> None:
        self._odometry.catch_up()
        self._has_new_scan = True
        self._attend()
        now, lidar = self.now(), self._supervisor.lidar
        with self._taking("scan"):
            try:
                frame, stamp, scan = inputs.read_framed_scan(data)
                mount = self._frames.mount(now, frame)
            except EtmpcError as error:
                lidar.refuse(now, str(error))
                raise
            if mount is None:
                lidar.postpone(now, _NO_MOUNT)
            else:
                self._supervisor.set_scan(now, stamp, scan, mount)

    def _save_model(self) -> str:
        if self._supervisor.model is None:
            raise EtmpcError("there is no model yet: call identifier/identify first")
        return f"Saved to {save_model(self._supervisor.model, self.data_dir)}"

    @contextmanager
    def _taking(self, topic: str) -> Iterator[None]:
        """Report a refused message until a good one comes on the same topic."""
        try:
            yield
        except EtmpcError as error:
            is_new, self._refusals[topic] = topic not in self._refusals, str(error)
            if is_new:
                self.report()
        else:
            self._refusals.pop(topic, None)


def _overridden_radius(settings: Settings) -> str:
    """A preset's footprint must not shrink, unnoticed, a disc that was enlarged for a load."""
    if settings.robot_radius <= max(Footprint.of(settings).outer, Settings.robot_radius):
        return ""
    return (
        f"robot_radius is {settings.robot_radius:g} m, but footprint replaces it and is smaller; "
        "enlarge footprint, or set it to []"
    )


def main() -> int:
    """Run the node."""
    sys.setswitchinterval(0.0005)  # A cycle waits this long for a worker to give up Python's lock.
    return process.run(ControllerNode)


if __name__ == "__main__":
    raise SystemExit(main())
