import numpy as np
import pytest

from etmpc_ros.study import plant
from etmpc_ros.study.baseline import FixedTube, RigidTubeMPC, design, lumped_disturbance
from etmpc_ros.study.corollary import compare_bounds
from etmpc_ros.study.runs import Run, run_baseline


def trial_of(samples, alpha, seed=0):
    return plant.Trial.draw(samples, alpha, np.random.default_rng(seed))


def test_the_lumped_set_is_the_hull_of_the_matrix_zonotopes_images():
    trial = trial_of(12, 0.3)
    models = trial.model().zonotopes().unrefined
    images = [
        (models - models.center).times(vertex).hull + trial.noise for vertex in plant.VERTICES
    ]
    np.testing.assert_allclose(design(trial).nominal, models.center)
    for direction in np.random.default_rng(0).normal(size=(3, 3)):
        expected = max(image.support(direction) for image in images)
        assert lumped_disturbance(trial).support(direction) == pytest.approx(expected)


def test_the_tube_is_the_sum_of_the_closed_loops_images():
    best = design(trial_of(30, 0.1))
    slow = FixedTube(best.nominal, best.lumped, 0.5 * best.gain)
    feedback = np.vstack([np.eye(3), slow.gain])
    errors = slow.lumped
    for _ in range(60):
        errors = slow.nominal @ feedback @ errors + slow.lumped
    np.testing.assert_allclose(slow.reach(np.zeros(3)), (feedback @ errors).bounds()[1])
    assert FixedTube(best.nominal, best.lumped, -best.gain).usage() == np.inf


def test_the_gain_beats_the_textbook_ones():
    best = design(trial_of(15, 0.2))
    A, B = np.hsplit(best.nominal, [3])
    for share in (0.2, 0.5, 1.0):
        textbook = FixedTube(best.nominal, best.lumped, -share * np.linalg.pinv(B) @ A)
        assert best.usage() <= textbook.usage()


def test_the_baseline_keeps_its_tube_for_the_worst_model():
    trial, rng = trial_of(30, 0.1), np.random.default_rng(0)
    models = trial.model().zonotopes().unrefined
    theta = models.center + np.tensordot(rng.choice([-1, 1], 60), models.generators, axes=1)
    mpc, state = RigidTubeMPC(design(trial), plant.START), plant.START
    for _ in range(70):
        wheels = mpc.step(state, plant.TARGET)
        state = theta @ [*state, *wheels] + trial.noise.generators @ rng.choice([-1, 1], 2)
        assert (np.abs([*state, *wheels]) <= plant.BOUND + 1e-6).all()
        assert (np.abs(state - mpc.nominal_state) <= mpc.reserve[:3] + 1e-9).all()
    np.testing.assert_allclose(mpc.nominal_state, plant.TARGET, atol=0.1)


def test_the_baseline_gives_up_in_strong_noise():
    run = run_baseline(Run(trial_of(15, 1.0), seed=0))
    assert not run.first_feasible
    assert not run.certified


def test_the_corollary_holds_against_the_unrefined_set_but_not_against_the_refined_one():
    bounds = compare_bounds(trial_of(20, 0.7), with_prior=True)
    assert (bounds.open_loop < bounds.unrefined).all()
    assert (bounds.closed_loop[-1] < bounds.unrefined).all()
    assert (bounds.closed_loop[0] > bounds.unrefined).any()
    assert (bounds.closed_loop[-1] > bounds.open_loop).any()
