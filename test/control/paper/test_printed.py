"""The printed LP: its terms against the paper's zonotopes, and its theorem against Θ."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from support.plants import Experiment

from etmpc_ros import ModelSet, Polytope, identify
from etmpc_ros.control.paper.data import MAX_SAMPLES, printed_data
from etmpc_ros.control.paper.gain_program import PrintedProgram, PrintedTerms
from etmpc_ros.study import plant

PAIR = np.concatenate([plant.TARGET, np.zeros(4)])


def program_for(model, bound, input_bound):
    data = printed_data(model, np.concatenate([bound, input_bound]))
    facets = Polytope.box(-bound, bound).normals
    return PrintedProgram(PrintedTerms(model, model.disturbance, data, facets))


def assert_contracts(model, program, tube, pair):
    """Theorem 1, at every corner of the tube, by the exact support function of Θ."""
    solution, terms, size = program.solve(tube, pair), program.terms, model.state_size
    assert 0 < solution.factor < 1
    drift = terms.data.nominal @ pair
    for error in itertools.product(*zip(tube[:size], -tube[size:], strict=True)):
        regressor = pair + np.concatenate([error, solution.gain @ error])
        for facet, offset in zip(terms.facets, tube, strict=True):
            reach = model.support(np.outer(facet, regressor)) + model.disturbance.support(facet)
            assert reach - facet @ drift <= solution.factor * offset + 1e-6
    return solution


@pytest.fixture(scope="module")
def model():
    return plant.Trial.draw(15, 0.7, np.random.default_rng(0)).model()


@pytest.fixture(scope="module")
def program(model):
    return program_for(model, plant.STATE_BOUND, plant.INPUT_BOUND)


def test_the_terms_are_those_of_the_papers_zonotopes(model, program):
    forms, terms = model.zonotopes(), program.terms
    np.testing.assert_allclose(terms.data.nominal, forms.open_loop.center, atol=1e-12)
    spread = np.abs((forms.consistent - forms.consistent.center).bounds()).max(axis=0).sum(axis=1)
    mismatch = np.abs((forms.open_loop - forms.open_loop.center).times(PAIR).bounds()).max(axis=0)
    tube = np.array([1.0, 2.0, 0.5, 3.0, 1.0, 1.0])
    np.testing.assert_allclose(terms.l(tube), 3.0 * np.tile(spread, 2), rtol=1e-6)
    np.testing.assert_allclose(terms.z(PAIR), np.tile(mismatch, 2), rtol=1e-6)
    np.testing.assert_allclose(terms.y, 0.7 * np.tile([0.13, 0.07, 0.04], 2))


def test_each_solution_contracts_its_tube(model, program):
    tube = plant.STATE_SET.offsets
    for _ in range(3):
        solution = assert_contracts(model, program, tube, PAIR)
        np.testing.assert_allclose(
            model.data.regressors[:, :3].T @ solution.weights, np.eye(3), atol=1e-7
        )
        assert np.linalg.norm(solution.weights, np.inf) == pytest.approx(solution.norm)
        tube = solution.factor * tube


def test_the_warm_solver_agrees_with_a_plain_cvxpy_solve(program):
    for tube in (plant.STATE_SET.offsets, 0.4 * plant.STATE_SET.offsets, np.full(6, 2.0)):
        solution, values = program.solve(tube, PAIR), program.problem.param_dict
        values["h"].value, values["l"].value = tube, program.terms.l(tube)
        values["fixed"].value = program.terms.fixed(PAIR)
        optimum = program.problem.solve(solver="SCIPY", scipy_options={"method": "highs"})
        assert solution.norm + solution.factor == pytest.approx(optimum, abs=1e-6)
        program.solve(np.arange(1.0, 7.0), PAIR)  # Another shape, in between.


def test_a_tube_thinner_than_the_disturbance_has_no_solution(program):
    assert program.solve(0.99 * program.terms.y, PAIR) is None


@pytest.mark.parametrize("kind", ["short", "long", "rank-deficient", "absent"])
def test_pseudo_data_stand_in_for_a_batch_that_the_paper_excludes(kind):
    samples = MAX_SAMPLES + 1 if kind == "long" else 20
    experiment = Experiment.draw(
        1, inputs=2, samples=samples, offset=0.05, tied=kind == "rank-deficient"
    )
    prior = experiment.interval(0.01, pinned=True)
    model = identify(experiment.batch, experiment.noise, prior)
    if kind == "absent":
        model = ModelSet(prior.slabs, disturbance=experiment.noise)
    program = program_for(model, np.full(2, 5.0), np.full(2, 5.0))
    assert program.terms.data.recorded == (kind == "short")
    assert_contracts(
        model, program, np.array([5.0, 4.0, 3.0, 5.0]), np.array([1.0, -1.0, 0.5, 0.0])
    )


def test_cvxpy_is_not_imported_until_it_is_used():
    code = "import sys, etmpc_ros.control.paper.gain_program; sys.exit('cvxpy' in sys.modules)"
    root = str(plant.__file__).rsplit("etmpc_ros", 1)[0]
    assert subprocess.run([sys.executable, "-c", code], cwd=root, check=False).returncode == 0
