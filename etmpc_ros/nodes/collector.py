"""The `collector` node: moves the robot through a collection, then saves and publishes the log."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from std_msgs.msg import String

from etmpc_ros.arrays import Array
from etmpc_ros.errors import EtmpcError
from etmpc_ros.nodes import messages, process
from etmpc_ros.nodes.base import BaseNode, Health
from etmpc_ros.nodes.feed import OdometryFeed
from etmpc_ros.nodes.link import DriveLink
from etmpc_ros.nodes.localizer import CollectionArea
from etmpc_ros.robot.collection import Collection
from etmpc_ros.robot.executive.arbiter import LONGEST_REST, Owner
from etmpc_ros.robot.logs.log import Log, log_to_text, save_log
from etmpc_ros.robot.logs.model_files import load_prior

_PATIENCE = 5.0  # s, for discovery and for another source to let go of the robot
_SIMULATOR_PATIENCE = 120.0  # s, for a simulator to start
_ATTEMPTS, _PAUSE = 5, 2.0  # of an automatic collection, and s between them
_FRESH_SAMPLES = 3


class CollectorNode(BaseNode):
    """Idle until `collector/collect` is called. Then a timer steps the coroutine `_collect`."""

    role = "collector"

    def __init__(self) -> None:
        super().__init__()
        self._prior = load_prior(self.settings.prior_file)
        self._collection: Collection | None = None
        self._first_pose: Array | None = None
        self._arrivals = 0
        self._overruled, self._cut_off = "", False  # By drive/stop or a rival; by a lost command.
        self._moved = -math.inf
        self._busy = False
        self._health = Health("idle")
        self._tick = self.future()
        self._batch = self.create_publisher(String, "batch", messages.latched())
        self._drive = DriveLink(self, self._on_drive)
        self._odometry = OdometryFeed(self, self._on_odometry, self._on_timer)
        self._area = CollectionArea(self, self._odometry)
        self._timer = self.every(self.settings.sample_time, self._on_timer)
        self._timer.cancel()
        self.serve("collect", self._collect)
        if self.settings.auto_collect:
            self.later(self._collect_unasked)

    def health(self) -> Health:
        return replace(self._health, values={"drive_listens": self._drive.has_listener})

    def end(self) -> None:
        super().end()
        self._on_timer()

    def finish(self) -> None:
        if self._collection is not None:
            self._drive.send(np.zeros(4))

    async def _collect_unasked(self) -> str:
        """Nobody is there to ask again, and a launch that is still busy can hold a node up."""
        for _ in range(_ATTEMPTS - 1):
            try:
                return await self._collect(_SIMULATOR_PATIENCE)
            except EtmpcError as error:
                if self._busy or self._overruled or self.ending.is_set():
                    raise
                self.get_logger().warning(f"{error}; trying again")
            self._timer.reset()
            await self._until(lambda: False, _PAUSE)
        return await self._collect(_SIMULATOR_PATIENCE)

    async def _collect(self, patience: float = _PATIENCE) -> str:
        if self._busy:
            raise EtmpcError("a collection is already running")
        self._odometry.catch_up()
        self._busy, self._health = True, Health("collecting")
        self._arrivals = 0
        self._attend()
        self._timer.reset()
        try:
            await self._until(self._has_waited_enough, patience)
            summary = self._store(await self._excite())
            # A goal that came straight after the answer would find drive still taken.
            await self._until(lambda: self._drive.state is not Owner.COLLECTOR, 1.0)
        except (EtmpcError, OSError) as error:
            hint = f" (drive reports: {self._drive.problem})" if self._drive.problem else ""
            self._health = Health("idle", errors=[f"the last collection failed: {error}{hint}"])
            raise EtmpcError(f"{error}{hint}") from error
        finally:
            self._busy = False
            self._attend()
            self._timer.cancel()
        self._health = Health(f"idle; {summary}")
        return summary

    async def _excite(self) -> Log:
        if reason := self._not_ready():
            raise EtmpcError(reason)
        assert self._first_pose is not None
        settings = self.settings
        workspace = self._area.corners(self._first_pose)
        collection = self._collection = Collection(settings, self._prior, workspace)
        self._overruled, self._cut_off = "", False
        self._moved = -math.inf
        last = self.now()
        try:
            while not collection.finished and collection.failure is None:
                await self._next_tick()
                now = self.now()
                wheels = collection.tick(now)
                if reason := self._interruption(self.now() - last):
                    raise EtmpcError(reason)
                self._drive.send(wheels)
                last = now
                if wheels.any():
                    self._moved = now
        finally:
            self.finish()
            self._collection = None
        if collection.failure is not None:
            raise EtmpcError(collection.failure)
        return collection.log()

    def _store(self, log: Log) -> str:
        self._batch.publish(String(data=log_to_text(log)))
        try:
            path = save_log(log, self.data_dir)
        except (EtmpcError, OSError) as error:
            raise EtmpcError(f"the batch was published, but not saved: {error}") from error
        return f"Saved {log.time[-1] - log.time[0]:.1f} s of motion to {path}"

    def _has_waited_enough(self) -> bool:
        """A rival is not waited for, or the robot would set off the moment that it lets go."""
        is_barred = self._drive.state in (Owner.STOPPED, Owner.RIVAL)
        return is_barred or (not self._not_ready() and self._drive.is_up)

    def _not_ready(self) -> str:
        if self._drive.state is Owner.STOPPED:
            return "drive is stopped: call drive/resume first"
        if self._drive.state is Owner.RIVAL:
            return self._drive.rival
        if self._drive.state is Owner.CONTROLLER:
            return "the controller has the robot: wait for it, or call controller/cancel"
        if self._first_pose is None or self._arrivals < _FRESH_SAMPLES:
            topic = self.resolve_topic_name("odom")
            return f"no usable odometry on {topic}: check the robot, odom_topic and the namespace"
        if not self._drive.has_listener:
            return f"nothing subscribes to {self._drive.topic}: start the drive node"
        return self._area.problem()

    def _interruption(self, gap: float) -> str:
        if self._overruled:
            return self._overruled
        if self._drive.state is Owner.CONTROLLER:
            return "the controller took the robot"
        if gap > self.settings.command_timeout + self.settings.sample_time / 2:
            return f"the collector was held up for {gap:.2f} s, so drive stopped the robot"
        if self._cut_off:
            return (
                "drive did not hear the collector in time, so the robot missed commands that the "
                "log would hold; collect again, with less load on the computer or the network"
            )
        return ""

    async def _until(self, condition: Callable[[], bool], timeout: float) -> None:
        deadline = self.uptime() + timeout
        while not condition() and self.uptime() < deadline:
            await self._next_tick()

    async def _next_tick(self) -> None:
        if not self.ending.is_set():
            await self._tick
        if self.ending.is_set():
            raise EtmpcError("the collector was shut down")
        self._odometry.catch_up()

    def _on_timer(self) -> None:
        tick, self._tick = self._tick, self.future()
        tick.set_result(None)

    def _on_drive(self) -> None:
        is_stopped = self._drive.state is Owner.STOPPED
        reason = "drive/stop was called" if is_stopped else self._drive.rival
        self._overruled = reason or self._overruled
        # drive also lets go after a long rest, and then no command is lost.
        is_resting = self.now() - self._moved > LONGEST_REST[Owner.COLLECTOR] / 2
        self._cut_off |= self._drive.state is Owner.IDLE and not is_resting

    def _on_odometry(self, now: float, stamp: float, pose: Array) -> None:
        if self._collection is not None:
            self._collection.odometry(now, stamp, pose)
        elif np.isfinite(pose).all():
            self._arrivals += 1
            self._area.odometry(now, stamp, pose)
            self._first_pose = pose if self._first_pose is None else self._first_pose
            self._attend()

    def _attend(self) -> None:
        """Odometry is needed for the first pose, which places the workspace, and to collect."""
        self._odometry.gate.is_open = self._busy or self._first_pose is None
        self._odometry.watch(self._busy or self._area.needs_odometry)


def main() -> int:
    """Run the node."""
    return process.run(CollectorNode)


if __name__ == "__main__":
    raise SystemExit(main())
