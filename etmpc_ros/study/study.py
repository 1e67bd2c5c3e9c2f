"""Runs the paper's experiments and writes their tables and figures."""

import math
from pathlib import Path

from tqdm import tqdm

from etmpc_ros.storage import write_atomic
from etmpc_ros.study import figures
from etmpc_ros.study.corollary import compare_bounds
from etmpc_ros.study.sweep import PORTRAIT, Grid, Outcome, draw, in_parallel, outcomes, run_all
from etmpc_ros.study.tables import Rate, bounds_csv, rates, to_csv


def run_study(grid: Grid, folder: Path, *, seed: int = 0, workers: int = 1) -> list[Rate]:
    """Write every file into `folder`, and return the rates. They do not depend on `workers`."""
    folder.mkdir(parents=True, exist_ok=True)  # Fails now, if it is going to.
    jobs = [(point, index, seed) for index in range(grid.trials) for point in grid.points()]
    progress = tqdm(in_parallel(outcomes, jobs, workers), "trials", len(jobs), mininterval=1.0)
    results = sorted(outcome for trial in progress for outcome in trial)
    summary = rates(results)
    write_atomic(folder / "trials.csv", to_csv(Outcome._fields, results))
    write_atomic(folder / "rates.csv", to_csv(Rate._fields, summary))
    write_atomic(folder / "feasibility.png", figures.feasibility(grid, summary))

    index = _portrait_trial(results)
    write_atomic(folder / "portraits.png", figures.portraits(run_all(PORTRAIT, index, seed)))
    trial, _ = draw(PORTRAIT, index, seed)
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
