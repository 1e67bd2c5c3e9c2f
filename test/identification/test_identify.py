"""`identify` against the definition of Θ, which SciPy solves over the disturbance's factors."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.plants import Experiment, record

from etmpc_ros import Batch, InconsistentDataError, InputError, ModelSet, Zonotope, identify

PLANTS = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 10_000),
        "states": st.integers(1, 3),
        "inputs": st.integers(1, 2),
        "generators": st.integers(0, 4),
        "samples": st.integers(5, 20),
        "offset": st.sampled_from([0.0, 1.0]),
    }
)


def assert_equals_definition(model, experiment, bounds=None, units=1.0):
    for direction in np.random.default_rng(0).normal(size=(2, *experiment.theta.shape)):
        expected = experiment.support(direction, bounds)
        assert model.support(direction / units) == pytest.approx(expected, abs=1e-5, rel=1e-5)


@settings(max_examples=40)
@given(
    PLANTS,
    st.sampled_from(["none", "interval", "pinned", "rank-deficient"]),
    st.sampled_from([0, 6]),
)
def test_the_set_is_its_definition_in_any_units(plant, kind, decades):
    experiment = Experiment.draw(**plant, tied=kind == "rank-deficient")
    states = plant["states"]
    scales = 10 ** np.random.default_rng(plant["seed"]).uniform(
        -decades, decades, states + plant["inputs"]
    )
    units = scales[:states, None] / scales
    scaled = experiment.in_units(scales[:states], scales[states:])
    bounds = None if kind == "none" else experiment.interval(pinned=kind == "pinned").bounds()
    prior = None if bounds is None else ModelSet.interval(*(units * bounds))
    model = identify(scaled.batch, scaled.noise, prior)

    assert_equals_definition(model, experiment, bounds, units)
    corner = np.eye(1, units.size, units.size - 1).reshape(units.shape)
    top = experiment.support(corner, bounds)
    assert (model.bounds()[1] / units)[-1, -1] == pytest.approx(top, abs=1e-5, rel=1e-5)
    assert model.contains(*scaled.matrices)
    assert model.contains(*np.hsplit(model.center, [states]))
    outside = np.where(corner, (top + 0.01) * units, scaled.theta)
    assert not model.contains(*np.hsplit(outside, [states]))


@pytest.mark.parametrize("generators", [0, 1, 3])
def test_a_long_log_keeps_few_constraints_and_the_same_set(generators):
    experiment = Experiment.draw(3, generators=generators, samples=600)
    model = identify(experiment.batch, experiment.noise)
    assert len(model.slabs) <= 400
    assert_equals_definition(model, experiment)


def test_a_model_as_prior_gives_the_set_of_all_the_data():
    experiment = Experiment.draw(4, states=3, samples=30)
    states, inputs = experiment.batch.states, experiment.batch.inputs
    model = identify(Batch(states[:11], inputs[:10]), experiment.noise)
    for k in range(10, 30):
        model = identify(Batch(states[k : k + 2], inputs[k : k + 1]), experiment.noise, model)
    assert_equals_definition(model, experiment)
    assert model.prior.prior is None, "a chain of models must not keep all of its ancestors"


def test_no_samples_leave_the_prior():
    prior = Experiment.draw(5).interval()
    model = identify(Batch(np.zeros((1, 2)), np.zeros((0, 1))), Zonotope([0, 0], np.eye(2)), prior)
    np.testing.assert_allclose(model.bounds(), prior.bounds())


def test_an_input_that_is_only_rounding_noise_leaves_its_prior():
    experiment = Experiment.draw(6)
    inputs = 1e-17 * experiment.batch.inputs
    batch = record(experiment.theta, experiment.noise, inputs, np.random.default_rng(0))
    prior = experiment.interval()
    bounds = np.array(identify(batch, experiment.noise, prior).bounds())
    np.testing.assert_allclose(bounds[:, :, -1], np.array(prior.bounds())[:, :, -1], atol=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_an_unstable_plant_whose_data_grow_a_millionfold(seed):
    experiment = Experiment.draw(seed, states=3, samples=30)
    theta = experiment.theta * [1.8, 1.8, 1.8, 1.0]
    batch = record(theta, experiment.noise, experiment.batch.inputs, np.random.default_rng(0))
    lower, upper = identify(batch, experiment.noise).bounds()
    assert (lower <= theta + 1e-9).all()
    assert (theta <= upper + 1e-9).all()
    assert (upper - lower).max() < 0.5


def test_the_reported_growth_is_the_least_that_explains_the_data():
    experiment = Experiment.draw(7, samples=30)
    small = 0.3 * np.eye(2) @ experiment.noise
    with pytest.raises(InconsistentDataError, match="disturbance set is too small") as caught:
        identify(experiment.batch, small)
    factor = caught.value.factor
    identify(experiment.batch, 1.001 * factor * np.eye(2) @ small)
    with pytest.raises(InconsistentDataError):
        identify(experiment.batch, 0.999 * factor * np.eye(2) @ small)


def test_a_wrong_prior_and_a_flat_set_are_told_apart():
    experiment = Experiment.draw(8)
    wrong = ModelSet.interval(experiment.theta + 1.0, experiment.theta + 1.1)
    with pytest.raises(InconsistentDataError, match="contradict the prior"):
        identify(experiment.batch, experiment.noise, wrong)
    with pytest.raises(InconsistentDataError, match="no factor helps") as caught:
        identify(experiment.batch, Zonotope([0, 0], [[1], [0]]))
    assert caught.value.factor == np.inf


def test_explains_and_copies():
    experiment = Experiment.draw(10)
    model = identify(experiment.batch, experiment.noise)
    assert model.explains(experiment.batch, experiment.noise)
    assert not model.explains(Experiment.draw(11).batch, experiment.noise)
    assert_equals_definition(model, experiment)
    for twin in (copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        assert_equals_definition(twin, experiment)


GOOD = Experiment.draw(0)
TIED = Experiment.draw(0, inputs=2, tied=True)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Batch(np.zeros((5, 2)), np.zeros((5, 1))), "one more state than inputs"),
        (lambda: Batch(np.zeros(5), np.zeros(4)), "states must have shape"),
        (lambda: Batch([[0.0], [np.nan]], [[0.0]]), "NaN"),
        (lambda: identify(GOOD.batch, Zonotope([0], [[1]])), "has 1 dimensions"),
        (lambda: identify(GOOD.batch, GOOD.noise, TIED.interval()), "prior is for 2 states and 2"),
        (lambda: identify(TIED.batch, TIED.noise), r"unexcited, such as .*0\.707"),
        (lambda: identify(GOOD.batch.states, GOOD.noise), "must be a Batch"),
        (lambda: identify(GOOD.batch, 0.1), "must be a Zonotope"),
        (lambda: identify(GOOD.batch, GOOD.noise, GOOD.theta), "must be a ModelSet"),
        (lambda: identify(Batch(np.ones((3, 2)), np.ones((2, 0))), GOOD.noise), "and an input"),
        (lambda: ModelSet.interval([[1, 1]], [[0, 2]]), r"entry \(0, 0\).*swap them"),
        (lambda: ModelSet.interval(np.eye(2), np.eye(2)), r"shape \(n, n \+ m\)"),
        (lambda: GOOD.interval().contains(np.eye(2), np.eye(2)), "B must have shape"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_independent_rows_have_the_bounds_of_one_joint_program():
    rng = np.random.default_rng(0)
    generators = np.array([[0.02, 0.0], [0.01, 0.0], [0.0, 0.03]])
    theta, states = rng.normal(scale=0.3, size=(3, 5)), [np.zeros(3)]
    inputs = rng.normal(size=(15, 2))
    for applied in inputs:
        states.append(theta @ np.r_[states[-1], applied] + generators @ rng.uniform(-1, 1, 2))
    model = identify(Batch(states, inputs), Zonotope(np.zeros(3), generators))
    entries = np.eye(15).reshape(15, 3, 5)
    lower, upper = model.bounds()
    assert upper.ravel() == pytest.approx([model.support(each) for each in entries], abs=1e-7)
    assert lower.ravel() == pytest.approx([-model.support(-each) for each in entries], abs=1e-7)
    assert model.contains(*np.hsplit(model.center, [3]))


def test_a_set_carries_its_measurement_noise():
    bounds, noise = GOOD.interval().bounds(), Zonotope([0, 0], np.eye(2))
    assert ModelSet.interval(*bounds).measurement_noise is None
    assert ModelSet.interval(*bounds, measurement_noise=noise).measurement_noise is noise
    with pytest.raises(InputError, match="measurement noise has 1 dimensions"):
        ModelSet.interval(*bounds, measurement_noise=Zonotope([0], [[1]]))
    with pytest.raises(InputError, match="measurement noise must be a Zonotope"):
        ModelSet.interval(*bounds, measurement_noise=0.1)
