"""What a cycle of the safety filter costs, over a cycle on the way to a goal."""

from collections.abc import Callable, Iterator, Sequence
from time import process_time
from typing import Any

import numpy as np

from benchmarks.courses.drive import FOOTPRINT
from benchmarks.driven.clutter import cluttered, open_floor
from benchmarks.driven.faults import Flaws
from benchmarks.driven.guards import Filter
from benchmarks.driven.hostile import Twist
from benchmarks.driven.ordinary import Ordinary
from benchmarks.driven.outing import Outing, Setup
from benchmarks.effort import Effort
from benchmarks.patrol import BetweenTicks
from benchmarks.race import race
from benchmarks.tables import table, verdict
from etmpc_ros.arrays import Array
from etmpc_ros.parameters import Settings

_WORLDS = ("Open floor", "Map", "Lidar")
_ORDERS = ("Goals", "Ordinary driver", "Hostile driver")
_LEG = 16  # cycles
_OVER_GOAL = 1.0


class _Stopwatch:
    """Stands in for a supervisor, and adds up the CPU time of the calls to it."""

    def __init__(self, timed: Any) -> None:
        self._timed, self.latest, self.total = timed, 0.0, 0.0

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._timed, name)
        return (lambda *arguments: self.time(member, *arguments)) if callable(member) else member

    def time(self, call: Callable[..., Any], *arguments: Any) -> Any:
        started = process_time()
        result = call(*arguments)
        self.latest = process_time() - started
        self.total += self.latest
        return result


class _Timed(Filter):
    """`times` has the tick and all of the work, for each cycle that drives the robot, s."""

    def __init__(self, setup: Setup) -> None:
        self._workers, model = BetweenTicks(), setup.commissioned()[1]
        super().__init__(setup.settings, model, setup.room, setup.grid, setup.seed, self._workers)
        self.supervisor = self._watch = _Stopwatch(self.supervisor)
        self.times: list[tuple[float, float]] = []

    def command(self, now: float, wanted: Twist) -> Array:
        twist, watch = super().command(now, wanted), self._watch
        tick = watch.latest
        watch.time(self._workers.work)
        if self.cycles[-1].state == "moving" and twist.any():
            self.times.append((tick, watch.total))
        watch.total = 0.0
        return twist


class _ToGoals(_Timed):
    """Takes the driver's waypoints as goals, and ignores its twists."""

    def __init__(self, setup: Setup, driver: Ordinary) -> None:
        super().__init__(setup)
        self._driver, self._goal = driver, complex(*setup.room.start[:2])

    def order(self, now: float, wanted: Twist) -> None:
        if wanted is not None and not self.supervisor.has_order:
            way, self._goal = self._driver.waypoint - self._goal, self._driver.waypoint
            self.supervisor.go_to(self.placed((self._goal.real, self._goal.imag, np.angle(way))))


class _Runner:
    def __init__(self, world: str, orders: str, seed: int) -> None:
        room = open_floor() if world == "Open floor" else cluttered(seed)
        settings = Settings(footprint=FOOTPRINT if seed % 2 else ())
        senses = Flaws() if world == "Lidar" else None, room.grid() if world == "Map" else None
        setup = Setup(seed, room, seed, settings, *senses)
        driver = setup.hostile() if orders == "Hostile driver" else Ordinary(room, settings, seed)
        self.guard = _ToGoals(setup, driver) if orders == "Goals" else _Timed(setup)
        self._outing = Outing(setup, driver, self.guard)

    def advance(self) -> None:
        self._outing.run(_LEG)


def measure(effort: Effort) -> str:
    runners = {
        (world, orders): [_Runner(world, orders, seed) for seed in range(effort.seeds)]
        for world in _WORLDS
        for orders in _ORDERS
    }
    race([runner for some in runners.values() for runner in some], effort.rounds)
    rows = [row for world in _WORLDS for row in _rows(world, [runners[world, o] for o in _ORDERS])]
    figures = ["`tick`: median", "`tick`: mean", "All work: median", "All work: mean"]
    return table(["World", "Orders", "Cycles", *figures, "Target"], rows)


def _rows(world: str, runners: Sequence[Sequence[_Runner]]) -> Iterator[list[str]]:
    times = [np.array([each for run in some for each in run.guard.times]) for some in runners]
    figures = [np.c_[np.median(each, axis=0), each.mean(axis=0)].ravel() for each in times]
    yield [world, _ORDERS[0], f"{len(times[0]):,}", *(f"{1e6 * s:,.0f} µs" for s in figures[0]), ""]
    for orders, own, ratios in zip(_ORDERS[1:], times[1:], figures[1:] / figures[0], strict=True):
        target = verdict(f"≤ {_OVER_GOAL}", ratios.max() <= _OVER_GOAL)
        yield [world, orders, f"{len(own):,}", *(f"{ratio:.2f}" for ratio in ratios), target]
