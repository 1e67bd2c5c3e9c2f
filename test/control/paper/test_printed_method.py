"""`TubeMPC(method="paper")` follows the paper where it can, and keeps its promises throughout."""

import numpy as np
import pytest

from etmpc_ros import InfeasibleError, ModelSet, Polytope, TubeMPC, Zonotope
from etmpc_ros.control.paper.gain_program import CompiledProgram
from etmpc_ros.study import plant


def trial_of(seed, samples=20, alpha=0.7):
    return plant.Trial.draw(samples, alpha, np.random.default_rng(seed))


def drive_hard(trial, rng, steps):
    """From the corner, with an extreme model, extreme disturbances and goals that jump."""
    model = trial.model()
    theta = model.slabs.program().maximize(rng.normal(size=21)).point.reshape(3, 7)
    mpc, state, record = plant.controller(model, "paper"), plant.START, []
    for count in range(steps):
        if count % 15 == 0:
            goal = 1.2 * rng.choice([-1, 1], 3) * plant.STATE_BOUND
        step = mpc.step(state, goal)
        state = theta @ [*state, *step.input] + trial.noise.generators @ rng.choice([-1, 1], 2)
        assert step.certified
        assert step.next_states.contains(state)
        assert plant.STATE_SET.contains(state)
        assert plant.INPUT_SET.contains(step.input)
        assert (np.abs(step.next_states.bounds()) <= plant.STATE_BOUND + 1e-7).all()
        record.append(step)
    return record


@pytest.mark.parametrize("seed", [1, 3])
def test_promises_hold_at_the_extremes(seed):
    steps = drive_hard(trial_of(seed), np.random.default_rng(seed), 45)
    assert {step.gain_solved for step in steps} == {True, False}
    assert sum(step.used_fallback for step in steps) <= 2


def test_promises_hold_when_the_lp_fails_or_lies(monkeypatch):
    rng, solve, calls = np.random.default_rng(0), CompiledProgram.solve, []

    def unreliable(self, value):
        answer = solve(self, value)
        calls.append(rng.choice(["fails", "raises", "lies", "works"]) if calls else "works")
        if calls[-1] == "raises":
            raise RuntimeError("the solver crashed")
        if calls[-1] == "lies" and answer:
            return {key: each * rng.normal(0, 3, np.shape(each)) for key, each in answer.items()}
        return None if calls[-1] == "fails" else answer

    monkeypatch.setattr(CompiledProgram, "solve", unreliable)
    drive_hard(trial_of(3), rng, 45)
    assert len(set(calls)) == 4


def test_the_tube_keeps_the_shape_of_x_and_the_model_is_least_squares():
    trial, rng = trial_of(3), np.random.default_rng(0)
    fit = np.linalg.lstsq(trial.batch.regressors, trial.batch.successors, rcond=None)[0].T
    mpc, state, tube = plant.controller(trial.model(), "paper"), plant.START, None
    for _ in range(5):
        step = mpc.step(state, plant.TARGET)
        now, following = step.tubes[:2, :3]
        assert step.gain_solved
        assert 0 < step.contraction < 1
        assert step.lyapunov <= 1 + 1e-9
        np.testing.assert_allclose(following, step.contraction * now)
        np.testing.assert_allclose(now / plant.STATE_BOUND, now[0] / plant.STATE_BOUND[0])
        np.testing.assert_allclose(now, now if tube is None else tube)
        pairs = np.hstack([step.nominal_states, step.nominal_inputs])
        np.testing.assert_allclose(pairs[:-2] @ fit.T, step.nominal_states[1:-1], atol=1e-8)
        error = state - step.nominal_states[0]
        np.testing.assert_allclose(step.input, step.nominal_inputs[0] + step.gain @ error)
        state, tube = plant.advance(state, step.input, trial.noise, rng), following


def test_a_first_lp_without_a_solution_is_refused_with_the_reason():
    mpc = plant.controller(trial_of(0, 10, 1.0).model(with_prior=False), "paper")
    with pytest.raises(InfeasibleError, match=r"first printed .* needs λ = .*more data") as caught:
        mpc.step(np.zeros(3), plant.TARGET)
    assert caught.value.excess > 0


def test_it_recovers_from_a_push():
    trial, rng = trial_of(3), np.random.default_rng(0)
    mpc, state, certified = plant.controller(trial.model(), "paper"), np.zeros(3), []
    for count in range(8):
        step = mpc.step(state, plant.TARGET)
        assert plant.INPUT_SET.contains(step.input)
        certified.append(step.certified)
        state = plant.advance(state, step.input, trial.noise, rng) + (count == 2) * np.eye(3)[0]
    assert certified == [count != 3 for count in range(8)]


@pytest.mark.parametrize("learn", [False, True])
def test_a_double_integrator_without_data_gets_more_facets(learn):
    theta, noise = np.array([[1, 0.2, 0.02], [0, 1, 0.2]]), Zonotope([0, 0.01], 0.002 * np.eye(2))
    model = ModelSet.interval(theta - 0.002, theta + 0.002, disturbance=noise)
    limits = Polytope.box([-5, -2], [4, 2]), Polytope.box([-2], [2])
    mpc = TubeMPC(model, *limits, 1.0, 0.1, method="paper", learn=learn)
    state, rng, solved = np.array([1.0, 0.5]), np.random.default_rng(0), 0
    for _ in range(50):
        step = mpc.step(state, [-2.0, 0.0])
        state = theta @ [*state, *step.input] + noise.center + rng.choice([-0.002, 0.002], 2)
        assert step.certified
        assert step.next_states.contains(state)
        solved += step.gain_solved
    assert len(step.facets) > 2
    assert solved > 25
    np.testing.assert_allclose(state, [-2.0, 0.0], atol=0.2)
