"""One closed-loop run of each contestant, from the corner of X to the paper's target."""

from contextlib import suppress

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.design import CONTRACTION
from etmpc_ros.control.paper.planner import FIRST_LP
from etmpc_ros.errors import InfeasibleError
from etmpc_ros.identification.model_set import ModelSet
from etmpc_ros.study import plant
from etmpc_ros.study.baseline import RigidTubeMPC, design

_MAX_STEPS = 80
#: A run is at rest once a step moves neither the nominal state nor the tube by this much.
_AT_REST = 0.005
#: The limit that `InfeasibleError` names when a method's first LP has no solution.
_NO_GAIN = {"paper": FIRST_LP, "exact": CONTRACTION}


class Run:
    """The true plant, and a record of what happened to it.

    It ends at rest, or once the nominal state is `near` the target on every axis.

    Attributes:
        first_feasible: The first tube-gain LP had a solution; for the baseline, a tube fits.
        certified: Every step was certified, and every promise and limit was seen to hold.
        states: x, from the start on.
        centers, tubes: x̄ and the half-widths of the tube along the axes, after each step.
        invariant: The half-widths of a tube that the last plan could hold for ever.
        unsolved: The number of steps at which the tube-gain LP had no solution.
    """

    def __init__(self, trial: plant.Trial, seed: int, near: float = 0.0) -> None:
        self.trial, self._rng, self._near = trial, np.random.default_rng(seed), near
        self.first_feasible = self.certified = False
        self.states = [plant.START]
        self.centers: list[Array] = []
        self.tubes: list[Array] = []
        self.invariant = np.full(len(plant.START), np.nan)
        self.unsolved = 0

    def advance(self, wheels: Array, center: Array, tube: Array) -> bool:
        """Apply one input, and tell whether to go on. A broken limit or promise ends the run."""
        state = plant.advance(self.states[-1], wheels, self.trial.noise, self._rng)
        self.states.append(state)
        self.centers.append(center)
        self.tubes.append(tube)
        within = (np.abs([*state, *wheels]) <= plant.BOUND + 1e-6).all()
        if not (within and (np.abs(state - center) <= tube + 1e-6).all()):
            return False
        self.certified = self._has_arrived()
        return not self.certified

    def _has_arrived(self) -> bool:
        if len(self.tubes) < 2:
            return False
        change = np.abs([self.centers[-1] - self.centers[-2], self.tubes[-1] - self.tubes[-2]])
        distance = np.abs(self.centers[-1] - plant.TARGET).max()
        return bool(
            len(self.tubes) >= _MAX_STEPS or change.max() < _AT_REST or distance < self._near
        )


def run_elastic(run: Run, model: ModelSet, method: str) -> Run:
    """`TubeMPC`, with the paper's horizon and weights."""
    mpc = plant.controller(model, method)
    try:
        step = mpc.step(plant.START, plant.TARGET)
    except InfeasibleError as error:
        run.first_feasible = error.limit != _NO_GAIN[method]
        return run
    run.first_feasible = True
    while step.certified:
        run.unsolved += not step.gain_solved
        tubes = step.tubes[:, : model.state_size]  # The facets of X come first.
        run.invariant = np.maximum(tubes[1], tubes[-1])
        if not run.advance(step.input, step.nominal_states[1], tubes[1]):
            break
        step = mpc.step(run.states[-1], plant.TARGET)
    return run


def run_baseline(run: Run) -> Run:
    """The TZPC-style baseline, which has no use for a prior."""
    fixed = design(run.trial)
    run.first_feasible = fixed.usage() < 1
    if not run.first_feasible:
        return run
    with suppress(InfeasibleError):
        mpc = RigidTubeMPC(fixed, plant.START)
        run.invariant = mpc.reserve[: len(plant.START)]
        while run.advance(mpc.step(run.states[-1], plant.TARGET), mpc.nominal_state, run.invariant):
            pass
    return run
