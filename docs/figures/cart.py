"""Pictures of a cart under `TubeMPC`: a tube, and a certificate that rejects bad proposals."""

from dataclasses import dataclass
from unittest import mock

import numpy as np
from matplotlib.figure import Figure

from docs.figures.drawing import blank, corners, key, note
from etmpc_ros import Batch, ModelSet, Polytope, Step, TubeMPC, Zonotope, identify
from etmpc_ros.arrays import Array
from etmpc_ros.control.nominal_program import Nominal, NominalProgram
from etmpc_ros.report.style import BLUE, INK, ORANGE, PALE_ORANGE, RED, SHADE

#: The cart of the tutorial as [A B], with four times the disturbance so that the tube shows.
CART, CART_NOISE = np.array([[1.0, 0.1, 0.0], [0.0, 0.95, 0.05]]), np.array([0.008, 0.02])
CART_LIMITS = np.array([1.0, 0.6])
#: The steps in which the QP gives wrong answers.
FAULTY = range(12, 34)


@dataclass(frozen=True)
class FollowedPlan:
    """A first step, and the states of runs that keep to its plan: (runs, stages, 2)."""

    step: Step
    runs: Array


def followed_plan() -> FollowedPlan:
    """The disturbance jumps between the corners of W, and feedback is the backup gain."""
    rng, mpc = np.random.default_rng(1), _cart_controller()
    step = mpc.step([0.35, 0.0], goal=[1.5, 0.0])
    runs = [np.tile(step.nominal_states[0], (150, 1))]
    signs = rng.choice([-1.0, 1.0], runs[0].shape)
    for state, planned in zip(step.nominal_states[:-1], step.nominal_inputs[:-1], strict=True):
        inputs = planned + (runs[-1] - state) @ mpc.terminal.gain.T
        signs = np.where(rng.random(signs.shape) < 0.3, -signs, signs)
        runs.append(np.hstack([runs[-1], inputs]) @ CART.T + signs * CART_NOISE)
    return FollowedPlan(step, np.stack(runs, axis=1))


def draw_tube(followed: FollowedPlan) -> Figure:
    step, figure = followed.step, blank(3.9)
    axes = figure.add_subplot(xlabel="position, m", ylabel="speed, m/s")
    for center, widths in zip(step.nominal_states[1:], step.tubes[1:], strict=True):
        outline = center + _tube_corners(step.facets, widths)
        axes.fill(*outline.T, fc=PALE_ORANGE, ec=ORANGE, alpha=0.6, label="tube at each stage")
    axes.plot(*followed.runs.reshape(-1, 2).T, ".", color=INK, ms=1.0, label="disturbed runs")
    axes.plot(*step.nominal_states.T, "o-", color=BLUE, ms=3.5, label="nominal plan")
    axes.axvline(CART_LIMITS[0], color=RED, ls="--", label="limits")
    axes.axhline(CART_LIMITS[1], color=RED, ls="--")
    note(axes, "the measured state", step.nominal_states[0], (0.39, 0.1))
    last = "the last set surrounds a steady state,\nand maps into itself"
    note(axes, last, step.nominal_states[-1] + [0.02, -0.12], (0.42, -0.13))
    key(axes, columns=4)
    return figure


@dataclass(frozen=True)
class FaultyRun:
    """The states and steps of a run, and the QP's first proposal in each step."""

    states: Array
    steps: list[Step]
    proposals: list[Array]


def faulty_run() -> FaultyRun:
    """During `FAULTY`, the QP takes every limit to be far wider than it is."""
    rng, mpc, solve = np.random.default_rng(2), _cart_controller(), NominalProgram.solve
    states, steps, proposals = [np.array([-0.3, 0.0])], [], {}

    def unreliable(program: NominalProgram, start: Array, goal: Array, reserve: Array) -> Nominal:
        nominal = solve(program, start, goal, reserve - 1.0 * (len(steps) in FAULTY))
        if nominal is not None:
            proposals.setdefault(len(steps), nominal.pairs[:-1, :2])
        return nominal

    with mock.patch.object(NominalProgram, "solve", unreliable):
        for _ in range(50):
            steps.append(mpc.step(states[-1], goal=[1.5, 0.0]))
            states.append(_cart(states[-1], steps[-1].input, rng))
    return FaultyRun(np.array(states), steps, list(proposals.values()))


def draw_certify(run: FaultyRun) -> Figure:
    figure = blank(3.7)
    axes = figure.add_subplot(xlabel="time, s", ylabel="position, m", xlim=(0, 5))
    axes.axvspan(0.1 * FAULTY.start, 0.1 * FAULTY.stop, color=SHADE)
    axes.text(0.05 * (FAULTY.start + FAULTY.stop), -0.3, "the solver is faulty", ha="center")
    axes.axhline(CART_LIMITS[0], color=INK, ls="--")
    axes.text(0.05, CART_LIMITS[0] + 0.04, "end of the rail")
    for k in FAULTY[::3]:
        positions = run.proposals[k][:, 0]
        times = 0.1 * (k + np.arange(len(positions)))
        axes.plot(times, positions, color=RED, lw=0.9, label="rejected proposals")

    fell_back = np.array([step.used_fallback for step in run.steps])
    last = max(k for k in FAULTY if not fell_back[k])
    plan = run.steps[last]
    reach = [_tube_corners(plan.facets, widths)[:, 0].max() for widths in plan.tubes[1:]]
    later = np.arange(last + 1, FAULTY.stop + 1)
    stages = np.minimum(later - last, len(reach))  # The last one holds for ever.
    middle, reach = plan.nominal_states[stages, 0], np.take(reach, stages - 1)
    tube = {"fc": PALE_ORANGE, "ec": ORANGE, "label": "tube of the last plan that passed"}
    axes.fill_between(0.1 * later, middle - reach, middle + reach, **tube)

    times, positions = 0.1 * np.arange(len(run.steps)), run.states[:-1, 0]
    axes.plot(
        times[~fell_back], positions[~fell_back], "o", c=BLUE, ms=3.5, label="cart, on a new plan"
    )
    axes.plot(
        times[fell_back], positions[fell_back], "x", c=INK, ms=4.5, label="cart, on the old plan"
    )
    key(axes, columns=2)
    return figure


def _cart(state: Array, force: Array, rng: np.random.Generator) -> Array:
    return CART @ np.concatenate([state, force]) + CART_NOISE * rng.uniform(-1, 1, 2)


def _cart_controller() -> TubeMPC:
    rng, states = np.random.default_rng(0), [np.zeros(2)]
    forces = np.repeat(rng.choice([-4.0, 4.0], (10, 1)), 3, axis=0)
    for force in forces:
        states.append(_cart(states[-1], force, rng))
    prior = ModelSet.interval([CART[0], [0.0, 0.5, 0.01]], [CART[0], [0.0, 1.0, 0.2]])
    model = identify(Batch(states, forces), Zonotope([0.0, 0.0], np.diag(CART_NOISE)), prior)
    limits = Polytope.box(-CART_LIMITS, CART_LIMITS), Polytope.box([-4.0], [4.0])
    return TubeMPC(model, *limits, state_weight=[100.0, 1.0], input_weight=0.1, horizon=15)


def _tube_corners(facets: Array, widths: Array) -> Array:
    return corners(np.vstack([facets, -facets]), np.tile(widths, 2), inside=np.zeros(2))
