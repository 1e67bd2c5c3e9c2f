"""The study's results as tables."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from etmpc_ros.study.corollary import Bounds
from etmpc_ros.study.sweep import Outcome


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


def bounds_csv(bounds: dict[bool, Bounds]) -> str:
    """The corollary's bounds, with and without the prior, for the upper facets of X."""
    rows = (
        (prior, update, axis, closed[index], each.open_loop[index], each.unrefined[index])
        for prior, each in bounds.items()
        for update, closed in enumerate(each.closed_loop)
        for index, axis in enumerate(("x", "y", "yaw"))
    )
    return to_csv(("prior", "update", "axis", "closed_loop", "open_loop", "unrefined"), rows)


def to_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.4g}"
    return value
