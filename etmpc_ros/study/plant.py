"""The paper's plant: a ROSbot XL at yaw 0 with instant motors, wheels in order FR, FL, RL, RR.

The paper does not give the sample time or say how its batches were drawn; see docs/study.md.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.tube_mpc import TubeMPC
from etmpc_ros.identification.batch import Batch
from etmpc_ros.identification.identify import identify
from etmpc_ros.identification.model_set import ModelSet
from etmpc_ros.sets.polytope import Polytope
from etmpc_ros.sets.zonotope import Zonotope

SAMPLE_TIME = 0.2
WHEEL_RADIUS = 0.05
LEVER = 0.13484 + 0.085

A = np.eye(3)
B = (WHEEL_RADIUS * SAMPLE_TIME / 4) * np.array(
    [[1, 1, 1, 1], [1, -1, 1, -1], np.array([1, -1, -1, 1]) / LEVER]
)
STATE_BOUND = np.array([4.0, 4.0, np.pi / 2])
INPUT_BOUND = np.full(4, 100.0)
BOUND = np.concatenate([STATE_BOUND, INPUT_BOUND])
#: The vertices of X × U, one of each opposite pair.
VERTICES = BOUND * np.array(list(itertools.product([1.0], *6 * [[-1.0, 1.0]])))
STATE_SET = Polytope.box(-STATE_BOUND, STATE_BOUND)
INPUT_SET = Polytope.box(-INPUT_BOUND, INPUT_BOUND)
STATE_WEIGHT = 20.0 * np.eye(3)
INPUT_WEIGHT = 0.1 * np.eye(4)
HORIZON = 10
START = STATE_BOUND
TARGET = np.array([-3.5, -3.5, -np.pi / 4])

PRIOR_SAMPLES = 17
PRIOR_DISTURBANCE = Zonotope([1.0, -1.0, 0.0], [[0.03, -0.01], [-0.04, 0.05], [-0.01, 0.0]])


def disturbance(alpha: float) -> Zonotope:
    """The flat disturbance set at noise level `alpha`."""
    return Zonotope(np.zeros(3), alpha * np.array([[0.05, 0.08], [0.01, 0.06], [0.03, -0.01]]))


def controller(model: ModelSet, method: str = "exact") -> TubeMPC:
    """A controller with the paper's limits, weights and horizon."""
    return TubeMPC(model, STATE_SET, INPUT_SET, STATE_WEIGHT, INPUT_WEIGHT, HORIZON, method)


def advance(state: Array, wheels: Array, noise: Zonotope, rng: np.random.Generator) -> Array:
    """One step of the true plant, with noise factors uniform in [−1, 1]."""
    factors = rng.uniform(-1.0, 1.0, noise.generators.shape[1])
    return A @ state + B @ wheels + noise.center + noise.generators @ factors


@dataclass(frozen=True)
class Trial:
    """One draw of the paper's data: the online batch, and the prior from its offline batch."""

    batch: Batch
    noise: Zonotope
    prior: ModelSet

    @classmethod
    def draw(cls, samples: int, alpha: float, rng: np.random.Generator) -> "Trial":
        stabilising = -0.5 * np.linalg.pinv(B)
        offline = _record(PRIOR_SAMPLES, PRIOR_DISTURBANCE, stabilising, 0.5, rng)
        while len(offline.unexcited()):  # Two wheels were saturated throughout.
            offline = _record(PRIOR_SAMPLES, PRIOR_DISTURBANCE, stabilising, 0.5, rng)
        noise = disturbance(alpha)
        batch = _record(samples, noise, np.zeros((4, 3)), 1.0, rng)
        return cls(batch, noise, identify(offline, PRIOR_DISTURBANCE))

    def model(self, *, with_prior: bool = True) -> ModelSet:
        return identify(self.batch, self.noise, self.prior if with_prior else None)


def _record(
    samples: int, noise: Zonotope, gain: Array, excitation: float, rng: np.random.Generator
) -> Batch:
    states, inputs = [rng.uniform(-STATE_BOUND, STATE_BOUND)], []
    for _ in range(samples):
        wheels = gain @ states[-1] + excitation * rng.uniform(-INPUT_BOUND, INPUT_BOUND)
        inputs.append(np.clip(wheels, -INPUT_BOUND, INPUT_BOUND))
        states.append(advance(states[-1], inputs[-1], noise, rng))
    return Batch(states, inputs)
