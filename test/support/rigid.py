"""The rigid tube of Mayne, Seron and Raković (2005), stated without the package's controller."""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_discrete_are
from scipy.optimize import linprog
from support.linear import Case

from etmpc_ros import ModelSet, Polytope, Zonotope, identify
from etmpc_ros.identification.batch import Transitions


class RigidTube:
    """One LQR gain, and the least invariant set for W and the worst model error on all of X × U.

    `share` is the most of any limit that the tube around the origin takes.
    """

    def __init__(self, plant, penalty=1.0):
        lower, upper = plant.model.bounds()
        self.A, self.B = A, B = np.hsplit((lower + upper) / 2, [len(lower)])
        corners = np.abs(np.hstack([plant.state_set.bounds(), plant.input_set.bounds()]))
        error = (upper - lower) / 2 @ corners.max(axis=0)
        R = penalty * plant.input_weight
        P = solve_discrete_are(A, B, plant.state_weight, R)
        self.gain = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
        terms = [np.hstack([plant.model.disturbance.generators, np.diag(error)])]
        while np.abs(terms[-1]).max() > 1e-9 * np.abs(terms[0]).max() and len(terms) < 20_000:
            terms.append((A + B @ self.gain) @ terms[-1])
        self.generators = np.hstack(terms)
        self.sets = plant.state_set, plant.input_set
        images = self.generators, self.gain @ self.generators
        self.needs = [
            np.abs(each.normals @ image).sum(axis=1)
            for each, image in zip(self.sets, images, strict=True)
        ]
        self.share = max(np.hstack(self.needs) / np.hstack([each.offsets for each in self.sets]))

    def farthest_start(self, direction, horizon=10):
        """The start t · direction with the greatest t from which a plan reaches the origin."""
        (size, inputs), tube = self.B.shape, self.generators[:, :120]
        unknowns = np.eye(1 + tube.shape[1] + horizon * inputs)
        factors, moves = np.split(unknowns[1:], [tube.shape[1]])
        state, rows, bounds = np.outer(direction, unknowns[0]) - tube @ factors, [], []
        for move in moves.reshape(horizon, inputs, -1):
            for each, need, value in zip(self.sets, self.needs, (state, move), strict=True):
                rows.append(each.normals @ value)
                bounds.append(each.offsets - need)
            state = self.A @ state + self.B @ move
        ranges = [(0, None), *[(-1, 1)] * len(factors), *[(None, None)] * len(moves)]
        constraints = np.vstack(rows), np.concatenate(bounds), state, np.zeros(size)
        return linprog(-unknowns[0], *constraints, ranges, method="highs").x[0] * direction


def random_plant(seed):
    """A plant, and a rigid tube that takes 70% to 99% of a limit and only just reaches the start.

    A quarter are sampled fast, and half have lopsided limits. The model is exact, a wide box, or
    identified from a few samples.
    """
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 5)
    inputs = rng.integers(1, min(size, 2) + 1)
    A, B = rng.normal(size=(size, size)), rng.normal(size=(size, inputs))
    A *= rng.uniform(0.6, 1.2) / np.abs(np.linalg.eigvals(A)).max()
    if rng.random() < 0.25:
        A, B = np.eye(size) + 0.2 * (A - 0.3 * np.eye(size)), 0.2 * B
    theta, bounds = np.hstack([A, B]), rng.uniform(1, 5, size + inputs)
    low = -bounds * (rng.uniform(0.3, 1, len(bounds)) if rng.random() < 0.5 else 1.0)
    sets = Polytope.box(low[:size], bounds[:size]), Polytope.box(low[size:], bounds[size:])
    weights = np.eye(size), 10 ** rng.uniform(-2, 1) * np.eye(inputs)
    push = np.diag(rng.uniform(0.2, 1, size)) if seed % 2 else rng.normal(size=(size, size))
    doubt = rng.uniform(0.5, 1, theta.shape) * [0, 3, 300, 0][seed % 4]
    pairs = rng.uniform(low, bounds, (3 * len(bounds), len(bounds)))
    pushes = rng.uniform(-1, 1, (len(pairs), size)) @ push.T
    penalty, wanted = 10.0 ** rng.choice([0, 0, -1, 1]), rng.uniform(0.7, 0.99)

    def at(scale):
        noise = Zonotope(np.zeros(size), scale * push)
        model = ModelSet.interval(theta - scale * doubt, theta + scale * doubt, disturbance=noise)
        if seed % 4 == 3:
            samples = pairs[:, :size], pairs[:, size:], pairs @ theta.T + scale * pushes
            model = identify(Transitions(*samples), noise)
        return Case(theta, model, *sets, *weights, np.zeros(size), np.zeros(size))

    scale = 1e-4
    for _ in range(2):  # The model's centre, and so the gain, moves a little with the scale.
        scale *= wanted / RigidTube(at(scale), penalty).share
    plant = at(scale)
    tube = RigidTube(plant, penalty)
    if tube.share < 1:
        plant = replace(plant, start=0.99 * tube.farthest_start(rng.normal(size=size)))
    return plant, tube
