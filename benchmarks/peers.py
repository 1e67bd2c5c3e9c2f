"""Our cycle beside the cycles of the controllers that a Python user can install."""

from collections.abc import Callable, Iterator, Mapping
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
OSQP, LEARNING = '`TubeMPC(solver="osqp")`', "`TubeMPC(learn=True)`"
CONTESTANTS: dict[str, Callable[[Task], Controller]] = {
    OURS: Ours,
    OSQP: partial(Ours, solver="osqp"),
    LEARNING: partial(Ours, learn=True),
    PRINTED: Printed,
    TREE: ScenarioTree,
    TUBE: FixedTube,
    NOMINAL: Nominal,
}
#: The least that each peer's median may be, over ours.
TARGETS = {PRINTED: 10, BARE: 7, TREE: 7, TUBE: 2, NOMINAL: 1}
#: The most that the median may be with each of our options, over that without.
ALLOWANCES = {OSQP: 2.5, LEARNING: 1.5}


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
        timing, ratio = score.timing, score.timing.median / ours.timing.median
        times = [*timing.cells(), f"{1e6 * timing.mean:,.0f}"]
        shares = (f"{share:.1%}" for share in (score.near_limit, score.violations, score.fallbacks))
        cost = f"{score.cost:.0f}"
        rows.append([name, *times, f"{ratio:.2f}", _target(name, ratio), cost, *shares])
    header = ["Controller", "Median, µs", "p99, µs", "Mean, µs", "Median over ours", "Target"]
    header += ["Cost", "Near a limit", "Limit broken", "Fell back"]
    return f"{table(header, rows)}\n\n{'. '.join(_other_targets(found))}."


def _target(name: str, ratio: float) -> str:
    if name in TARGETS:
        return verdict(f"≥ {TARGETS[name]:g}", ratio >= TARGETS[name])
    if name in ALLOWANCES:
        return verdict(f"≤ {ALLOWANCES[name]:g}", ratio <= ALLOWANCES[name])
    return ""


def _other_targets(found: Mapping[str, Score]) -> Iterator[str]:
    ours = found[OURS].timing
    if BARE in found:
        yield verdict("Our p99 below either cvxpy median", ours.p99 < found[BARE].timing.median)
    if OSQP in found:
        tail = found[OSQP].timing.p99 / found[OSQP].timing.median
        yield verdict(f"OSQP's p99, {tail:.1f} of its medians, under 5", tail < 5)
    if LEARNING in found:
        mean, most = found[LEARNING].timing.mean / ours.mean, ALLOWANCES[LEARNING]
        yield verdict(f"The mean with learning, {mean:.2f} of ours, at most {most:g}", mean <= most)
    fallbacks = max(found[name].fallbacks for name in (OURS, *ALLOWANCES) if name in found)
    yield verdict("Under 1% of our cycles fall back", fallbacks < 0.01)


def _without_support(run: Run) -> Array:
    assert isinstance(run.controller, Printed)
    return np.subtract(run.times, run.controller.support_times)
