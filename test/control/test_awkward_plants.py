"""Plants, weights, starts and goals that are legal but hard on the design or on the solvers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm
from support.linear import case, known

from etmpc_ros import Polytope


def drive(plant, steps=150, horizon=10):
    return plant.run(plant.controller(horizon), [plant.goal] * steps, np.random.default_rng(0))


def test_a_semidefinite_state_weight_reaches_the_goal():
    plant = replace(case("double integrator"), state_weight=np.diag([1, 0]))
    steps, state = drive(plant)
    assert state == pytest.approx(plant.goal, abs=0.1)
    assert not any(step.used_fallback for step in steps)


@pytest.mark.parametrize(
    "plant",
    [
        known([[0.98]], [[0.02]], [0.001], [5], [1], [4.0], [0.0]),
        known([[1, 0.1], [0, 1]], [[0.005], [0.1]], [0.002, 0.005], [5, 2], [1], [-4, 1.9], [3, 0]),
    ],
)
def test_a_start_far_from_rest_looks_farther_ahead_until_the_horizon_is_enough(plant):
    steps, state = drive(plant)
    assert len(steps[0].nominal_states) > 11 == len(steps[-1].nominal_states)
    assert state == pytest.approx(plant.goal, abs=0.05)


def test_a_very_far_goal_moves_only_the_states_that_it_puts_out_of_reach():
    _, state = drive(replace(case("far from the origin"), goal=np.array([1e12, -4998.0])))
    assert state == pytest.approx([1e4 + 4, -4998], abs=0.1)


@pytest.mark.parametrize("limit", [1e6, np.inf])
def test_a_limit_that_stands_for_no_limit_does_not_slow_the_plant(limit):
    plant = known([[1, 0.1], [0, 1]], [[0], [0.1]], [0.002] * 2, [limit, 2], [1], [-4, 0], [3, 0])
    assert drive(plant)[1] == pytest.approx(plant.goal, abs=0.1)


def test_a_cart_pole_sampled_at_100_hz_gets_a_narrow_tube():
    rates = np.zeros((5, 5))
    rates[[0, 2, 1, 3, 1, 3], [1, 3, 2, 2, 4, 4]] = 1, 1, -1, 20, 1, -2
    A, B = np.hsplit(expm(0.01 * rates)[:4], [4])
    plant = known(A, B, [1e-5, 1e-4] * 2, [2, 3, 0.3, 2], [10], [0, 0, 0.02, 0], [1, 0, 0, 0])
    steps, state = drive(plant, 300)
    assert state[0] > 0.8
    assert steps[-1].tubes[-1, 0] < 0.2


def test_an_unstable_plant_comes_back_from_where_its_input_can_just_hold_it():
    plant = replace(case("unstable oscillator"), start=np.zeros(2))
    plant = replace(plant, input_set=Polytope.box([-0.5], [0.5]))
    goals = np.repeat([[9.0, 0.0], [-9.0, 0.0], [0.0, 0.0]], 100, axis=0)
    _, state = plant.run(plant.controller(horizon=2), goals, np.random.default_rng(1))
    assert np.abs(state).max() < 0.1


def test_after_a_push_the_input_is_inside_a_set_with_no_opposite_facets():
    plant, rng = case("triangle and pentagon"), np.random.default_rng(0)
    mpc = plant.controller()
    mpc.step(plant.start, plant.goal)
    for state in rng.normal(scale=10, size=(20, 2)):
        assert plant.input_set.contains(mpc.step(state, plant.goal).input, tolerance=0.0)
