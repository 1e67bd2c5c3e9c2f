"""`TubeMPC.filter`: the nearest certified input, and the promise of `step` for any policy."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from support.linear import NAMES, case, known

from etmpc_ros import InfeasibleError, InputError, ModelSet, Polytope
from etmpc_ros.control.nominal_program import LEEWAY
from etmpc_ros.solvers import qp


def run(plant, mpc, policy, count, rng, goal_share=0.0):
    """Filter `policy(k, state)`, checking every promise. Returns the steps and the last state."""
    state, steps = plant.start, []
    for k in range(count):
        has_goal = rng.random() < goal_share
        step = mpc.step(state, plant.goal) if has_goal else mpc.filter(state, policy(k, state))
        steps.append(step)
        state = plant.advance(state, step, rng)
        plant.check(step, state)
    return steps, state


def pushes(plant, rng, count, sizes=(1.0, 2.0, 1e3, 1e300), hold=20):
    """Random inputs, each held for long enough to reach a limit. Most lie outside U."""
    low, high = plant.input_set.bounds()
    shares = rng.uniform(-1, 1, (count // hold, len(low))) * rng.choice(sizes, (count // hold, 1))
    inputs = np.repeat((low + high) / 2 + shares * (high - low) / 2, hold, axis=0)
    return lambda k, _: inputs[k]


def scalar():
    """x⁺ = a x + b u + w, with a in [0.8, 0.98], b in [0.8, 2], |w| <= 0.1 and |x| <= 10."""
    plant = known([[0.9]], [[1.5]], [0.1], [10], [3], [0.0], [0.0])
    noise = plant.model.disturbance
    return replace(plant, model=ModelSet.interval([[0.8, 0.8]], [[0.98, 2.0]], disturbance=noise))


@pytest.mark.parametrize("state", [2.0, 6.0, 9.0, 10.0])
@pytest.mark.parametrize("wanted", [3.0, 50.0, 1.7e308])
def test_a_scalar_plant_gets_the_largest_input_that_no_model_takes_past_the_limit(state, wanted):
    step = scalar().controller().filter([state], [wanted])
    assert step.input[0] == pytest.approx(min((10 - 0.1 - 0.98 * state) / 2, 3.0), abs=2e-5)


def plain_nearest(planner):
    """The certificate, stated in cvxpy: a function from a state and an input to the nearest."""
    tubes, limits, N = planner.tubes, planner.limits, planner.tuning.horizon
    n, mismatch = limits.state_size, tubes.mismatch
    state, wanted = cp.Parameter(n), cp.Parameter(len(tubes.gain))
    scaled, c = cp.Variable((N + 1, len(limits.extents))), cp.Variable(nonneg=True)
    pairs = scaled @ np.diag(limits.extents)
    ahead = pairs @ mismatch.nominal.T + np.tile(tubes.drift, (N + 1, 1))
    h, t = cp.Variable((N + 1, len(tubes.facets))), cp.Variable((N + 1, len(mismatch.coordinates)))
    spreads = t @ tubes.radii.T + np.tile(tubes.floor, (N + 1, 1))
    last = tubes.settling @ spreads[N] + c * tubes.shape
    needs, values = cp.vstack([h[:N], last[None]]) @ tubes.reach.T, pairs @ limits.rows.T
    lower, upper = np.tile(limits.lower, (N + 1, 1)), np.tile(limits.upper, (N + 1, 1))
    leeway = LEEWAY * limits.widths * (np.arange(len(limits.rows)) >= limits.state_rows)
    lower[N], upper[N] = lower[N] + leeway, upper[N] - leeway
    constraints = [
        pairs[0, :n] == state,
        pairs[1:N, :n] == ahead[: N - 1],
        pairs[N, :n] == ahead[N],
        cp.abs(pairs @ mismatch.coordinates.T) <= t,
        t[N] <= np.abs(mismatch.coordinates) @ limits.extents,
        h[0] == 0,
        h[1:] == h[:N] @ tubes.growth.T + spreads[:N],
        h[N] + cp.abs(tubes.facets @ (ahead[N - 1] - pairs[N, :n])) <= last,
        values + needs <= np.minimum(upper, 1e3),
        values - needs >= np.maximum(lower, -1e3),
    ]
    root = np.linalg.cholesky(planner.tuning.input_weight).T
    problem = cp.Problem(cp.Minimize(cp.norm(root @ (pairs[0, n:] - wanted))), constraints)

    def nearest(*arguments):
        state.value, wanted.value = arguments
        problem.solve(solver="CLARABEL", canon_backend="SCIPY")
        return pairs.value[0, n:]

    return nearest


@pytest.mark.parametrize(
    ("name", "weight"),
    [
        ("paper", 0.1),
        ("paper", [1.0, 9.0, 0.3, 2.0]),
        ("double integrator", 0.1),
        ("unstable oscillator", 0.1),
        ("triangle and pentagon", [[2.0, 1.0], [1.0, 1.0]]),
    ],
)
def test_the_input_is_the_nearest_that_the_certificate_allows(name, weight):
    plant, rng = replace(case(name), input_weight=weight), np.random.default_rng(0)
    policy = pushes(plant, rng, 60, sizes=[1.0, 2.0], hold=15)
    steps, _ = run(plant, plant.controller(), policy, 60, rng)
    nearest, held_back = plain_nearest(steps[0]._problem.planner), 0
    size = np.ptp(plant.input_set.bounds(), axis=0).max()
    for k in range(4, 60, 5):
        expected = nearest(steps[k].nominal_states[0], policy(k, None))
        assert steps[k].input == pytest.approx(expected, abs=1e-3 * size)
        held_back += np.abs(expected - policy(k, None)).max() > 0.01 * size
    assert held_back >= 3


@pytest.mark.parametrize("name", ["paper", "double integrator", "unstable oscillator"])
def test_what_a_goal_or_the_filter_has_certified_comes_back_bit_for_bit(name):
    plant, rng = case(name), np.random.default_rng(1)
    first, second, state = plant.controller(), plant.controller(), plant.start
    policy = pushes(plant, rng, 80)
    for k, goal in enumerate(plant.jumping_goals(rng, 80, 20)):
        step = first.step(state, goal) if k < 40 else first.filter(state, policy(k, state))
        again = second.filter(state, step.input)
        assert again.input.tobytes() == step.input.tobytes()
        assert again.cost == 0.0
        state = plant.advance(state, step, rng)


@pytest.mark.parametrize("options", [{}, {"method": "paper"}, {"solver": "osqp"}])
@pytest.mark.parametrize("wanted", [[-0.0, 0.1, 1e-300, -7.3], [100.0, 100.0, 0.0, 0.0]])
def test_a_safe_input_is_unchanged_at_first_and_after_goal_steps(options, wanted):
    plant, rng = replace(case("paper"), start=np.zeros(3)), np.random.default_rng(0)
    mpc, wanted = plant.controller(**options), np.array(wanted)
    step = mpc.filter(plant.start, wanted)
    assert step.input.tobytes() == wanted.tobytes()
    plant = replace(plant, start=plant.advance(plant.start, step, rng))
    steps, state = plant.run(mpc, np.zeros((6, 3)), rng)
    assert np.abs(steps[-1].nominal_states[1] - state).max() > 0.01
    assert mpc.filter(state, wanted).input.tobytes() == wanted.tobytes()


@pytest.mark.parametrize("name", ["paper", *(name for name in NAMES if name != "two masses")])
def test_a_hostile_policy_breaks_no_promise(name):
    rng = np.random.default_rng(2)
    plant = case(name).at_extreme(rng)
    steps, _ = run(plant, plant.controller(), pushes(plant, rng, 100), 100, rng)
    assert np.mean([step.used_fallback for step in steps]) < 0.02


@pytest.mark.parametrize(
    ("name", "options"),
    [("paper", {"method": "paper"}), ("paper", {"solver": "osqp"}), ("double integrator", {})],
)
def test_goals_and_wanted_inputs_may_take_turns(name, options):
    rng = np.random.default_rng(3)
    plant = case(name).at_extreme(rng)
    steps, _ = run(plant, plant.controller(**options), pushes(plant, rng, 40), 40, rng, 0.3)
    assert np.mean([step.used_fallback for step in steps]) < 0.1


@pytest.mark.parametrize("goal_share", [0.0, 1.0])
@pytest.mark.parametrize(
    ("plant", "edge"),
    [
        (known([[1, 0.1], [0, 1]], [[0], [0.1]], [0.002] * 2, [2, 2], [1], [1, 0], [-1, 0]), 1.9),
        (known([[1.2]], [[1.0]], [0.02], [10], [1], [0.0], [-1.0]), 4.5),
    ],
)
def test_a_plant_that_is_pushed_to_its_edge_gets_away_again(plant, edge, goal_share):
    mpc, rng = plant.controller(), np.random.default_rng(0)
    _, state = run(plant, mpc, lambda *_: [1.0], 60, rng)
    assert state[0] > edge
    _, state = run(replace(plant, start=state), mpc, lambda *_: [-1.0], 60, rng, goal_share)
    assert state[0] < -0.5


def test_a_start_far_from_rest_looks_farther_ahead_until_the_horizon_is_enough():
    plant = known([[1, 0.1], [0, 1]], [[0], [0.1]], [0.002] * 2, [5, 2], [1], [-4, 1.9], [0, 0])
    mpc, rng = plant.controller(), np.random.default_rng(0)
    steps, state = run(plant, mpc, lambda *_: [0.25], 100, rng)
    assert len(steps[0].nominal_states) > 11 == len(steps[-1].nominal_states)
    assert steps[0].input == 0.25
    assert state[0] > 4.8


@pytest.mark.parametrize("limit", [1e6, np.inf])
def test_an_input_limit_that_stands_for_no_limit_costs_no_accuracy(limit):
    plant = known([[1.0]], [[1.0]], [0.1], [1], [limit], [0.0], [0.0])
    for wanted in (1.0, 1e6, 1e300):
        assert plant.controller().filter([0.5], [wanted]).input == pytest.approx([0.4], abs=1e-4)


def test_a_huge_input_moves_only_the_inputs_that_it_puts_out_of_reach():
    step = case("far from the origin").controller().filter([1e4 + 2, -4998], [-1e300, 0.3])
    assert step.input == pytest.approx([-1.0, 0.3], abs=1e-5)


def test_the_model_set_shrinks_and_lets_more_through():
    plant, rng = scalar(), np.random.default_rng(0)
    mpc = plant.controller(learn=True)
    steps, _ = run(plant, mpc, pushes(plant, rng, 80, sizes=[1.0], hold=4), 80, rng)
    assert mpc.model.contains([[0.9]], [[1.5]])
    assert np.ptp(mpc.model.bounds(), axis=0).max() < 0.05
    assert not any(step.used_fallback for step in steps)
    assert mpc.filter([9.0], [3.0]).input[0] > 1.1  # The first set allows 0.54.


@pytest.mark.parametrize("name", ["paper", "double integrator"])
def test_a_solver_that_fails_or_lies_breaks_no_promise(monkeypatch, name):
    rng, solve = np.random.default_rng(4), qp.DaqpLeastNorm.solve
    plant = case(name).at_extreme(rng)
    mpc, policy = plant.controller(), pushes(plant, rng, 80)
    plant = replace(plant, start=run(plant, mpc, policy, 1, rng)[1])

    def unreliable(self, lower, upper):
        if (answer := solve(self, lower, upper)) is None:
            return None
        noise = rng.normal(size=answer.shape) * 10.0 ** rng.uniform(-7, 3)
        return [None, None, answer, answer + noise, noise, -answer][rng.integers(6)]

    monkeypatch.setattr(qp.DaqpLeastNorm, "solve", unreliable)
    steps, _ = run(plant, mpc, policy, 80, rng)
    fallbacks = [step for step in steps if step.used_fallback]
    assert 0 < len(fallbacks) < 80
    assert all(np.isnan(step.cost) and step.lyapunov <= 1 for step in fallbacks)


@pytest.mark.parametrize("push", [[0.5, 0.0, 0.0], [9.0, 0.0, 0.0]])
def test_a_push_is_reported_and_the_filter_recovers(push):
    plant, rng = case("paper"), np.random.default_rng(0)
    mpc, wanted, steps = plant.controller(), np.array([1.0, 2.0, 3.0, 4.0]), []
    state = plant.advance(np.zeros(3), mpc.filter(np.zeros(3), wanted), rng) + push
    for _ in range(25):
        steps.append(mpc.filter(state, wanted))
        assert plant.input_set.contains(steps[-1].input, tolerance=0.0)
        state = plant.advance(state, steps[-1], rng)
    assert not steps[0].certified
    assert steps[-1].certified
    assert plant.state_set.contains(state)


def test_a_step_describes_the_filter_s_plan():
    plant, rng = case("paper"), np.random.default_rng(0)
    mpc, wanted = plant.controller(), np.array([300.0, 0.0, -20.0, 90.0])
    state = plant.run(mpc, [plant.goal] * 3, rng)[1]
    step = mpc.filter(state, wanted)
    assert (step.nominal_states[0] == state).all()
    assert (step.nominal_inputs[0] == step.input).all()
    assert step.cost == pytest.approx(0.1 * np.sum((step.input - wanted) ** 2))
    assert (step.gain == mpc.terminal.gain).all()
    assert (step.gain_solved, step.lyapunov) == (False, 0.0)
    assert step.contraction == (step.tubes[1] / step.tubes[0]).max()
    assert mpc.filter(plant.advance(state, step, rng), [1e300, 0, 0, 0]).cost == np.inf


@pytest.mark.parametrize(
    ("state", "wanted", "message"),
    [
        ([np.nan], [0.0], "state must hold no NaN"),
        ([1.0], [np.inf], "wanted_input must hold no NaN or infinity"),
        ([1.0], [0.0, 0.0], r"wanted_input must have shape \(1\)"),
        ([1.0], "fast", "wanted_input must be an array of numbers"),
    ],
)
def test_bad_arguments_are_named_and_the_plan_is_kept(monkeypatch, state, wanted, message):
    mpc = scalar().controller()
    mpc.filter([0.0], [1.0])
    with pytest.raises(InputError, match=message):
        mpc.filter(state, wanted)
    monkeypatch.setattr(qp.DaqpLeastNorm, "solve", lambda *_: None)
    step = mpc.filter([1.5], [9.0])
    assert step.certified
    assert step.used_fallback


def test_a_first_call_with_no_safe_plan_says_why():
    with pytest.raises(InfeasibleError, match="Widen that limit"):
        replace(scalar(), state_set=Polytope.box([-0.05], [0.05])).controller().filter([0.0], [0.0])
    with pytest.raises(InfeasibleError, match="start inside state_set"):
        replace(scalar(), state_set=Polytope.box([-5], [5])).controller().filter([6.0], [0.0])
