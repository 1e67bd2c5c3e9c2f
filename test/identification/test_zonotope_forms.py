"""The paper's zonotopes have the support functions of the polytope that the controller uses."""

import numpy as np
import pytest
from support.plants import Experiment

from etmpc_ros import InputError, identify
from etmpc_ros.study.plant import Trial

PRIORS = {
    "none": lambda experiment: None,
    "interval": lambda experiment: experiment.interval(0.03),
    "pinned": lambda experiment: experiment.interval(pinned=True),
    "model": lambda experiment: identify(experiment.batch[:6], experiment.noise),
}


def assert_same_support(zonotope, support):
    for direction in np.random.default_rng(0).normal(size=(3, *zonotope.shape)):
        assert zonotope.support(direction) == pytest.approx(support(direction), abs=1e-6)


def assert_forms_equal_polytope(model):
    forms = model.zonotopes()
    D, X1 = forms.regressors, forms.successors
    assert_same_support(forms.open_loop, model.support)
    assert_same_support(forms.consistent, lambda d: (d * X1).sum() + model.support(-d @ D.T))
    # Any V_K with X₀ V_K = I, and not only the one of least norm.
    X0 = D[: len(X1)]
    free = np.random.default_rng(1).normal(size=X0.T.shape)
    weights = free + np.linalg.pinv(X0) @ (np.eye(len(X0)) - X0 @ free)
    assert_same_support(forms.closed_loop(weights), lambda d: model.support(d @ (D @ weights).T))


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("generators", [0, 2, 4], ids=["point", "flat", "solid"])
def test_forms_equal_the_polytope(prior, generators):
    experiment = Experiment.draw(1, states=3, generators=generators, samples=14, offset=1.0)
    model = identify(experiment.batch[6:], experiment.noise, PRIORS[prior](experiment))
    assert_forms_equal_polytope(model)


@pytest.mark.parametrize("with_prior", [False, True])
def test_forms_equal_the_polytope_on_the_papers_plant(with_prior):
    trial = Trial.draw(20, 0.7, np.random.default_rng(0))
    assert_forms_equal_polytope(trial.model(with_prior=with_prior))


@pytest.mark.parametrize("samples", [3, 10])
def test_the_prior_completes_rank_deficient_data(samples):
    experiment = Experiment.draw(2, inputs=2, samples=samples, tied=True)
    model = identify(experiment.batch, experiment.noise, experiment.interval())
    assert_forms_equal_polytope(model)
    with pytest.raises(InputError, match="excite every direction"):
        _ = model.zonotopes().unrefined
    with pytest.raises(InputError, match="did not excite"):
        model.zonotopes().weights([[1, 0], [0, 1]])


def test_a_long_log_is_cut_to_the_samples_that_bind():
    experiment = Experiment.draw(3, states=1, generators=1, samples=3000)
    model = identify(experiment.batch, experiment.noise)
    assert len(model.zonotopes().data) <= 400
    assert_same_support(model.zonotopes().open_loop, model.support)


def test_a_set_without_data_is_its_own_prior():
    prior = Experiment.draw(4).interval(pinned=True)
    assert_same_support(prior.zonotopes().open_loop, prior.support)


def test_each_refinement_is_the_set_that_the_paper_names():
    experiment = Experiment.draw(5)
    batch, noise, prior = experiment.batch, experiment.noise, experiment.interval(0.02)
    forms, alone = identify(batch, noise, prior).zonotopes(), identify(batch, noise)
    D, X1 = batch.regressors.T, batch.successors.T

    def sequences(direction):
        return sum(noise.support(column) for column in direction.T)

    inverse = np.linalg.pinv(D)
    assert_same_support(forms.noise, sequences)
    assert_same_support(forms.prior, prior.support)
    assert_same_support(forms.data_consistent, lambda d: (d * X1).sum() + alone.support(-d @ D.T))
    assert_same_support(forms.prior_consistent, lambda d: (d * X1).sum() + prior.support(-d @ D.T))
    assert_same_support(
        forms.unrefined, lambda d: (d * (X1 @ inverse)).sum() + sequences(-d @ inverse.T)
    )
    assert forms.consistent.contains(X1 - experiment.theta @ D)


def test_the_error_zonotope_holds_the_true_next_error():
    experiment = Experiment.draw(6, offset=1.0)
    noise, (A, B) = experiment.noise, experiment.matrices
    forms = identify(experiment.batch, noise).zonotopes()
    gain, error, pair = np.array([[0.3, -0.2]]), np.array([0.5, 0.1]), np.array([1.0, -1.0, 0.5])
    errors = forms.next_errors(forms.weights(gain), error, pair)
    drift = (A + B @ gain) @ error + (experiment.theta - forms.open_loop.center) @ pair
    assert errors.contains(drift + noise.center + noise.generators @ [1, -1])
    assert not errors.contains(drift + noise.center + noise.generators @ [5, -5])


def test_bad_requests_are_named():
    experiment = Experiment.draw(7)
    forms = identify(experiment.batch, experiment.noise).zonotopes()
    with pytest.raises(InputError, match="without a prior"):
        _ = forms.prior_consistent
    with pytest.raises(InputError, match="X₀ V_K = I"):
        forms.closed_loop(np.ones((12, 2)))
