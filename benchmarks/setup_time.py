"""How long identifying a plant and building its controller take, beside an earlier release."""

import os
import pickle
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.effort import Effort
from benchmarks.tables import table, verdict
from benchmarks.task import Task, fleet_task

RELEASE = "dfea771"
STATES = (3, 6, 12)
#: How many times faster than the release the largest plant is to be.
_TARGET = 10
#: The release takes about a minute on the largest plant.
_MOST_SEEDS = 2
_TOP = Path(__file__).parents[1]

#: Runs with either version of the package, so it takes plain lists and uses only released names.
_TIMED = """
import pickle, sys, time
import numpy as np
from etmpc_ros import Batch, ModelSet, Polytope, TubeMPC, Zonotope, identify

batch, noise, prior, bounds, weights = pickle.load(sys.stdin.buffer)
start = time.process_time()
model = identify(Batch(*batch), Zonotope(*noise), ModelSet.interval(*prior))
mpc = TubeMPC(model, *(Polytope.box(np.negative(bound), bound) for bound in bounds), *weights)
print(time.process_time() - start)
mpc.nominal  # Raises if the plant was refused, which would be no fair time.
"""


def measure(effort: Effort, states: tuple[int, ...] = STATES, release: str = RELEASE) -> str:
    seeds, rows, ratio = range(min(effort.seeds, _MOST_SEEDS)), [], 0.0
    with TemporaryDirectory() as folder:
        has_release = _export(release, Path(folder))
        for size in states:
            tasks = [fleet_task(seed, size // 3) for seed in seeds]
            now = np.mean([_seconds(task, _TOP) for task in tasks])
            rows.append([str(size), f"{now:.3f}"])
            if has_release:
                then = np.mean([_seconds(task, Path(folder)) for task in tasks])
                ratio = float(then / now)
                rows[-1] += [f"{then:.3f}", f"{ratio:.1f}"]
    header = ["States", "Identifying and building, s"]
    if not has_release:
        missing = (
            f"Not compared with release {release}: this copy has no git history that holds it."
        )
        return f"{table(header, rows)}\n\n{missing}"
    target = verdict(f"{_TARGET} times faster at {states[-1]} states", ratio >= _TARGET)
    return f"{table([*header, f'Release {release}, s', 'Times faster'], rows)}\n\n{target}."


def _export(release: str, folder: Path) -> bool:
    """Put the release's package into `folder`, if git has it."""
    command = ["git", "archive", release, "etmpc_ros"]
    try:
        archive = subprocess.run(command, cwd=_TOP, capture_output=True, check=True).stdout
    except (FileNotFoundError, subprocess.CalledProcessError):
        return False
    subprocess.run(["tar", "-x"], cwd=folder, input=archive, check=True)
    return True


def _seconds(task: Task, top: Path) -> float:
    """The processor time of the package under `top`, in a fresh process and without its imports."""
    batch, prior = task.model.data, task.model.prior
    assert batch is not None
    assert prior is not None
    states = np.vstack([batch.regressors[:1, : len(task.A)], batch.successors])
    pairs = (
        (states, batch.inputs),
        (task.noise.center, task.noise.generators),
        prior.bounds(),
        (task.state_bound, task.input_bound),
        (task.state_weight, task.input_weight),
    )
    quiet = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "ETMPC_PROGRESS": "0"}
    result = subprocess.run(
        [sys.executable, "-c", _TIMED],
        input=pickle.dumps([[array.tolist() for array in pair] for pair in pairs]),
        stdout=subprocess.PIPE,
        cwd=top,
        env={**os.environ, **quiet, "PYTHONPATH": str(top)},
        check=True,
    )
    return float(result.stdout)
