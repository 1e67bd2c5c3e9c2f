"""Runs the paper's experiments and writes their tables and figures."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from tqdm import tqdm

from etmpc_ros.storage import write_atomic
from etmpc_ros.study import figures, sweep
from etmpc_ros.study.corollary import Bounds, compare_bounds
from etmpc_ros.study.sweep import PORTRAIT, Grid, Outcome, Rate


def run_study(grid: Grid, folder: Path, *, seed: int = 0, workers: int = 1) -> list[Rate]:
    """Write every file into `folder`, and return the rates. They do not depend on `workers`."""
    folder.mkdir(parents=True, exist_ok=True)  # Fails now, if it is going to.
    jobs = [(point, index, seed) for index in range(grid.trials) for point in grid.points()]
    trials = sweep.in_parallel(sweep.outcomes, jobs, workers)
    progress = tqdm(trials, "trials", len(jobs), mininterval=1.0)
    results = sorted(outcome for trial in progress for outcome in trial)
    summary = sweep.rates(results)
    write_atomic(folder / "trials.csv", to_csv(Outcome._fields, results))
    write_atomic(folder / "rates.csv", to_csv(Rate._fields, summary))
    write_atomic(folder / "feasibility.png", figures.feasibility(grid, summary))

    index = _portrait_trial(results)
    write_atomic(folder / "portraits.png", figures.portraits(sweep.run_all(PORTRAIT, index, seed)))
    trial, _ = sweep.draw(PORTRAIT, index, seed)
    bounds = {prior: compare_bounds(trial, with_prior=prior) for prior in (False, True)}
    write_atomic(folder / "corollary.csv", bounds_csv(bounds))
    write_atomic(folder / "corollary.png", figures.corollary(bounds))
    return summary


def _portrait_trial(results: list[Outcome]) -> int:
    """The first trial at the portrait's point in which the most runs are certified."""
    trials = [o.trial for o in results if (o.samples, o.alpha) == PORTRAIT and o.certified]
    return max(trials, key=trials.count, default=0)


def describe(summary: list[Rate]) -> str:
    """One line per point, with both rates of each contestant, and the tubes at rest."""
    points = sorted({(rate.samples, rate.alpha) for rate in summary})
    rows = [[rate for rate in summary if (rate.samples, rate.alpha) == point] for point in points]
    names = [f"{rate.method}{'+prior' * rate.prior}" for rate in rows[0]]
    lines = ["First LP feasible / whole run certified, in % of trials", _line("T", "alpha", names)]
    for (samples, alpha), row in zip(points, rows, strict=True):
        cells = [f"{rate.first_feasible:.0f} / {rate.certified:3.0f}" for rate in row]
        lines.append(_line(str(samples), str(alpha), cells))
    at_rest = rows[points.index(PORTRAIT)]
    for title, field in (("next", "tube"), ("invariant", "invariant_tube")):
        widths = [getattr(rate, field) for rate in at_rest]
        cells = ["-" if math.isnan(width) else f"{width:.2f}" for width in widths]
        lines += [
            f"Median {title} tube at rest, over W",
            _line(str(PORTRAIT.samples), str(PORTRAIT.alpha), cells),
        ]
    return "\n".join(lines)


def _line(samples: str, alpha: str, cells: list[str]) -> str:
    return f"{samples:>3} {alpha:>5}" + "".join(f"{cell:>13}" for cell in cells)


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
        return "" if math.isnan(value) else f"{value:.4g}"
    return value
