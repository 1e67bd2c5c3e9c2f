"""The promise of `TubeMPC`, against the worst plants, disturbances, goals and solvers."""

from dataclasses import replace

import numpy as np
import pytest
from support.linear import NAMES, case, paper_case

from etmpc_ros.solvers import qp
from etmpc_ros.study import plant as paper


def sabotage(monkeypatch, kind, rng, share=0.4):
    """Make the solvers of one kind fail or lie at random."""
    solve = kind.solve

    def unreliable(self, lower, upper):
        answer = solve(self, lower, upper)
        if answer is None or rng.random() > share:
            return answer
        noise = rng.normal(size=answer.shape) * 10.0 ** rng.uniform(-4, 6)
        return [None, answer + noise, noise, 0 * answer, -answer][rng.integers(5)]

    monkeypatch.setattr(kind, "solve", unreliable)


@pytest.mark.parametrize("seed", range(8))
def test_the_paper_plant_keeps_every_promise_from_the_corner(seed):
    rng = np.random.default_rng(seed)
    extreme = paper_case(seed).at_extreme(rng)
    steps, _ = extreme.run(extreme.controller(), extreme.jumping_goals(rng, 300), rng)
    assert np.mean([step.used_fallback for step in steps]) < 0.01
    assert all(step.gain_solved for step in steps)


@pytest.mark.parametrize("name", NAMES)
def test_other_plants_reach_their_goal(name):
    plant, rng = case(name), np.random.default_rng(0)
    steps, state = plant.run(plant.controller(), [plant.goal] * 150, rng)
    low, high = plant.state_set.bounds()
    assert (np.abs(state - plant.goal) <= 0.02 * (high - low)).all()
    assert not any(step.used_fallback for step in steps)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("horizon", [1, 12])
def test_other_plants_keep_every_promise(name, horizon):
    rng = np.random.default_rng(1)
    extreme = case(name).at_extreme(rng)
    if horizon == 1:  # So short a plan cannot brake, so it starts near a steady state.
        settled = case(name).run(case(name).controller(), [extreme.goal] * 150, rng)[1]
        extreme = replace(extreme, start=settled)
    steps, _ = extreme.run(extreme.controller(horizon), extreme.jumping_goals(rng), rng)
    assert np.mean([step.used_fallback for step in steps]) < 0.05


@pytest.mark.parametrize("name", ["paper", "double integrator"])
@pytest.mark.parametrize(
    ("solver", "kind"),
    [
        ("daqp", qp.DaqpLeastNorm),
        ("daqp", qp.DaqpLinear),
        ("osqp", qp.OsqpLeastNorm),
        ("osqp", qp.HighsLinear),
    ],
)
def test_a_solver_that_fails_or_lies_breaks_no_promise(monkeypatch, name, solver, kind):
    rng = np.random.default_rng(2)
    extreme = case(name).at_extreme(rng)
    mpc = extreme.controller(solver=solver)
    state = extreme.run(mpc, [extreme.goal], rng)[1]
    sabotage(monkeypatch, kind, rng)
    extreme = replace(extreme, start=state)
    steps, _ = extreme.run(mpc, extreme.jumping_goals(rng, 90), rng)
    assert any(step.used_fallback or not step.gain_solved for step in steps)


@pytest.mark.parametrize("name", ["paper", "double integrator", "unstable oscillator"])
def test_one_plan_is_enough_for_ever(monkeypatch, name):
    rng = np.random.default_rng(3)
    extreme = case(name).at_extreme(rng)
    mpc = extreme.controller()
    state = extreme.run(mpc, [extreme.goal] * 2, rng)[1]
    monkeypatch.setattr(qp.DaqpLeastNorm, "solve", lambda *_: None)
    extreme = replace(extreme, start=state)
    steps, state = extreme.run(mpc, [extreme.goal] * 200, rng)
    assert all(step.used_fallback for step in steps)
    monkeypatch.undo()
    assert not mpc.step(state, extreme.goal).used_fallback


def test_a_goal_out_of_reach_gives_the_nearest_point_at_which_the_tube_fits():
    plant, rng = paper_case(), np.random.default_rng(0)
    steps, _ = plant.run(plant.controller(), [[1.0, -90.0, 0.5]] * 150, rng)
    width = steps[-1].tubes[-1, 1]
    assert steps[-1].nominal_states[0] == pytest.approx([1.0, -4 + width, 0.5], abs=0.1 * width)


def test_the_settled_tube_is_within_1_8_times_the_disturbance():
    ratios = []
    for seed in range(30):
        plant, rng = paper_case(seed), np.random.default_rng(seed)
        low, high = plant.run(plant.controller(), [paper.TARGET] * 50, rng)[0][
            -1
        ].next_states.bounds()
        ratios.append(np.mean((high - low) / 2 / plant.model.disturbance.radii(np.eye(3))))
    assert 1.0 <= min(ratios) <= np.median(ratios) <= 1.8


@pytest.mark.parametrize("push", [[0.5, 0.0, 0.0], [9.0, 0.0, 0.0], [-1e3, 50.0, 20.0]])
def test_a_push_is_reported_and_the_controller_recovers(push):
    plant, rng = paper_case(), np.random.default_rng(0)
    mpc, goal = plant.controller(), np.zeros(3)
    state = plant.run(mpc, [goal] * 40, rng)[1] + push
    steps = []
    for _ in range(40):
        steps.append(mpc.step(state, goal))
        assert plant.input_set.contains(steps[-1].input, tolerance=0.0)
        state = plant.advance(state, steps[-1], rng)
    assert not steps[0].certified
    assert steps[-1].certified == (abs(push[0]) < 100)
    assert np.linalg.norm(state) < np.linalg.norm(push)
