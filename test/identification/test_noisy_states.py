"""`identify` on noisy states, against a linear program over the whole sequences of w and v."""

import itertools
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import linprog
from support.plants import Experiment

from etmpc_ros import Batch, InconsistentDataError, InputError, ModelSet, Zonotope, identify
from etmpc_ros.control.paper.data import printed_data
from etmpc_ros.identification.batch import Transitions


@dataclass
class Noisy:
    """A run in which every w and every v is at a corner of its set."""

    plant: Experiment
    noise: Zonotope
    batch: Batch

    @classmethod
    def draw(cls, seed, states=2, pushes=2, errors=2, samples=25, size=0.02, tied=False):
        plant = Experiment.draw(seed, states, 2, pushes, samples, offset=0.1, tied=tied)
        rng = np.random.default_rng([seed, 1])
        noise = Zonotope(rng.normal(size=states), size * rng.normal(size=(states, errors)))
        path = [plant.batch.states[0]]
        for applied, push in zip(
            plant.batch.inputs, corners(plant.noise, samples, rng), strict=True
        ):
            path.append(plant.theta @ np.r_[path[-1], applied] + push)
        return cls(plant, noise, Batch(path + corners(noise, len(path), rng), plant.batch.inputs))

    def identify(self, prior=None):
        return identify(self.batch, self.plant.noise, prior, measurement_noise=self.noise)

    def is_explained_by(self, theta):
        """Whether y⁺ − θ [y; u] = w + v⁺ − A v for some w and v, with one v for each state."""
        count, A, W, V = len(self.batch), theta[:, : len(theta)], self.plant.noise, self.noise
        effects = np.hstack(
            [
                np.kron(np.eye(count), W.generators),
                np.kron(np.eye(count, count + 1, 1), V.generators)
                - np.kron(np.eye(count, count + 1), A @ V.generators),
            ]
        )
        residuals = self.batch.successors - self.batch.regressors @ theta.T
        targets = (residuals - W.center - V.center + A @ V.center).ravel()
        cost = np.zeros(effects.shape[1])
        return linprog(cost, A_eq=effects, b_eq=targets, bounds=(-1, 1), method="highs").success


def corners(zonotope, count, rng):
    factors = rng.choice([-1.0, 1.0], (count, zonotope.generators.shape[1]))
    return zonotope.center + factors @ zonotope.generators.T


def holds(model, theta):
    return model.contains(*np.hsplit(theta, [len(theta)]))


def widths(model):
    lower, upper = model.bounds()
    return upper - lower


@pytest.mark.parametrize("prior_width", [None, 0.1, 100.0])
@pytest.mark.parametrize(
    ("states", "pushes", "errors"), [(1, 1, 1), (2, 2, 2), (2, 0, 1), (3, 1, 1), (3, 2, 3)]
)
@pytest.mark.parametrize("seed", range(2))
def test_the_set_holds_the_plant(seed, states, pushes, errors, prior_width):
    run = Noisy.draw(seed, states, pushes, errors, size=0.01)
    model = run.identify(prior_width and run.plant.interval(prior_width))
    assert holds(model, run.plant.theta)
    assert widths(model).max() < 0.5
    assert (model.disturbance, model.measurement_noise) == (run.plant.noise, run.noise)


@pytest.mark.parametrize("seed", range(3))
def test_the_set_holds_the_furthest_models_that_explain_the_data(seed):
    run = Noisy.draw(seed, samples=12)
    run.plant.noise.generators *= 1.5  # Or little but the plant would explain them.
    model, rng = run.identify(), np.random.default_rng(seed)
    for ray in rng.normal(size=(5, *run.plant.theta.shape)):
        near, far = 0.0, 0.5
        for _ in range(10):
            middle = (near + far) / 2
            is_inside = run.is_explained_by(run.plant.theta + middle * ray)
            near, far = (middle, far) if is_inside else (near, middle)
        assert near > 0
        assert holds(model, run.plant.theta + near * ray)


@pytest.mark.parametrize("prior_width", [None, 100.0])
@pytest.mark.parametrize("seed", range(3))
def test_the_set_is_as_tight_as_single_samples_allow(seed, prior_width):
    """With one state and a known sign of a, |y⁺ − a y − b·u| <= w̄ + v̄ + |a| v̄ is a polytope."""
    run = Noisy.draw(seed, 1, 1, 1, size=0.05)
    run.plant.noise.generators *= 1.5
    W, V = run.plant.noise, run.noise
    states, slack = run.batch.states - V.center, abs(V.generators[0, 0])
    regressors, middle = np.hstack([states[:-1], run.batch.inputs]), states[1:, 0] - W.center
    shift, radius = [np.sign(run.plant.theta[0, 0]) * slack, 0, 0], abs(W.generators[0, 0]) + slack
    rows = np.vstack([regressors - shift, -regressors - shift])
    offsets = np.r_[middle, -middle] + radius
    lower, upper = run.identify(prior_width and run.plant.interval(prior_width)).bounds()
    for cost, bound in zip([*np.eye(3), *-np.eye(3)], [*lower[0], *-upper[0]], strict=True):
        expected = linprog(cost, rows, offsets, bounds=(None, None), method="highs").fun
        assert bound == pytest.approx(expected)


@pytest.mark.parametrize(
    ("a", "lower", "upper"),
    [
        pytest.param(0.0, 0.0, 0.0, id="only the successor's error"),
        pytest.param(2.0, 2.0, 2.0, id="A v"),
        pytest.param(-2.0, -2.0, -2.0, id="A v, negative"),
        pytest.param(2.0, -2.0, 2.0, id="doubt in A, about zero"),
        pytest.param(-1.0, -1.0, 3.0, id="doubt in A, lopsided"),
        pytest.param(3.0, 1.0, 3.0, id="doubt in A, of one sign"),
    ],
)
def test_each_term_is_needed_and_none_is_too_large(a, lower, upper):
    """x⁺ = a x + u + w from x = 0 and u = 1, at every corner of w, v and v⁺."""
    W, V = Zonotope([0.5], [[0.01]]), Zonotope([0.3], [[0.1]])
    prior = ModelSet.interval([[lower, 0]], [[upper, 2]], disturbance=W)
    w, v, v_next = np.array(list(itertools.product([-1, 1], repeat=3))).T[:, :, None]

    def samples(excess):
        successors = 1.5 + 0.01 * w + 0.3 + excess * 0.1 * v_next
        return Transitions(0.3 + 0.1 * v, np.ones((8, 1)), successors)

    plant = np.array([[a, 1.0]])
    assert holds(identify(samples(1.0), W, prior, measurement_noise=V), plant)
    assert prior.constraints(samples(1.0), V).excess(plant).max() == pytest.approx(0, abs=1e-9)
    assert prior.constraints(samples(1.01), V).excess(plant).max() > 0


def test_constraints_on_new_samples_hold_the_plant_and_narrow_the_set():
    run = Noisy.draw(4, samples=80, size=0.05)
    model = identify(run.batch[:15], run.plant.noise, measurement_noise=run.noise)
    for noise in (Zonotope(run.noise.center, 3 * run.noise.generators), run.noise):
        narrower = ModelSet(model.slabs & model.constraints(run.batch[15:], noise))
        assert holds(narrower, run.plant.theta)
    assert widths(narrower).sum() < 0.5 * widths(model).sum()
    assert not holds(ModelSet(model.constraints(run.batch[15:], None)), run.plant.theta)


def test_a_prior_passes_its_noise_on_and_makes_up_for_poor_data():
    run = Noisy.draw(5, tied=True)
    prior = ModelSet.interval(*run.plant.interval().bounds(), measurement_noise=run.noise)
    model = identify(run.batch[:12], run.plant.noise, prior)
    model = identify(run.batch[12:], run.plant.noise, model)
    assert model.measurement_noise is run.noise
    assert holds(model, run.plant.theta)


def test_a_long_log_keeps_few_constraints():
    run = Noisy.draw(6, samples=500)
    run.plant.noise.generators *= 1.1
    model = run.identify()
    assert holds(model, run.plant.theta)
    assert len(model.slabs) < 1000


@pytest.mark.parametrize("pushes", [2, 7])
def test_sets_with_too_many_facets_give_way_to_simpler_ones(pushes):
    run = Noisy.draw(7, 4, pushes, 3, samples=12)
    assert holds(run.identify(run.plant.interval(0.01)), run.plant.theta)


def test_a_bias_alone_changes_nothing():
    plant, bias = Experiment.draw(1), Zonotope([3.0, -2.0], np.zeros((2, 1)))
    batch = Batch(plant.batch.states + bias.center, plant.batch.inputs)
    model = identify(batch, plant.noise, measurement_noise=bias)
    exact = identify(plant.batch, plant.noise)
    np.testing.assert_allclose(model.bounds(), exact.bounds(), atol=1e-9)
    forms = [each.zonotopes().unrefined.center for each in (model, exact)]
    np.testing.assert_allclose(*forms, atol=1e-9)
    nominals = [printed_data(each, np.ones(3)).nominal for each in (model, exact)]
    np.testing.assert_allclose(*nominals, atol=1e-9)


def test_explains_allows_for_the_noise_and_the_zonotope_forms_refuse_it():
    run = Noisy.draw(8, samples=40, size=0.05)
    run.plant.noise.generators *= 1.2
    model = identify(run.batch[:20], run.plant.noise, measurement_noise=run.noise)
    assert model.explains(run.batch[20:], run.plant.noise)
    assert not model.explains(Noisy.draw(9).batch, run.plant.noise)
    with pytest.raises(InputError, match="assume exact states"):
        model.zonotopes()
    ray = np.ones(run.plant.theta.shape)
    assert ModelSet(model.slabs).zonotopes().open_loop.support(ray) == pytest.approx(
        model.support(ray), abs=1e-6
    )


def test_the_reported_growth_is_needed_and_nearly_enough():
    run = Noisy.draw(10, size=0.005)
    run.plant.noise.generators *= 0.3
    with pytest.raises(InconsistentDataError, match="noise are too small") as caught:
        run.identify()
    run.plant.noise.generators *= caught.value.factor
    with pytest.raises(InconsistentDataError):
        run.identify()
    run.plant.noise.generators *= 1.03
    run.identify()


@pytest.mark.parametrize(("tied", "message"), [(False, "contradict the prior"), (True, "too poor")])
def test_a_wrong_prior_is_blamed_only_if_the_data_can_tell(tied, message):
    run = Noisy.draw(11, tied=tied)
    with pytest.raises(InconsistentDataError, match=message):
        run.identify(ModelSet.interval(run.plant.theta + 1.0, run.plant.theta + 1.1))


def test_no_factor_helps_a_disturbance_that_is_a_point():
    run = Noisy.draw(12, pushes=0)
    run.noise.generators *= 0.1
    with pytest.raises(InconsistentDataError, match="no factor") as caught:
        run.identify()
    assert caught.value.factor == np.inf


def test_noise_that_drowns_the_motion_needs_a_prior():
    run = Noisy.draw(13)
    run.noise.generators *= 100
    with pytest.raises(InputError, match=r"noise is too large for the data.*give a prior"):
        run.identify()
    assert holds(run.identify(run.plant.interval()), run.plant.theta)


def test_bad_input_is_named():
    run = Noisy.draw(0)
    W, model = run.plant.noise, run.identify()
    for call, message in [
        (lambda: identify(run.batch, W, measurement_noise=0.1), "noise must be a Zonotope"),
        (lambda: model.constraints(run.batch, Zonotope([0], [[1]])), "noise has 1 dimensions"),
        (lambda: model.constraints(Noisy.draw(0, 3).batch, None), "data have 3 and 2"),
        (lambda: model.explains(run.batch.states, W), "must be a Batch"),
        (lambda: run.plant.interval().constraints(run.batch, None), "with a disturbance"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
