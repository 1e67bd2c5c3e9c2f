"""Plants from the literature, and random ones beside a classical rigid tube."""

from dataclasses import replace

import numpy as np
import pytest
from support.linear import mayne, two_mass_spring
from support.rigid import RigidTube, random_plant

from etmpc_ros import InfeasibleError, Polytope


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
    ("index", "bound", "term"), [(1, 0.3, "x[1]"), (3, 0.1, "x[3]"), (4, 0.1, "u[0]")]
)
def test_a_refusal_names_the_limit_whose_widening_helps(index, bound, term):
    def narrowed(to):
        bounds = np.array([2.0, 2.0, 1.0, 1.0, 1.0])
        bounds[index] = to
        sets = (Polytope.box(-each, each) for each in np.split(bounds, [4]))
        return replace(two_mass_spring(), state_set=next(sets), input_set=next(sets))

    error = refusal(narrowed(bound))
    assert term in error.limit
    drive(narrowed(bound + 1.2 * error.excess), 1)
    refusal(narrowed(bound + 0.5 * error.excess))
