"""How our cycle grows with the log, the horizon and the plant."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from benchmarks.contestants.ours import Ours
from benchmarks.effort import Effort
from benchmarks.race import Run, Score, race
from benchmarks.tables import table
from benchmarks.task import WIDE, Task, fleet_task, paper_task

#: A task for each seed and value. The first value is the one that the others are compared with.
Sweep = tuple[Callable[[int, int], Task], tuple[int, ...]]

SWEEPS: dict[str, Sweep] = {
    "Log length T": (paper_task, (20, 200, 2000)),
    "Horizon N": (lambda seed, N: replace(paper_task(seed), horizon=N), (10, 20, 40, 100)),
    "States": (lambda seed, states: fleet_task(seed, states // 3), (3, 6, 12)),
    "States, wide prior": (lambda seed, states: fleet_task(seed, states // 3, WIDE), (3, 6, 12)),
}
#: Identifying the largest plant takes longer than all the runs together.
_MOST_SEEDS = 2


def measure(effort: Effort, sweeps: Mapping[str, Sweep] = SWEEPS) -> str:
    seeds, rows = range(min(effort.seeds, _MOST_SEEDS)), []
    for name, (make, values) in sweeps.items():
        groups = [[Run(make(seed, value), Ours) for seed in seeds] for value in values]
        race((run for runs in groups for run in runs), effort.rounds)
        first = Score.of(groups[0]).timing.median
        for value, runs in zip(values, groups, strict=True):
            score, setup = Score.of(runs), np.mean([run.setup_time for run in runs])
            growth = f"{score.timing.median / first:.2f}"
            shares = f"{score.violations:.1%}", f"{score.fallbacks:.1%}"
            reach = f"{np.mean([run.reaches for run in runs]):.0%}"
            rows.append(
                [name, str(value), *score.timing.cells(), growth, *shares, reach, f"{setup:.2f}"]
            )
    header = ["Varied", "Value", "Median, µs", "p99, µs", "Median over the first"]
    return table([*header, "Limit broken", "Fell back", "Reach", "Building `TubeMPC`, s"], rows)
