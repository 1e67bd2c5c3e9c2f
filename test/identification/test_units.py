"""The model set is the same whatever unit each state and each input is given in."""

import numpy as np
import pytest
from support.plants import Experiment, record

from etmpc_ros import Batch, InconsistentDataError, ModelSet, Zonotope, identify

CASES = pytest.mark.parametrize(
    ("states", "generators", "prior", "errors"),
    [
        (states, generators, prior, errors)
        for states, generators in [(2, 0), (2, 2), (3, 1), (3, 4)]
        for prior in ("none", "interval", "sparse")
        for errors in (0, 1, 2)
        if errors < 2 or states == 2
    ],
)


def draw_units(seed, count):
    """From 1e-6 to 1e6, each on its own, and half of them at an extreme."""
    return 10 ** np.random.default_rng(seed).uniform(-12, 12, count).clip(-6, 6)


def identified(plant, prior, errors, units, shrink=1.0):
    """The set from data in `units`, and by what each entry of θ is multiplied there."""
    size, rng = len(plant.theta), np.random.default_rng(0)
    scaled, entries = plant.in_units(units[:size], units[size:]), units[:size, None] / units
    noise, measured = None, scaled.batch.states
    if errors:
        noise = np.diag(units[:size]) @ Zonotope(
            rng.normal(size=size), 0.005 * rng.normal(size=(size, errors))
        )
        factors = rng.uniform(-1, 1, (len(measured), errors))
        measured = measured + noise.center + factors @ noise.generators.T
    bounds = np.array(plant.interval().bounds())
    if prior == "sparse":
        bounds = np.where(plant.theta == 0, 0.0, bounds)
    model = identify(
        Batch(measured, scaled.batch.inputs),
        Zonotope(scaled.noise.center, shrink * scaled.noise.generators),
        None if prior == "none" else ModelSet.interval(*(entries * bounds)),
        measurement_noise=noise,
    )
    return model, entries


def sparse_plant(seed, states, generators, samples=15):
    """A plant whose first state is moved by neither the last state nor the last input."""
    plant = Experiment.draw(seed, states, 2, generators, samples, offset=0.1)
    theta = plant.theta * np.r_[np.full(states, 0.7), 1, 1]
    theta[0, [states - 1, -1]] = 0.0
    batch = record(theta, plant.noise, plant.batch.inputs, np.random.default_rng(seed))
    return Experiment(theta, plant.noise, batch)


@CASES
@pytest.mark.parametrize("seed", [0])
def test_the_bounds_do_not_depend_on_units(states, generators, prior, errors, seed):
    plant = sparse_plant(seed, states, generators)
    units = draw_units([seed, states, generators, errors], states + 2)
    plain, _ = identified(plant, prior, errors, np.ones(states + 2))
    model, entries = identified(plant, prior, errors, units)
    np.testing.assert_allclose(np.array(model.bounds()) / entries, plain.bounds(), atol=1e-6)
    assert model.contains(*np.hsplit(plant.theta * entries, [states]))
    assert model.contains(*np.hsplit(model.center, [states]))


@pytest.mark.parametrize("seed", range(4))
def test_nor_do_those_of_a_prior(seed):
    units = draw_units(seed, 5)
    entries = units[:3, None] / units
    theta = sparse_plant(seed, 3, 1).theta
    bounds = np.array([theta - 0.1 * np.abs(theta), theta + 0.1 * np.abs(theta)])
    prior = ModelSet.interval(*(entries * bounds))
    np.testing.assert_allclose(np.array(prior.bounds()) / entries, bounds, atol=1e-9)
    assert prior.support(1 / entries) == pytest.approx(bounds[1].sum())


@pytest.mark.parametrize("seed", range(2))
def test_nor_does_pruning(seed):
    plant = sparse_plant(seed, 3, 2, samples=400)
    plain, _ = identified(plant, "none", 0, np.ones(5))
    model, entries = identified(plant, "none", 0, draw_units(seed, 5))
    np.testing.assert_allclose(np.array(model.bounds()) / entries, plain.bounds(), atol=1e-7)
    assert len(model.slabs) <= 400


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("errors", [0, 1])
@pytest.mark.parametrize("prior", ["none", "sparse"])
def test_nor_does_a_diagnosis(prior, errors, seed):
    plant, factors = sparse_plant(seed, 2, 2), []
    for units in (np.ones(4), draw_units(seed, 4)):
        with pytest.raises(InconsistentDataError, match="too small") as caught:
            identified(plant, prior, errors, units, shrink=0.1)
        factors.append(caught.value.factor)
    assert factors[1] == pytest.approx(factors[0], rel=1e-5)
