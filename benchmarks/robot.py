"""The robot's own cycle beside the cycle on the paper's plant."""

from collections.abc import Sequence

import numpy as np

from benchmarks.contestants.ours import Ours
from benchmarks.effort import Effort
from benchmarks.patrol import DOORWAY_FLOOR, Patrol
from benchmarks.race import Run, Score, Timing, race
from benchmarks.tables import table, verdict
from benchmarks.task import LEG, paper_task
from etmpc_ros.parameters import Settings
from etmpc_ros.sim.world import World

_MOST = 4  # times the paper plant's median


class _Timed:
    """Keeps the cycles of a patrol in which the robot followed a plan."""

    def __init__(self, patrol: Patrol) -> None:
        self.patrol = patrol
        self.times: list[float] = []
        self.fallbacks: list[bool] = []

    def advance(self) -> None:
        for _ in range(LEG):
            cycle, seconds = self.patrol.tick()
            if cycle.state == "moving" and len(cycle.predicted):
                self.times.append(seconds)
                self.fallbacks.append(cycle.used_fallback)


def measure(effort: Effort) -> str:
    seeds, indoors = range(effort.seeds), Settings(workspace=DOORWAY_FLOOR)
    plain = [Run(paper_task(seed), Ours) for seed in seeds]
    empty = [_Timed(Patrol(seed, Settings())) for seed in seeds]
    mapped = [_Timed(Patrol(seed, indoors, World.doorway())) for seed in seeds]
    race([*plain, *empty, *mapped], 2 * effort.rounds)
    base = Score.of(plain)
    rows = [
        ["`TubeMPC.step`, the paper's plant", *base.timing.cells(), "1.00", ""],
        _row("`Supervisor.tick`, open room", empty, base.timing),
        _row("`Supervisor.tick`, map and lidar", mapped, base.timing),
    ]
    rows[0] += [f"{base.fallbacks:.1%}", ""]
    header = ["Cycle", "Median, µs", "p99, µs", "Median over the first", "Target"]
    return table([*header, "Fell back", "Goals reached"], rows)


def _row(name: str, runs: Sequence[_Timed], base: Timing) -> list[str]:
    timing = Timing.of(time for run in runs for time in run.times)
    ratio = timing.median / base.median
    fallbacks = np.concatenate([run.fallbacks for run in runs]).mean()
    endings = [ending for run in runs for ending in run.patrol.endings]
    reached = f"{endings.count('arrived')} of {len(endings)}"
    target = verdict(f"≤ {_MOST}", ratio <= _MOST)
    return [name, *timing.cells(), f"{ratio:.2f}", target, f"{fallbacks:.1%}", reached]
