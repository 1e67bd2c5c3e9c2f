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

_OVER_PLANT = 4  # the open room's median over the paper plant's
_OVER_OPEN = 1.5  # the median with map and lidar over the open room's
_OF_SAMPLE = 0.2  # the 99th percentile's share of sample_time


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
    base, open_room, indoor = Score.of(plain), _timing(empty), _timing(mapped)
    scans = Timing.of(time for run in mapped for time in run.patrol.scan_times)
    longest = _OF_SAMPLE * indoors.sample_time
    first = verdict(
        f"≤ {_OVER_PLANT} × the plant's", open_room.median <= _OVER_PLANT * base.timing.median
    )
    second = verdict(f"≤ {_OVER_OPEN}", indoor.median <= _OVER_OPEN * open_room.median)
    second += "; " + verdict(f"p99 under {1e3 * longest:g} ms", indoor.p99 < longest)

    def cells(timing: Timing) -> list[str]:
        return [*timing.cells(), f"{timing.median / open_room.median:.2f}"]

    rows = [
        ["`TubeMPC.step`, the paper's plant", *cells(base.timing), "", f"{base.fallbacks:.1%}", ""],
        ["`Supervisor.tick`, open room", *cells(open_room), first, *_outcome(empty)],
        ["`Supervisor.tick`, map and lidar", *cells(indoor), second, *_outcome(mapped)],
        ["A scan of 720 beams, with the poses of one sample", *cells(scans), "", "", ""],
    ]
    header = ["Call", "Median, µs", "p99, µs", "Median over the open room's", "Target"]
    return table([*header, "Fell back", "Goals reached"], rows)


def _timing(runs: Sequence[_Timed]) -> Timing:
    return Timing.of(time for run in runs for time in run.times)


def _outcome(runs: Sequence[_Timed]) -> list[str]:
    fallbacks = np.concatenate([run.fallbacks for run in runs]).mean()
    endings = [ending for run in runs for ending in run.patrol.endings]
    return [f"{fallbacks:.1%}", f"{endings.count('arrived')} of {len(endings)}"]
