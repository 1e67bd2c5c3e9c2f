"""Plants from the literature, and random ones beside a classical rigid tube."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm
from support.linear import known, mayne, two_mass_spring
from support.rigid import RigidTube, random_plant

from etmpc_ros import InfeasibleError, ModelSet, Polytope, Zonotope

INTEGRATOR = [[1, 0.1], [0, 1]], [[0.005], [0.1]]
WALL = Polytope.box([-1e9, -1e9], [1.5, 1e9])


def drive(plant, steps):
    return plant.run(plant.controller(), [plant.goal] * steps, np.random.default_rng(0))


@pytest.mark.parametrize("open_side", [1e3, 1e6, 1e9, 1e15, np.inf])
def test_the_double_integrator_of_mayne_reaches_the_origin(open_side):
    steps, state = drive(mayne(open_side), 20)
    assert np.abs(state).max() < 0.35
    assert not any(step.used_fallback for step in steps)


@pytest.mark.parametrize("angle", np.linspace(0, 2 * np.pi, 16, endpoint=False))
def test_every_start_of_the_rigid_tube_is_one_of_ours(angle):
    plant = mayne(1e3)
    start = RigidTube(plant).farthest_start(np.array([10 * np.cos(angle), np.sin(angle)]), 9)
    plant = replace(plant, start=start)
    plant.run(plant.controller(9), [plant.goal] * 5, np.random.default_rng(0))


@pytest.mark.parametrize("doubt", [0.0, 1e-4])
def test_the_two_mass_spring_of_wie_and_bernstein_is_moved(doubt):
    plant = two_mass_spring(doubt)
    steps, state = drive(plant, 300)
    assert state[:2] == pytest.approx(plant.goal[:2], abs=0.4)
    assert np.mean([step.used_fallback for step in steps]) < 0.01


@pytest.mark.parametrize("seed", range(20))
def test_where_a_rigid_tube_is_feasible_so_are_we(seed):
    for each in range(15 * seed, 15 * seed + 15):
        (plant, rigid), rng = random_plant(each), np.random.default_rng(each)
        assert rigid.share < 1
        plant = plant.at_extreme(rng)
        plant.run(plant.controller(), plant.jumping_goals(rng, 6, 3), rng)


def refusal(plant):
    with pytest.raises(InfeasibleError) as caught:
        plant.controller().step(plant.start, plant.goal)
    return caught.value


@pytest.mark.parametrize(
    ("index", "bound", "term"), [(0, 0.12, "x[0]"), (1, 0.15, "x[1]"), (2, 0.05, "u[0]")]
)
@pytest.mark.parametrize("far", [3.0, 1e9])
def test_a_refusal_names_the_limit_whose_widening_helps(index, bound, term, far):
    def narrowed(to):
        bounds = np.array([far, 3.0, 3.0])
        bounds[index] = to
        sets = Polytope.box(-bounds[:2], bounds[:2]), Polytope.box(-bounds[2:], bounds[2:])
        return replace(mayne(), start=np.zeros(2), state_set=sets[0], input_set=sets[1])

    error = refusal(narrowed(bound))
    assert term in error.limit
    drive(narrowed(bound + 1.2 * error.excess), 1)
    refusal(narrowed(bound + 0.3 * error.excess))


def test_a_weak_force_is_named_though_the_gentlest_tube_overflows_every_limit():
    plant = replace(two_mass_spring(), input_set=Polytope.box([-0.1], [0.1]))
    assert "u[0]" in refusal(plant).limit


def test_a_start_that_no_input_saves_names_a_limit_that_it_meets():
    error = refusal(replace(mayne(1e9), start=np.array([0.0, 2.0]), state_set=WALL))
    assert "x[0]" in error.limit or "u[0]" in error.limit
    assert "at step" in str(error)


@pytest.mark.parametrize("bound", [10.0, np.inf])
@pytest.mark.parametrize("weights", [[1.0, 1.0], [1.0, 0.0]])
def test_the_weights_decide_no_refusal(bound, weights):
    """Only a heavily damped gain fits: its tube takes 95% of U."""
    plant = known(*INTEGRATOR, [0.001, 0.09], [bound, 2], [1], [0.0, 0.0], [1.0, 0.0])
    drive(replace(plant, state_weight=np.diag(weights)), 3)


def test_a_disturbance_that_no_input_balances_says_by_how_much():
    plant = known(*INTEGRATOR, [0, 0], [5, 2], [1.2], [0.0, 0.0], [0.0, 0.0])
    noise = Zonotope([0.0, 0.2], np.diag([0.001, 0.01]))
    model = ModelSet.interval(plant.theta, plant.theta, disturbance=noise)
    error = refusal(replace(plant, model=model))
    assert "u[0]" in error.limit
    assert error.excess == pytest.approx(0.8)


def test_a_weight_on_the_position_alone_does_not_slow_a_plant_with_a_lag():
    """The narrowest tube by that weight has a nearly deadbeat gain, which takes 400 steps."""
    A, B = np.hsplit(expm(0.05 * (np.eye(4, k=1) * [0, 1, 1, 5] - np.diag([0, 0, 5, 0])))[:3], [3])
    plant = known(A, B, [0, 1e-3, 1e-3], [10, 2, 2], [1], [0.0, 0.0, 0.0], [3.0, 0.0, 0.0])
    plant = replace(plant, state_weight=np.diag([1.0, 0, 0]), input_weight=0.01)
    assert drive(plant, 140)[1][0] > 2.85
