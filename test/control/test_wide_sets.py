"""Model sets whose error takes much of the limits: the joint QP, and tubes of a fixed shape."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.linear import Case, known

from benchmarks.task import WIDE, fleet_task
from etmpc_ros import Batch, ModelSet, Polytope, Zonotope, identify
from etmpc_ros.control.certificate import certify
from etmpc_ros.control.homothetic import HomotheticTubes
from etmpc_ros.control.nominal_program import Nominal


@cache
def fleet(copies):
    task = fleet_task(0, copies, WIDE)
    sets = (Polytope.box(-bound, bound) for bound in (task.state_bound, task.input_bound))
    weights, start = (task.state_weight, task.input_weight), np.zeros(3 * copies)
    return Case(np.hstack([task.A, task.B]), task.model, *sets, *weights, start, task.leg(0)[0])


@pytest.mark.parametrize(("copies", "way"), [(2, 1.0), (4, 0.3)])
def test_the_benchmarks_wide_prior_moves_without_falling_back(copies, way):
    rng = np.random.default_rng(0)
    plant = fleet(copies).at_extreme(rng)
    steps, _ = plant.run(plant.controller(), np.repeat([plant.goal, -plant.goal], 15, axis=0), rng)
    assert not any(step.used_fallback for step in steps)
    assert np.abs(steps[14].nominal_states[-1]).max() > way
    assert np.isfinite(steps[-1].cost)


def test_the_joint_qp_goes_as_far_as_any_tube_fits():
    """At rest at x̄, the least tube has h = 0.1 + 0.1 (x̄ + h), and its feedback needs h <= 0.5."""
    plant = known([[1.0]], [[1.0]], [0.1], [10], [0.5], [0.0], [9.0])
    noise = plant.model.disturbance
    plant = replace(plant, model=ModelSet.interval([[0.9, 1]], [[1.1, 1]], disturbance=noise))
    steps, _ = plant.run(plant.controller(), [plant.goal] * 200, np.random.default_rng(0))
    assert steps[-1].nominal_states[-1, 0] == pytest.approx(3.5, abs=0.1)
    assert not any(step.used_fallback for step in steps)


@cache
def vague():
    """Four integrators, of which few samples say so little that elastic tubes barely contract."""
    rng, size = np.random.default_rng(1), 4
    noise, inputs = Zonotope(np.zeros(size), 0.01 * np.eye(size)), rng.normal(0, 0.0115, (26, size))
    states = np.cumsum(
        np.vstack([np.zeros(size), inputs + rng.uniform(-0.01, 0.01, (26, size))]), 0
    )
    free = np.c_[np.zeros((size, size)), np.ones((size, size))]
    plant = known(
        np.eye(size), np.eye(size), [0] * size, [2] * size, [1] * size, *[[0.0] * size] * 2
    )
    prior = ModelSet.interval(plant.theta - free, plant.theta + free)
    return replace(plant, model=identify(Batch(states, inputs), noise, prior), goal=np.ones(size))


@pytest.mark.parametrize("noise", [None, Zonotope(np.zeros(4), 0.004 * np.eye(4)[:, :1])])
def test_a_tube_of_fixed_shape_maps_into_the_next_for_every_model(noise):
    plant, rng = vague(), np.random.default_rng(0)
    mpc = plant.controller(4, measurement_noise=noise)
    step = plant.run(mpc, [plant.goal] * 3, rng, noise)[0][-1]
    assert isinstance(step._plan.tubes, HomotheticTubes)
    tubes, states, reached = step.tubes, step.nominal_states, []
    for stage, signs in itertools.product((1, 3, 4), itertools.product([-1, 1], repeat=4)):
        error, following = np.linalg.solve(step.facets, signs * tubes[stage]), min(stage + 1, 4)
        seen = error if noise is None else error + signs[0] * noise.generators[:, 0]
        pair = np.r_[states[stage] + error, step.nominal_inputs[stage] + mpc.terminal.gain @ seen]
        for facet in [*step.facets, *-step.facets]:
            farthest = plant.model.support(np.outer(facet, pair)) + 0.01 - facet @ states[following]
            reached.append(farthest / (np.abs(facet) @ tubes[following]))
    assert 0.7 < max(reached) <= 1


def test_a_tube_of_fixed_shape_holds_the_noise():
    noise, rest = Zonotope(np.zeros(4), 0.004 * np.eye(4)), np.zeros(4)
    step = vague().controller(4, measurement_noise=noise).step(rest, rest)
    assert step.next_states.contains(np.full(4, 0.014))


def test_a_known_tube_of_another_shape_is_rounded_up_to_the_fixed_one():
    plant = vague()
    planner, state, rest = plant.controller(4)._planner, np.array([0.5, 0, 0, 0]), np.zeros((5, 8))
    parts = planner.tubes, planner.limits, state, Nominal(rest), None
    plan = certify(*parts, known=(np.zeros(4), np.abs(planner.tubes.facets @ state)))
    for facet, width in zip(planner.tubes.facets, plan.widths[0], strict=True):
        for side in (facet, -facet):
            assert plant.model.support(np.outer(side, np.r_[state, plan.input])) + 0.01 <= width


def test_a_tube_of_fixed_shape_keeps_every_promise():
    rng = np.random.default_rng(0)
    plant = vague().at_extreme(rng)
    steps, _ = plant.run(plant.controller(), plant.jumping_goals(rng, 60), rng)
    assert not any(step.used_fallback for step in steps)
    multiples = steps[-1].tubes[1:] / steps[-1].tubes[-1]
    assert multiples == pytest.approx(multiples[:, :1] * np.ones(4))
