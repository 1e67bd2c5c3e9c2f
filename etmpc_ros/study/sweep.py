"""Feasibility against the noise level and against the length of the batch."""

import multiprocessing
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from etmpc_ros.study import plant
from etmpc_ros.study.runs import Run, run_baseline, run_elastic

Job = TypeVar("Job")
Answer = TypeVar("Answer")


class Point(NamedTuple):
    """T and α."""

    samples: int
    alpha: float


class Contestant(NamedTuple):
    method: str
    prior: bool


BASELINE = Contestant("baseline", False)
ELASTIC = [Contestant(method, prior) for prior in (False, True) for method in ("paper", "exact")]
#: Where the paper draws its phase portraits.
PORTRAIT = Point(20, 0.7)


@dataclass(frozen=True)
class Grid:
    """The points of the paper's two plots."""

    alphas: Sequence[float]
    lengths: Sequence[int]
    trials: int

    def panels(self) -> list[list[Point]]:
        """Against α at T = 15 and 30, then against T at α = 0.2 and 0.8."""
        noise = [[Point(samples, alpha) for alpha in self.alphas] for samples in (15, 30)]
        return noise + [[Point(samples, alpha) for samples in self.lengths] for alpha in (0.2, 0.8)]

    def points(self) -> list[Point]:
        return sorted({PORTRAIT}.union(*self.panels()))


FULL = Grid((0.1, 0.2, 0.4, 0.6, 0.8, 1.0), (10, 15, 20, 30, 40), trials=100)
QUICK = Grid((0.2, 0.8), (15, 30), trials=4)


class Outcome(NamedTuple):
    """One run. The distance and the tubes are NaN unless it was certified.

    Attributes:
        unsolved: The number of steps at which the tube-gain LP had no solution.
        distance: From the last nominal state to the target, along the worst axis.
        tube: The last tube's half-width over that of W, as a mean over the axes.
        invariant_tube: The same for the tube that the plan could hold for ever.
    """

    samples: int
    alpha: float
    trial: int
    method: str
    prior: bool
    first_feasible: bool
    certified: bool
    steps: int
    unsolved: int
    distance: float
    tube: float
    invariant_tube: float


def draw(point: Point, index: int, seed: int) -> tuple[plant.Trial, int]:
    """A trial's data, and the seed of the disturbances that all of its runs meet."""
    rng = np.random.default_rng([seed, point.samples, round(1000 * point.alpha), index])
    return plant.Trial.draw(*point, rng), int(rng.integers(2**32))


def run_all(point: Point, index: int, seed: int) -> dict[Contestant, Run]:
    """Every contestant on the same data. Only runs at the portrait's point go on until at rest."""
    trial, noise = draw(point, index, seed)
    models = {prior: trial.model(with_prior=prior) for prior in (False, True)}
    near = 0.0 if point == PORTRAIT else 0.25
    runs = {BASELINE: run_baseline(Run(trial, noise, near))}
    for contestant in ELASTIC:
        run = Run(trial, noise, near)
        runs[contestant] = run_elastic(run, models[contestant.prior], contestant.method)
    return runs


def outcomes(job: tuple[Point, int, int]) -> list[Outcome]:
    point, index, _ = job
    rows = []
    for contestant, run in run_all(*job).items():
        distance = tube = invariant = np.nan
        if run.certified:
            floor = run.trial.noise.bounds()[1]
            distance = float(np.abs(run.centers[-1] - plant.TARGET).max())
            tube, invariant = ([run.tubes[-1], run.invariant] / floor).mean(axis=1).tolist()
        row = *point, index, *contestant, run.first_feasible, run.certified, len(run.tubes)
        rows.append(Outcome._make([*row, run.unsolved, distance, tube, invariant]))
    return rows


class Rate(NamedTuple):
    """One contestant at one point. All after `certified` describe the certified runs.

    Attributes:
        first_feasible, certified: Percentages of the trials.
        unsolved: The percentage of steps at which the tube-gain LP had no solution.
        distance, tube, invariant_tube: Medians of those of `Outcome`.
    """

    samples: int
    alpha: float
    method: str
    prior: bool
    trials: int
    first_feasible: float
    certified: float
    unsolved: float
    distance: float
    tube: float
    invariant_tube: float


def rates(outcomes: Iterable[Outcome]) -> list[Rate]:
    groups: dict[tuple[int, float, str, bool], list[Outcome]] = defaultdict(list)
    for outcome in outcomes:
        groups[outcome.samples, outcome.alpha, outcome.method, outcome.prior].append(outcome)
    return [Rate(*key, len(group), *_summary(group)) for key, group in sorted(groups.items())]


def _summary(group: list[Outcome]) -> tuple[float, float, float, float, float, float]:
    feasible, certified = 100 * np.mean([(o.first_feasible, o.certified) for o in group], axis=0)
    runs = [outcome for outcome in group if outcome.certified]
    if not runs:
        return feasible, certified, np.nan, np.nan, np.nan, np.nan
    unsolved = 100 * sum(run.unsolved for run in runs) / sum(run.steps for run in runs)
    distance, tube, held = np.median([(r.distance, r.tube, r.invariant_tube) for r in runs], axis=0)
    return feasible, certified, unsolved, distance, tube, held


def in_parallel(
    work: Callable[[Job], Answer], jobs: Iterable[Job], workers: int
) -> Iterator[Answer]:
    """The answers in order. Jobs not yet begun are dropped when the caller stops."""
    if workers == 1:
        yield from map(work, jobs)
        return
    # A forked worker would inherit the locks of a solver's threads, but not the threads.
    pool = ProcessPoolExecutor(workers, mp_context=multiprocessing.get_context("spawn"))
    try:
        yield from pool.map(work, jobs)
    finally:
        pool.shutdown(cancel_futures=True)
