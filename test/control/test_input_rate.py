"""`TubeMPC(input_rate_set=...)`."""

from dataclasses import replace

import numpy as np
import pytest
from support.linear import case

from etmpc_ros import InfeasibleError, InputError, Polytope, Zonotope

RATES = {"paper": 45.0, "double integrator": 0.3, "unstable oscillator": 0.4}


def limited(plant, rate, **options):
    bound = np.full(plant.input_set.dimension, rate)
    return plant.controller(input_rate_set=Polytope.box(-bound, bound), **options)


def changes(steps, first=0.0):
    return np.diff([step.input for step in steps], axis=0, prepend=first)


@pytest.mark.parametrize("name", RATES)
@pytest.mark.parametrize("options", [{}, {"learn": True}, {"solver": "osqp"}], ids=str)
def test_the_limit_holds_against_the_worst_plant_and_is_used(name, options):
    rng = np.random.default_rng(0)
    plant = replace(case(name).at_extreme(rng), start=0.5 * case(name).start)
    mpc = limited(plant, RATES[name], **options)
    steps, _ = plant.run(mpc, plant.jumping_goals(rng, 120, 20), rng)
    assert 0.6 * RATES[name] < np.abs(changes(steps)).max() <= RATES[name]
    # OSQP does not always converge at the edge of what the unstable plant can hold.
    assert np.mean([step.used_fallback for step in steps]) < (0.1 if "solver" in options else 0.01)
    assert mpc.model.state_size == steps[-1].nominal_states.shape[1] == len(plant.start)
    assert (mpc.model is not plant.model) == ("learn" in options)
    assert mpc.nominal.shape == plant.theta.shape


@pytest.mark.parametrize("name", RATES)
def test_the_goal_is_reached(name):
    plant = replace(case(name), start=0.5 * case(name).start, goal=0.7 * case(name).goal)
    _, state = plant.run(limited(plant, RATES[name]), [plant.goal] * 150, np.random.default_rng(0))
    assert state == pytest.approx(plant.goal, abs=0.3)


@pytest.mark.parametrize("name", RATES)
def test_the_last_plan_keeps_the_limit_for_ever(monkeypatch, name):
    rng = np.random.default_rng(1)
    plant = replace(case(name).at_extreme(rng), start=0.5 * case(name).start)
    mpc = limited(plant, RATES[name])
    before, state = plant.run(mpc, [plant.goal] * 3, rng)
    monkeypatch.setattr("etmpc_ros.solvers.least_squares.LeastSquares.solve", lambda *_: None)
    after, _ = replace(plant, start=state).run(mpc, [plant.goal] * 200, rng)
    assert all(step.used_fallback for step in after)
    assert np.abs(changes(before + after)).max() <= RATES[name]


def test_the_filter_ramps_a_jump_and_passes_what_is_slow_enough():
    plant, rng = replace(case("double integrator"), start=np.zeros(2)), np.random.default_rng(0)
    mpc, state, steps = limited(plant, 0.3, initial_input=[-0.1]), plant.start, []
    for wanted in [0.1, 0.9, 0.9, *np.repeat([-5, 5, -5], 60)]:
        steps.append(mpc.filter(state, [wanted]))
        plant.check(steps[-1], state := plant.advance(state, steps[-1], rng))
    assert steps[0].input[0] == 0.1
    assert steps[1].input[0] == pytest.approx(0.4, abs=1e-4)
    assert np.abs(changes(steps, -0.1)).max() <= 0.3


def test_a_lopsided_limit_on_a_noisy_plant_holds_each_way():
    plant, rng = case("double integrator"), np.random.default_rng(0)
    noise, rates = Zonotope([0, 0], np.diag([0.002, 0.005])), Polytope.box([-0.6], [0.25])
    mpc = plant.controller(input_rate_set=rates, measurement_noise=noise)
    steps, _ = plant.run(mpc, plant.jumping_goals(rng, 150, 30), rng, noise)
    assert -0.6 <= changes(steps).min() < -0.3
    assert changes(steps).max() <= 0.25


def test_after_a_push_the_input_still_keeps_both_of_its_limits():
    plant, rng = case("triangle and pentagon"), np.random.default_rng(0)
    mpc = limited(plant, 0.4)
    steps = [mpc.step(state, plant.goal) for state in [plant.start, *rng.normal(0, 10, (40, 2))]]
    assert all(plant.input_set.contains(step.input, tolerance=0.0) for step in steps)
    assert 0.39 < np.abs(changes(steps[20:])[1:]).max() <= np.abs(changes(steps)).max() <= 0.4


def test_a_limit_that_is_open_both_ways_is_none():
    plant = case("double integrator")
    steps = [
        mpc.step(plant.start, plant.goal) for mpc in (limited(plant, np.inf), plant.controller())
    ]
    assert steps[0].input == steps[1].input


def test_a_rate_too_slow_for_an_unstable_plant_is_named():
    plant = replace(case("unstable oscillator"), start=np.zeros(2))
    with pytest.raises(InfeasibleError, match="input rate limit") as caught:
        limited(plant, 0.005).step(plant.start, plant.goal)
    assert "Δu[0]" in caught.value.limit


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"input_rate_set": 0.1}, "must be a Polytope"),
        ({"input_rate_set": Polytope.box([-1, -1], [1, 1])}, "2 dimensions"),
        ({"input_rate_set": Polytope.box([0], [1])}, "zero inside"),
        ({"initial_input": [1.5]}, "outside input_set"),
        ({"initial_input": [0, 0]}, "initial_input must have shape"),
        ({"method": "paper"}, 'method="exact"'),
        ({"input_rate_set": None, "initial_input": [0]}, "no effect"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        case("double integrator").controller(
            **{"input_rate_set": Polytope.box([-1], [1])} | options
        )
