"""`TubeMPC(measurement_noise=...)`: every promise is about the true state."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from support.linear import case, known

from etmpc_ros import InfeasibleError, InputError, ModelSet, Zonotope
from etmpc_ros.control.certificate import certify
from etmpc_ros.control.nominal_program import Nominal

NOISES = {
    "paper": Zonotope([0.3, 0, 0], np.diag([0.03, 0.03, 0.01])),
    "double integrator": Zonotope([0, 0], [[0.01, 0.002], [0, 0.02]]),
    "unstable oscillator": Zonotope([0, 0], [[0.03], [-0.02]]),
}


@pytest.mark.parametrize("name", NOISES)
@pytest.mark.parametrize("options", [{}, {"learn": True}], ids=str)
def test_every_promise_holds_under_the_worst_noise(name, options):
    rng = np.random.default_rng(0)
    plant = replace(case(name).at_extreme(rng), start=0.8 * case(name).start)
    mpc = plant.controller(measurement_noise=NOISES[name], **options)
    steps, _ = plant.run(mpc, plant.jumping_goals(rng, 240, 40), rng, NOISES[name])
    assert np.mean([step.used_fallback for step in steps]) < 0.01
    assert mpc.model.contains(*np.hsplit(plant.theta, [len(plant.theta)]))


def scalar():
    """Each source of error is large enough to be missed."""
    plant = known([[1.0]], [[1.0]], [0.05], [3], [1], [0.0], [9.0])
    noise = plant.model.disturbance
    return replace(plant, model=ModelSet.interval([[0.98, 0.8]], [[1.02, 1.2]], disturbance=noise))


def test_the_tubes_of_a_plan_hold_every_run_that_follows_it():
    """All sequences of extreme models, pushes and noises, as intervals, which are exact here."""
    plant = scalar()
    mpc = plant.controller(4, measurement_noise=Zonotope([0], [[0.2]]))
    step, gain = mpc.step([2.0], plant.goal), mpc.terminal.gain[0, 0]
    corners = list(itertools.product([0.98, 1.02], [0.8, 1.2], [-0.05, 0.05], [-0.2, 0.2]))
    states = [a * (2.0 - v) + b * step.input[0] + w for a, b, w, v in corners]
    for stage in np.minimum(np.arange(1, 30), 4):
        center, nominal = step.nominal_states[stage, 0], step.nominal_inputs[stage, 0]
        assert np.abs(np.subtract(states, center)).max() <= step.tubes[stage, 0]
        assert max(states) <= 3
        ends = [(x, *corner) for x in (min(states), max(states)) for corner in corners]
        inputs = [nominal + gain * (x + v - center) for x, *_, v in ends]
        assert np.abs(inputs).max() <= step._plan.needs[min(stage, 3), 1] + abs(nominal) + 0.05
        assert np.abs(inputs).max() <= 1
        states = [a * x + b * u + w for (x, a, b, w, _), u in zip(ends, inputs, strict=True)]


def test_the_first_tube_is_exact_for_a_scalar_plant():
    step = scalar().controller(measurement_noise=Zonotope([0], [[0.2]])).filter([2.6], [1.0])
    assert step.input[0] <= (3 - 0.05 - 1.02 * 2.8) / 1.2
    farthest = 1.02 * 2.8 + 0.05 + max(0.8 * step.input[0], 1.2 * step.input[0])
    assert step.next_states.support([1.0]) == pytest.approx(farthest, abs=1e-4)


def test_the_second_tube_is_exact_for_a_doubtful_input_gain():
    plant = known([[1.0]], [[1.0]], [0.001], [30], [10], [0.0], [0.0])
    model = ModelSet.interval([[1, 0.7]], [[1, 1.3]], disturbance=plant.model.disturbance)
    mpc = replace(plant, model=model).controller(measurement_noise=Zonotope([0], [[0.2]]))
    step, gain = mpc.step([0.0], [0.0]), mpc.terminal.gain[0, 0]
    error = step.tubes[1, 0]
    carried = max(abs(1 + b * gain) for b in (0.7, 1.3)) * error
    assert step.tubes[2, 0] == pytest.approx(carried + 1.3 * abs(gain) * 0.2 + 0.001, rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_a_known_tube_narrows_the_next_only_as_far_as_is_true(seed):
    """For any input and any nominal trajectory, and all states that both bounds allow."""
    plant, rng = (
        known([[1.0]], [[1.0]], [0.001], [30], [10], [0.0], [0.0]),
        np.random.default_rng(seed),
    )
    planner = plant.controller(2, measurement_noise=Zonotope([0], [[0.2]]))._planner
    narrowed = 0
    for _ in range(100):
        center, width = rng.uniform(-1, 1, 1), rng.uniform(0, 0.2, 1)
        measured = center + rng.uniform(-1, 1, 1) * (width + 0.2)
        nominal = Nominal(np.c_[center + rng.normal(0, 0.1, 3), rng.normal(0, 0.1, 3)])
        parts = planner.tubes, planner.limits, measured, nominal, None
        plan = certify(*parts, known=(center, width))
        ends = np.r_[max(center - width, measured - 0.2), min(center + width, measured + 0.2)]
        assert np.abs(ends + plan.input - nominal.pairs[1, 0]).max() + 0.001 <= plan.widths[0, 0]
        narrowed += plan.widths[0, 0] < certify(*parts).widths[0, 0]
    assert narrowed > 5


def test_a_state_that_only_the_earlier_measurements_rule_out_is_reported():
    plant = known([[1.0]], [[1.0]], [0.001], [30], [0.05], [0.0], [0.0])
    planner = plant.controller(2, measurement_noise=Zonotope([0], [[0.2]]))._planner
    nominal = Nominal(np.array([[0.0, 0.0]] * 3))
    parts = planner.tubes, planner.limits, np.array([0.2]), nominal, None
    plan, late = certify(*parts, known=(np.zeros(1), np.zeros(1))), np.array([0.45])
    assert certify(*parts).explains(late)
    assert not plan.explains(late)


def test_a_new_planner_takes_over_with_a_tube_that_holds_the_true_state():
    first, second = (
        scalar().controller(measurement_noise=Zonotope([0], [[0.2]])) for _ in range(2)
    )
    center, widths = second._planner.tube(np.array([0.7]), first.step([0.0], [0.0])._plan)
    assert abs(0.9 - center[0]) <= widths[0]
    assert widths[0] >= abs(0.7 - center[0]) + 0.2 + second._planner.tubes.floor[0]


def test_noise_does_not_add_up_as_a_disturbance_would():
    plant = known([[1.0]], [[1.0]], [0.001], [3], [0.05], [0.0], [0.0])
    step = plant.controller(measurement_noise=Zonotope([0], [[0.1]])).step([0.1], plant.goal)
    assert step.tubes[-1, 0] < 0.13


def test_the_filter_keeps_the_true_state_inside():
    rng, noise = np.random.default_rng(0), NOISES["double integrator"]
    plant = case("double integrator").at_extreme(rng)
    mpc, state, farthest = plant.controller(measurement_noise=noise), plant.start, 0.0
    for _ in range(200):
        step = mpc.filter(state + noise.generators @ rng.choice([-1, 1], 2), [1.0])
        plant.check(step, state := plant.advance(state, step, rng))
        farthest = max(farthest, state[0])
        assert not step.used_fallback
    assert farthest > 4.7


def test_the_bound_comes_from_the_model_by_default():
    plant, noise = scalar(), Zonotope([0], [[0.2]])
    model = ModelSet.interval(
        *plant.model.bounds(), disturbance=plant.model.disturbance, measurement_noise=noise
    )
    plant = replace(plant, model=model)
    plant.run(plant.controller(), [plant.goal] * 50, np.random.default_rng(0), noise)


def test_more_noise_than_was_stated_is_reported():
    plant = scalar()
    mpc = plant.controller(measurement_noise=Zonotope([0], [[0.1]]))
    step = mpc.step([0.0], [0.0])
    assert not mpc.step([step.input[0] + 0.3], [0.0]).certified


def test_a_first_measurement_may_lie_outside_by_the_noise():
    mpc = scalar().controller(measurement_noise=Zonotope([0], [[0.1]]))
    with pytest.raises(InfeasibleError, match="start inside"):
        mpc.step([3.2], [0.0])
    assert mpc.step([3.05], [0.0]).certified


@pytest.mark.parametrize("noise", [0.1, np.ones(2), Zonotope([0, 0], np.eye(2))])
def test_a_bad_bound_is_named(noise):
    with pytest.raises(InputError, match="measurement_noise"):
        scalar().controller(measurement_noise=noise)
