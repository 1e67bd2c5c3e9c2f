"""A recorded run in memory: a column for each field of its cycles, and the changing scene."""

from bisect import bisect_right
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.robot.executive.states import State

Value = TypeVar("Value")


@dataclass(eq=False)
class Changes(Generic[Value]):
    """Something that changes now and then: `values[i]` holds from cycle number `cycles[i]` on."""

    cycles: list[int] = field(default_factory=list)
    values: list[Value] = field(default_factory=list)

    def add(self, cycle: int, value: Value) -> None:
        """Append a change."""
        self.cycles.append(cycle)
        self.values.append(value)

    def at(self, cycle: int) -> Value | None:
        """What holds in a cycle, or None before the first change."""
        index = bisect_right(self.cycles, cycle)
        return self.values[index - 1] if index else None


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """The n cycles that a log kept. Columns are named as in `Cycle`, and NaN where not known.

    Attributes:
        path, started, damaged_lines: The file, when it was created, and its count of bad lines.
        time, cycle_time, contraction: (n,). The times are in s.
        state, reason, event: Strings, (n,).
        certified, used_fallback, gain_solved: Booleans, (n,).
        wheels: The commands, (n, 4), rad/s.
        pose, goal, residual, disturbance: (n, 3), in m and rad.
        slip, jitter: Position and heading, and under them the bound on each, (n, 2, 2).
        wanted, allowed: The body twist that the safety filter got, and what it let through, (n, 3),
            in m/s and rad/s.
        intervention: The share of `wanted` that the filter held back, (n,), from 0 to 1.
        tube: The half-width of the next tube and of the plan's widest, (n, 2), m.
        clearance: From the robot's shape to known obstacles and the workspace's edge, (n,), m.
        truth: The simulator's pose soon after each cycle, (n, 3).
        settings: The parameters. `.at(cycle)` gives what held then, here and in the next six.
        footprints: The robot's shape, whose `.outline(pose)` gives its corners.
        seen: Polygons, each (k, 2), m, whose union recent scans showed to be free.
        workspaces, routes, corridors: Points, (k, 2), m. A corridor is a list of polygons.
        plans: Planned x and y, and the tube's half-width there, each (k, 3), m.
        grid: The last map, if any. Its cells are 0, 100, or −1 for unknown.
        hits: Lidar hits, (k, 4): x, y, the cycle in which each appeared and that in which it went.
    """

    path: Path
    started: str
    damaged_lines: int
    time: Array
    state: Array
    reason: Array
    event: Array
    wheels: Array
    pose: Array
    goal: Array
    certified: Array
    used_fallback: Array
    gain_solved: Array
    contraction: Array
    tube: Array
    residual: Array
    disturbance: Array
    cycle_time: Array
    clearance: Array
    truth: Array
    settings: Changes[dict[str, Any]]
    workspaces: Changes[Array]
    routes: Changes[Array]
    corridors: Changes[list[Array]]
    plans: Changes[Array]
    grid: Grid | None
    hits: Array
    slip: Array = field(default_factory=lambda: np.zeros((0, 2, 2)))
    jitter: Array = field(default_factory=lambda: np.zeros((0, 2, 2)))
    footprints: Changes[Footprint] = field(default_factory=Changes)
    seen: Changes[list[Array]] = field(default_factory=Changes)
    wanted: Array = field(default_factory=lambda: np.zeros((0, 3)))
    allowed: Array = field(default_factory=lambda: np.zeros((0, 3)))
    intervention: Array = field(default_factory=lambda: np.zeros(0))

    def __len__(self) -> int:
        return len(self.time)

    @property
    def moving(self) -> Array:
        """Which cycles drove the robot, (n,)."""
        return self.state == State.MOVING.value

    @property
    def assisted(self) -> Array:
        """Which cycles followed a twist, (n,). In some, the filter may hold the robot at rest."""
        if not len(self.wanted):
            return np.zeros(len(self), dtype=bool)
        return np.isfinite(self.wanted.sum(axis=1))
