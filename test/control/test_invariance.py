"""Results depend neither on units nor on how far away an unused limit lies."""

from dataclasses import replace

import numpy as np
import pytest
from support.linear import case, known, mayne, two_mass_spring
from support.rigid import random_plant

from etmpc_ros import ModelSet, Polytope, identify
from etmpc_ros.identification.batch import Transitions


def inputs_of(plant, steps=25, **options):
    run = plant.run(plant.controller(**options), [plant.goal] * steps, np.random.default_rng(0))
    return np.array([step.input for step in run[0]])


def in_units(plant, units):
    """The same case, with each entry of [x; u] multiplied by its unit."""
    of_states, of_inputs = np.split(units, [len(plant.start)])
    factors, model = of_states[:, None] / units, plant.model
    noise = np.diag(of_states) @ model.disturbance
    if model.data is None:
        model = ModelSet.interval(*(factors * model.bounds()), disturbance=noise)
    else:
        states, inputs = np.hsplit(model.data.regressors * units, [len(of_states)])
        model = identify(Transitions(states, inputs, model.data.successors * of_states), noise)
    return replace(
        plant,
        theta=factors * plant.theta,
        model=model,
        state_set=Polytope(plant.state_set.normals / of_states, plant.state_set.offsets),
        input_set=Polytope(plant.input_set.normals / of_inputs, plant.input_set.offsets),
        state_weight=plant.state_weight / np.outer(of_states, of_states),
        input_weight=plant.input_weight / np.outer(of_inputs, of_inputs),
        start=plant.start * of_states,
        goal=plant.goal * of_states,
    )


PLANTS = {
    "mayne": mayne,
    "two-mass spring": two_mass_spring,
    "semidefinite weight": lambda: replace(mayne(), state_weight=np.diag([1.0, 0.0])),
    "paper, with no prior": lambda: replace(case("paper"), start=np.zeros(3)),
    "triangle and pentagon": lambda: case("triangle and pentagon"),
    **{f"random {seed}": lambda seed=seed: random_plant(seed)[0] for seed in range(8)},
}


@pytest.mark.parametrize("name", PLANTS)
@pytest.mark.parametrize("seed", range(3))
def test_the_inputs_are_the_same_in_any_units(name, seed):
    plant = PLANTS[name]()
    plant = in_units(plant, np.ones(plant.theta.shape[1]))
    units = 10.0 ** np.random.default_rng(seed).uniform(-5, 5, plant.theta.shape[1])
    expected, found = inputs_of(plant), inputs_of(in_units(plant, units))
    size = np.ptp(plant.input_set.bounds(), axis=0).max()
    assert found / units[len(plant.start) :] == pytest.approx(expected, abs=1e-3 * size)


def cart(low, high, doubt):
    plant = known([[1, 0.1], [0, 1]], [[0], [0.1]], [0.002] * 2, [1, 1], [1], [-4, 0], [3, 0])
    bounds = plant.theta - doubt, plant.theta + doubt
    model = ModelSet.interval(*bounds, disturbance=plant.model.disturbance)
    return replace(plant, model=model, state_set=Polytope.box(low, high))


@pytest.mark.parametrize("doubt", [0.0, 1e-4])
@pytest.mark.parametrize(
    "sides",
    [
        lambda far: ([-far, -0.5], [far, 0.5]),
        lambda far: ([-far, -far], [2.5, 0.5]),
        lambda far: ([-far, -far], [far, far]),
    ],
)
def test_the_inputs_are_the_same_wherever_an_unused_limit_lies(sides, doubt):
    expected = inputs_of(cart(*sides(20), doubt), 150)
    # An open side leaves the facets in another order, which breaks the LP's ties another way.
    for far, tolerance in ((1e3, 1e-6), (1e6, 1e-6), (1e12, 1e-6), (np.inf, 0.03)):
        assert inputs_of(cart(*sides(far), doubt), 150) == pytest.approx(expected, abs=tolerance)


def test_the_same_holds_for_an_unused_input_limit():
    plants = [replace(mayne(), input_set=Polytope.box([-far], [far])) for far in (np.inf, 50, 1e9)]
    for plant in plants[1:]:
        assert inputs_of(plant) == pytest.approx(inputs_of(plants[0]), abs=3e-3)
