"""What every contestant is asked to do: the same plant, goals and disturbances."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_are

from etmpc_ros import Batch, ModelSet, Zonotope, identify
from etmpc_ros.arrays import Array
from etmpc_ros.study import plant

SAMPLES, ALPHA = 20, 0.7
#: Cycles for which each goal stands.
LEG = 40
#: How far a prior leaves open the effect of each state and input at its limit.
NARROW, WIDE = 0.005, 0.1


@dataclass(frozen=True, eq=False)
class Task:
    """Drive x⁺ = A x + B u + w from the origin, within |x| <= state_bound, |u| <= input_bound.

    Attributes:
        model: What identification has left possible for [A B].
        seed: Decides the goals and the disturbances.
    """

    A: Array
    B: Array
    noise: Zonotope
    model: ModelSet
    state_bound: Array
    input_bound: Array
    state_weight: Array
    input_weight: Array
    seed: int
    horizon: int = plant.HORIZON

    @property
    def terminal_weight(self) -> Array:
        """The LQR's cost to go, for the peers that take a terminal cost from their user."""
        return solve_discrete_are(self.A, self.B, self.state_weight, self.input_weight)

    @property
    def noise_corners(self) -> Array:
        """The vertices of W, one a row."""
        factors = list(itertools.product([-1.0, 1.0], repeat=self.noise.generators.shape[1]))
        return self.noise.center + np.array(factors) @ self.noise.generators.T

    def leg(self, number: int) -> tuple[Array, Array]:
        """A goal, and `LEG` disturbances. Goals lie near corners of X, most of them outside it.

        Each is across X from the last in the first two states, so that inputs saturate.
        """
        rng, size = np.random.default_rng([self.seed, number]), len(self.A)
        sides = np.where(np.arange(size) < 2, (-1) ** number, rng.choice([-1, 1], size))
        goal = sides * rng.uniform(0.8, 1.3, size) * self.state_bound
        return goal, _disturbances(self.noise, LEG, rng)


def paper_task(seed: int, samples: int = SAMPLES) -> Task:
    """The paper's plant, identified from `samples` transitions and the paper's prior."""
    trial = plant.Trial.draw(samples, ALPHA, np.random.default_rng(seed))
    bounds = plant.STATE_BOUND, plant.INPUT_BOUND
    weights = plant.STATE_WEIGHT, plant.INPUT_WEIGHT
    return Task(plant.A, plant.B, trial.noise, trial.model(), *bounds, *weights, seed)


def fleet_task(seed: int, copies: int, prior: float = NARROW) -> Task:
    """Several of the paper's robots as one plant, with 20 samples for each.

    The prior is a box around every entry of [A B], so nothing says that the robots are independent.
    """
    rng, each = np.random.default_rng(seed), np.eye(copies)
    A, B, Q, R = (
        np.kron(each, block) for block in (plant.A, plant.B, plant.STATE_WEIGHT, plant.INPUT_WEIGHT)
    )
    noise = Zonotope(np.zeros(len(A)), np.kron(each, plant.disturbance(ALPHA).generators))
    state_bound, input_bound = (
        np.tile(bound, copies) for bound in (plant.STATE_BOUND, plant.INPUT_BOUND)
    )
    inputs = rng.uniform(-input_bound, input_bound, (SAMPLES * copies, len(input_bound)))
    states = [rng.uniform(-state_bound, state_bound)]
    for applied, push in zip(inputs, _disturbances(noise, len(inputs), rng), strict=True):
        states.append(A @ states[-1] + B @ applied + push)
    truth, doubt = np.hstack([A, B]), prior / np.concatenate([state_bound, input_bound])
    model = identify(Batch(states, inputs), noise, ModelSet.interval(truth - doubt, truth + doubt))
    return Task(A, B, noise, model, state_bound, input_bound, Q, R, seed)


def _disturbances(noise: Zonotope, count: int, rng: np.random.Generator) -> Array:
    factors = rng.uniform(-1.0, 1.0, (count, noise.generators.shape[1]))
    return noise.center + factors @ noise.generators.T
