"""`TubeMPC(learn=True)`."""

import time
from dataclasses import replace

import numpy as np
import pytest
from support.linear import case, paper_case

from etmpc_ros import Batch, identify
from etmpc_ros.control import learning
from etmpc_ros.study import plant as paper


def drive(plant, mpc, state, goals, rng):
    """Uniform noise, as in the paper. Yields each step with the state that followed."""
    noise = plant.model.disturbance
    for goal in goals:
        step = mpc.step(state, goal)
        push = noise.generators @ rng.uniform(-1, 1, noise.generators.shape[1])
        state = plant.theta @ np.r_[state, step.input] + push
        yield step, state


@pytest.mark.parametrize("seed", range(5))
def test_the_tube_narrows_to_the_disturbance_and_the_plant_stays_in_the_set(seed, record_property):
    plant, rng = paper_case(seed), np.random.default_rng(seed)
    mpc = plant.controller(learn=True)
    for step, state in drive(plant, mpc, plant.start, [paper.TARGET] * 300, rng):
        assert step.certified
        assert step.next_states.contains(state)
        assert mpc.model.contains(paper.A, paper.B)
    low, high = step.next_states.bounds()
    ratio = np.mean((high - low) / 2 / plant.model.disturbance.radii(np.eye(3)))
    assert ratio <= 1.15
    record_property("tube after 300 learning steps, over W", float(ratio))


@pytest.mark.parametrize("name", ["paper", "double integrator"])
def test_the_set_only_narrows_and_keeps_every_promise_in_bounded_memory(name):
    rng = np.random.default_rng(0)
    extreme = case(name).at_extreme(rng)
    mpc = extreme.controller(learn=True)
    for goals in np.split(extreme.jumping_goals(rng, 480), 4):
        old_low, old_high = mpc.model.bounds()
        extreme = replace(extreme, start=extreme.run(mpc, goals, rng)[1])
        low, high = mpc.model.bounds()
        assert (low >= old_low - 1e-8).all()
        assert (high <= old_high + 1e-8).all()
    assert mpc.model is not extreme.model
    assert mpc.model.contains(*np.hsplit(extreme.theta, [len(extreme.theta)]))
    assert len(mpc.model.slabs) <= 20 * extreme.theta.size


@pytest.mark.parametrize("seed", range(3))
def test_the_samples_that_are_dropped_would_have_cut_nothing(seed):
    plant, rng = paper_case(seed), np.random.default_rng(seed)
    mpc, states, inputs = plant.controller(learn=True), [plant.start], []
    for step, state in drive(plant, mpc, plant.start, plant.jumping_goals(rng, 60, 3), rng):
        states.append(state)
        inputs.append(step.input)
    learnt = np.array(mpc.model.bounds())
    batches = (Batch(states[: count + 1], inputs[:count]) for count in range(5, 60))
    sets = (identify(batch, plant.model.disturbance, plant.model) for batch in batches)
    assert any(np.abs(learnt - each.bounds()).max() < 1e-8 for each in sets)


def test_work_is_rare_while_the_samples_say_nothing_new_and_resumes_when_they_do(monkeypatch):
    plant, rng, measured = paper_case(), np.random.default_rng(0), []
    mpc = plant.controller(learn=True)
    *_, (_, state) = drive(plant, mpc, plant.start, [np.zeros(3)] * 500, rng)
    model, measure = mpc.model, learning.measure
    monkeypatch.setattr(learning, "measure", lambda *args: measured.append(1) or measure(*args))
    *_, (_, state) = drive(plant, mpc, state, [np.zeros(3)] * 1200, rng)
    assert len(measured) <= 1
    list(drive(plant, mpc, state, plant.jumping_goals(rng, 300), rng))
    assert np.ptp(mpc.model.bounds(), axis=0).sum() < 0.8 * np.ptp(model.bounds(), axis=0).sum()


def test_a_slow_machine_gives_the_same_inputs(monkeypatch):
    def inputs():
        plant, rng = paper_case(), np.random.default_rng(0)
        steps, _ = plant.run(plant.controller(learn=True), plant.jumping_goals(rng, 60), rng)
        assert steps[-1].tubes[0].sum() < steps[3].tubes[0].sum()
        return [step.input for step in steps]

    quick, measure = inputs(), learning.measure
    monkeypatch.setattr(learning, "measure", lambda *args: time.sleep(0.05) or measure(*args))
    assert np.array_equal(inputs(), quick)


def test_without_learning_the_model_stays():
    plant = paper_case()
    mpc = plant.controller()
    plant.run(mpc, [plant.goal] * 100, np.random.default_rng(0))
    assert mpc.model is plant.model


def test_one_bad_sample_is_left_out():
    plant, rng = paper_case(), np.random.default_rng(0)
    mpc = plant.controller(learn=True)
    *_, (_, state) = drive(plant, mpc, plant.start, [np.zeros(3)] * 30, rng)
    steps = [step for step, _ in drive(plant, mpc, state + 0.7, [np.zeros(3)] * 200, rng)]
    assert [step.certified for step in steps] == [False] + [True] * 199
    assert not any(step.model_changed for step in steps)
    assert mpc.model.contains(paper.A, paper.B)


@pytest.mark.parametrize("seed", range(3))
def test_a_changed_plant_is_reported_and_learnt_again(seed):
    plant, rng = paper_case(seed), np.random.default_rng(seed)
    mpc = plant.controller(learn=True)
    *_, (_, state) = drive(plant, mpc, plant.start, 0.7 * plant.jumping_goals(rng, 150), rng)
    weaker = replace(plant, theta=np.c_[paper.A, 0.85 * paper.B])
    goals = 0.7 * plant.jumping_goals(rng, 450)
    steps = [step for step, _ in drive(weaker, mpc, state, goals, rng)]
    assert any(step.model_changed for step in steps)
    assert all(step.certified for step in steps[-100:])
    assert mpc.model.contains(paper.A, 0.85 * paper.B)


def test_a_change_that_breaks_no_promise_is_found_by_the_samples_together():
    plant, rng = paper_case(), np.random.default_rng(0)
    mpc = plant.controller(learn=True)
    *_, (_, state) = drive(plant, mpc, plant.start, [np.zeros(3)] * 3, rng)
    flat = np.cross(*plant.model.disturbance.generators.T)  # W has no extent along this.
    nudged = replace(plant, theta=plant.theta + 1e-5 * np.outer(flat / flat.max(), np.ones(7)))
    steps = [step for step, _ in drive(nudged, mpc, state, plant.jumping_goals(rng, 120), rng)]
    assert all(step.certified for step in steps)
    assert any(step.model_changed for step in steps)
