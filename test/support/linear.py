"""Linear plants under `TubeMPC`, with every promise checked against the plant itself."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.linalg import expm

from etmpc_ros import Batch, ModelSet, Polytope, TubeMPC, Zonotope, identify
from etmpc_ros.study import plant as paper


@dataclass(frozen=True)
class Case:
    theta: np.ndarray
    model: ModelSet
    state_set: Polytope
    input_set: Polytope
    state_weight: np.ndarray
    input_weight: np.ndarray
    start: np.ndarray
    goal: np.ndarray

    def controller(self, horizon=10, **options):
        sets = self.model, self.state_set, self.input_set
        return TubeMPC(*sets, self.state_weight, self.input_weight, horizon, **options)

    def at_extreme(self, rng):
        """The same case with the true plant at a vertex of the model set."""
        vertex = self.model.slabs.program().maximize(rng.normal(size=self.theta.size)).point
        return replace(self, theta=vertex.reshape(self.theta.shape))

    def advance(self, state, step, rng):
        """The next state under a disturbance at a corner of W."""
        push = _corner(self.model.disturbance, rng)
        return self.theta @ np.concatenate([state, step.input]) + push

    def run(self, mpc, goals, rng, noise=None):
        """One step per goal, measured with a corner of `noise`. Returns the steps and the state."""
        state, steps = self.start, []
        for goal in goals:
            measured = state if noise is None else state + _corner(noise, rng)
            steps.append(step := mpc.step(measured, goal))
            state = self.advance(state, step, rng)
            self.check(step, state)
        return steps, state

    def check(self, step, state):
        """Every promise of a `step` that has led to `state`."""
        assert step.certified
        assert self.input_set.contains(step.input, tolerance=0.0)
        assert step.next_states.contains(state, tolerance=1e-12)
        assert self.state_set.contains(state, tolerance=0.0)

    def jumping_goals(self, rng, count=120, hold=15):
        """About half of them lie outside X."""
        low, high = self.state_set.bounds()
        margin = 0.15 * (high - low)
        goals = rng.uniform(low - margin, high + margin, (count // hold, len(low)))
        return np.repeat(goals, hold, axis=0)


def _corner(zonotope, rng):
    factors = rng.choice([-1.0, 1.0], zonotope.generators.shape[1])
    return zonotope.center + zonotope.generators @ factors


@cache
def paper_case(seed=0, samples=20, alpha=0.7):
    trial = paper.Trial.draw(samples, alpha, np.random.default_rng(seed))
    sets, weights = (paper.STATE_SET, paper.INPUT_SET), (paper.STATE_WEIGHT, paper.INPUT_WEIGHT)
    theta = np.hstack([paper.A, paper.B])
    return Case(theta, trial.model(), *sets, *weights, paper.START, paper.TARGET)


def _identified(A, B, noise, state_set, input_set, start, goal, samples=80, prior=None):
    """Short experiments from random states, as an unstable plant cannot be left to run."""
    rng, theta = np.random.default_rng(0), np.hstack([A, B]).astype(float)
    model = prior
    for _ in range(samples // 10):
        states, inputs = [rng.uniform(*state_set.bounds())], []
        for _ in range(10):
            inputs.append(rng.uniform(*input_set.bounds()))
            push = noise.generators @ rng.uniform(-1, 1, noise.generators.shape[1])
            states.append(theta @ np.concatenate([states[-1], inputs[-1]]) + noise.center + push)
        model = identify(Batch(states, inputs), noise, model)
    weights = np.eye(len(theta)), 0.1 * np.eye(len(theta.T) - len(theta))
    return Case(theta, model, state_set, input_set, *weights, np.array(start), np.array(goal))


def known(A, B, noise, states, inputs, start, goal):
    """A plant whose model is exact. W, X and U are boxes, given by their half-widths."""
    theta = np.hstack([A, B]).astype(float)
    model = ModelSet.interval(theta, theta, disturbance=_noise(*noise))
    weights = np.eye(len(states)), 0.1 * np.eye(len(inputs))
    return Case(theta, model, _box(*states), _box(*inputs), *weights, *np.array([start, goal]))


def mayne(open_side=np.inf):
    """The double integrator of Mayne, Seron and Raković (2005)."""
    plant = known([[1, 1], [0, 1]], [[0.5], [1]], [0.1, 0.1], [1, 1], [1], [-5.0, -2.0], [0.0, 0.0])
    state_set = Polytope.box([-open_side, -open_side], [open_side, 2])
    return replace(plant, state_set=state_set, input_weight=0.01 * np.eye(1))


def two_mass_spring(doubt=0.0):
    """That of Wie and Bernstein at 0.1 s: two positions and two speeds, and a force on mass one."""
    rates = np.zeros((5, 5))
    rates[:4] = [[0, 0, 1, 0, 0], [0, 0, 0, 1, 0], [-1, 1, 0, 0, 1], [1, -1, 0, 0, 0]]
    theta = expm(0.1 * rates)[:4]
    limits = [2, 2, 1, 1], [1]
    plant = known(*np.hsplit(theta, [4]), [0.01] * 4, *limits, np.zeros(4), [0.3, 0.3, 0, 0])
    noise = plant.model.disturbance
    return replace(plant, model=ModelSet.interval(theta - doubt, theta + doubt, disturbance=noise))


def _box(*half_widths):
    return Polytope.box(-np.array(half_widths), half_widths)


def _noise(*half_widths, center=0.0):
    return Zonotope(np.zeros(len(half_widths)) + center, np.diag(half_widths))


def _polygon(sides, radius):
    angles = 0.3 + np.linspace(0, 2 * np.pi, sides, endpoint=False)
    return Polytope(np.c_[np.cos(angles), np.sin(angles)], np.full(sides, radius))


_INTEGRATOR = np.array([[1, 0.1], [0, 1]]), np.array([[0.005], [0.1]])
_SPIN = 1.03 * np.array([[np.cos(0.3), np.sin(0.3)], [-np.sin(0.3), np.cos(0.3)]])
_MASSES = np.eye(4) + 0.1 * np.array(
    [[0, 1, 0, 0], [-1, -0.1, 1, 0], [0, 0, 0, 1], [1, 0, -1, -0.1]]
)

# fmt: off
_CASES = {
    "double integrator": lambda: _identified(
        *_INTEGRATOR, _noise(0.002, 0.01), _box(5, 2), _box(1), [-4.0, 0.5], [3.0, 0.0]),
    "unstable oscillator": lambda: _identified(
        _SPIN, [[0.0], [0.3]], _noise(0.01, 0.01), _box(3, 3), _box(2), [1.5, -1.0], [0.0, 0.0]),
    "two masses": lambda: _identified(
        _MASSES, 0.1 * np.eye(4)[:, 1::2], _noise(0.001, 0.005, 0.001, 0.005), _box(2, 1, 2, 1),
        _box(2, 2), [1.0, 0.0, 0.5, 0.0], [-1.0, 0.0, -0.5, 0.0]),
    "one state, off centre": lambda: _identified(
        [[0.9]], [[0.5]], _noise(0.02, center=0.3), Polytope.box([10], [20]),
        Polytope.box([0], [5]), [10.0], [18.0]),
    "triangle and pentagon": lambda: _identified(
        np.eye(2), 0.2 * np.eye(2), _noise(0.01, 0.01), _polygon(3, 2.0), _polygon(5, 1.0),
        [1.0, 0.5], [-1.0, -1.0]),
    "a mode out of reach": lambda: _identified(
        [[1, 0.2], [0, 0.7]], [[0.2], [0]], _noise(0.01, 0.01), _box(4, 2), _box(2), [2.0, 1.5],
        [-3.0, 0.0]),
    "no disturbance": lambda: _identified(
        *_INTEGRATOR, _noise(0, 0), _box(5, 2), _box(1), [-4.0, 0.5], [3.0, 0.0], samples=10),
    "mixed units": lambda: _identified(
        [[1, 100], [0, 1]], [[5e3], [1e2]], _noise(2, 0.01), _box(5e3, 2), _box(1e-3),
        [-4e3, 0.5], [3e3, 0.0]),
    "far from the origin": lambda: _identified(
        np.eye(2), 0.2 * np.eye(2), _noise(0.01, 0.01), Polytope.box([1e4, -5e3], [1e4 + 4, -4996]),
        _box(1, 1), [1e4, -5e3], [1e4 + 3, -4997],
        prior=ModelSet.interval(*(np.c_[np.eye(2), np.full((2, 2), b)] for b in (-1, 1)))),
}
# fmt: on
NAMES = tuple(_CASES)


@cache
def case(name):
    return paper_case() if name == "paper" else _CASES[name]()
