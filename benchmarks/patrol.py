"""A simulated robot that drives from goal to goal under the `Supervisor`, in simulated time."""

import itertools
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from etmpc_ros.errors import EtmpcError
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.executive.cycle import Cycle
from etmpc_ros.robot.executive.supervisor import Supervisor
from etmpc_ros.robot.fitting import fit_robot
from etmpc_ros.robot.logs.model_files import load_prior
from etmpc_ros.robot.model.kinematics import Mecanum
from etmpc_ros.sim import lidar
from etmpc_ros.sim.collect import collect
from etmpc_ros.sim.robot import RobotTraits, SimRobot
from etmpc_ros.sim.walkers import Crowd, Walker
from etmpc_ros.sim.world import World

#: Near the corners of the default workspace.
OPEN_GOALS = ((1.1, 1.1, 1.5), (-1.1, 0.9, 3.0), (1.0, -1.1, -2.0), (-1.1, -1.1, 0.0))
#: On either side of the partition of `World.doorway`, whose floor this is.
DOORWAY_GOALS = ((3.1, 0.8, 2.8), (3.0, -1.4, -2.8), (-1.0, 1.0, 0.0), (1.0, -0.8, 1.6))
DOORWAY_FLOOR = (-2.0, -2.0, 4.0, -2.0, 4.0, 2.0, -2.0, 2.0)
_SCAN_PERIOD = 0.1  # s
_SCANS_KEPT = 4000


class Patrol:
    """Robot number `seed` collects, is identified, and then takes each goal as it ends the last.

    Attributes:
        endings: The state in which each goal ended.
        scan_times: The seconds that `Supervisor.set_scan` took, for the last scans.
    """

    def __init__(
        self, seed: int, settings: Settings, world: World | None = None, walkers: int = 0
    ) -> None:
        traits, prior = RobotTraits.random(seed), load_prior()
        log = collect(SimRobot(traits, seed), settings, prior).log
        margin, self._period = settings.disturbance_margin, settings.sample_time
        self._workers = BetweenTicks()
        self.supervisor = Supervisor(settings, self._workers)
        self.supervisor.set_model(
            fit_robot(log, prior, sample_time=self._period, margin=margin).model
        )
        self.endings: list[str] = []
        self.scan_times: deque[float] = deque(maxlen=_SCANS_KEPT)
        self._robot = SimRobot(traits, seed)
        self._crowd = None if world is None else Crowd(world, [Walker()] * walkers, seed)
        self._to_twist = Mecanum(settings.wheel_radius, settings.wheel_separation).wheels_to_twist
        self._goals = itertools.cycle(OPEN_GOALS if world is None else DOORWAY_GOALS)
        self._ticks, self._rng = 0, np.random.default_rng(seed)
        if world is not None:
            self.supervisor.set_map(world.grid())
        self._sense(0.0)
        self.supervisor.go_to(next(self._goals))

    def tick(self) -> tuple[Cycle, float]:
        """One cycle, and the seconds that `Supervisor.tick` took."""
        self._ticks += 1
        now = self._ticks * self._period
        self._sense(now)
        started = perf_counter()
        cycle = self.supervisor.tick(now)
        seconds = perf_counter() - started
        self._robot.command_twist(now, self._to_twist @ cycle.wheels)
        self._workers.work()
        if cycle.state != "moving":
            self.endings.append(cycle.state)
            self.supervisor.go_to(next(self._goals))
        return cycle, seconds

    def _sense(self, now: float) -> None:
        """A scan may wait for the next pose, so its time is that of all messages of a sample."""
        poses, scan = self._robot.advance(now), None
        if self._crowd is not None and self._ticks % round(_SCAN_PERIOD / self._period) == 0:
            self._crowd.advance(now, self._robot.pose)
            scan = lidar.scan(self._crowd.world, self._robot.pose, self._rng)
        started = perf_counter()
        for stamp, pose in poses:
            self.supervisor.odometry(stamp, stamp, pose)
        if scan is not None:
            self.supervisor.set_scan(now, now, scan)
            self.scan_times.append(perf_counter() - started)


class BetweenTicks(Executor):
    """Keeps route search and learning out of the timed call, as the node's threads do."""

    def __init__(self) -> None:
        self._jobs: list[tuple[Future[Any], Callable[[], Any]]] = []

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        self._jobs.append((future, partial(fn, *args, **kwargs)))
        return future

    def work(self) -> None:
        while self._jobs:
            future, job = self._jobs.pop(0)
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(job())
                except EtmpcError as error:
                    future.set_exception(error)
