"""Our cycle beside the cycles of the controllers that a Python user can install."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks import machine
from benchmarks.contestants.fixed_tube import FixedTube
from benchmarks.contestants.nominal import Nominal
from benchmarks.contestants.ours import Ours
from benchmarks.contestants.printed import Printed
from benchmarks.contestants.scenario_tree import ScenarioTree
from benchmarks.effort import Effort
from benchmarks.race import Controller, Run, Score, Timing, race
from benchmarks.tables import table, verdict
from benchmarks.task import LEG, Task, paper_task
from etmpc_ros.arrays import Array

OURS, PRINTED = "**`TubeMPC`**", "The paper's LP and QP in cvxpy"
BARE, TREE = "The same without its support-function LPs", "do-mpc, scenario tree"
TUBE, NOMINAL = "ampyc, fixed tube", "qpmpc with DAQP, nominal"
CONTESTANTS: dict[str, Callable[[Task], Controller]] = {
    OURS: Ours,
    '`TubeMPC(solver="osqp")`': partial(Ours, solver="osqp"),
    "`TubeMPC(learn=True)`": partial(Ours, learn=True),
    PRINTED: Printed,
    TREE: ScenarioTree,
    TUBE: FixedTube,
    NOMINAL: Nominal,
}
#: The least that each peer's median may be, over ours.
TARGETS = {PRINTED: 10, BARE: 7, TREE: 7, TUBE: 2, NOMINAL: 1 / 3}


def measure(effort: Effort) -> str:
    versions = machine.versions("cvxpy", "clarabel", "do-mpc", "casadi", "ampyc", "qpmpc")
    size = f"{effort.seeds} × {effort.rounds} goals, {effort.seeds * effort.rounds * LEG} cycles"
    return f"{results(scores(CONTESTANTS, effort))}\n\n{size} each; {versions}."


def scores(
    contestants: Mapping[str, Callable[[Task], Controller]], effort: Effort
) -> dict[str, Score]:
    tasks = [paper_task(seed) for seed in range(effort.seeds)]
    runs = {name: [Run(task, build) for task in tasks] for name, build in contestants.items()}
    race((run for each in runs.values() for run in each), effort.rounds)
    found = {}
    for name, each in runs.items():
        found[name] = Score.of(each)
        if name == PRINTED:
            times = np.concatenate([_without_support(run) for run in each])
            found[BARE] = replace(found[name], timing=Timing.of(times))
    return found


def results(found: Mapping[str, Score]) -> str:
    ours, rows = found[OURS], []
    for name, score in found.items():
        ratio, least = score.timing.median / ours.timing.median, TARGETS.get(name)
        target = "" if least is None else verdict(f"≥ {least:.2g}", ratio >= least)
        shares = (f"{share:.1%}" for share in (score.near_limit, score.violations, score.fallbacks))
        cost = f"{score.cost:.0f}"
        rows.append([name, *score.timing.cells(), f"{ratio:.2f}", target, cost, *shares])
    header = ["Controller", "Median, µs", "p99, µs", "Median over ours", "Target", "Cost"]
    header += ["Near a limit", "Limit broken", "Fell back"]
    tail = verdict("Our p99 below either cvxpy median", ours.timing.p99 < found[BARE].timing.median)
    fallbacks = verdict("Under 1% of our cycles fall back", ours.fallbacks < 0.01)
    return f"{table(header, rows)}\n\n{tail}. {fallbacks}."


def _without_support(run: Run) -> Array:
    assert isinstance(run.controller, Printed)
    return np.subtract(run.times, run.controller.support_times)
