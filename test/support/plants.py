"""Random linear plants with recorded data, and their model sets stated without the package."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from etmpc_ros import Batch, ModelSet, Zonotope


@dataclass
class Experiment:
    theta: np.ndarray
    noise: Zonotope
    batch: Batch

    @classmethod
    def draw(cls, seed, states=2, inputs=1, generators=2, samples=12, offset=0.0, tied=False):
        """With `tied`, all inputs are equal, so that the data are rank-deficient."""
        rng = np.random.default_rng(seed)
        A = rng.normal(size=(states, states))
        A *= 0.9 / np.abs(np.linalg.eigvals(A)).max()
        theta = np.hstack([A, rng.normal(size=(states, inputs))])
        noise = Zonotope(
            offset * rng.normal(size=states), 0.05 * rng.normal(size=(states, generators))
        )
        commands = rng.uniform(-1, 1, (samples, 1 if tied else inputs)) * np.ones(inputs)
        return cls(theta, noise, record(theta, noise, commands, rng))

    @property
    def matrices(self):
        return np.hsplit(self.theta, [len(self.theta)])

    def interval(self, width=0.1, pinned=False):
        """A prior around the truth. With `pinned`, the first column is known exactly."""
        below, above = width * np.random.default_rng(0).uniform(0.2, 1, (2, *self.theta.shape))
        if pinned:
            below[:, 0] = above[:, 0] = 0.0
        return ModelSet.interval(self.theta - below, self.theta + above)

    def in_units(self, state_units, input_units):
        """The same experiment, with each coordinate multiplied by its unit."""
        theta = state_units[:, None] * self.theta / np.concatenate([state_units, input_units])
        batch = Batch(self.batch.states * state_units, self.batch.inputs * input_units)
        return Experiment(theta, np.diag(state_units) @ self.noise, batch)

    def support(self, direction, bounds=None):
        """The support of Θ from its definition: X₁ = θ D₀ + C_w + G ζ, over θ and ζ."""
        states, count = len(self.theta), len(self.batch)
        models = np.kron(np.eye(states), self.batch.regressors)
        factors = np.vstack([np.kron(np.eye(count), row) for row in self.noise.generators])
        limits = [(None, None)] * self.theta.size
        if bounds is not None:
            limits = list(zip(bounds[0].ravel(), bounds[1].ravel(), strict=True))
        result = linprog(
            -np.concatenate([direction.ravel(), np.zeros(factors.shape[1])]),
            A_eq=np.hstack([models, factors]),
            b_eq=(self.batch.successors - self.noise.center).T.ravel(),
            bounds=limits + [(-1, 1)] * factors.shape[1],
            method="highs",
        )
        assert result.success, result.message
        return -result.fun


def record(theta, noise, inputs, rng):
    states = [rng.uniform(-1, 1, len(theta))]
    for command in inputs:
        push = noise.center + noise.generators @ rng.uniform(-1, 1, noise.generators.shape[1])
        states.append(theta @ np.concatenate([states[-1], command]) + push)
    return Batch(states, inputs)
