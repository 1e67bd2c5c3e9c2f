"""The paper's claims: the decreases that hold, and a counter-example to each that does not."""

import itertools

import numpy as np
import osqp
import pytest
from scipy import sparse

from etmpc_ros import ModelSet, Polytope, Zonotope
from etmpc_ros.control.paper.data import printed_data
from etmpc_ros.control.paper.gain_program import PrintedProgram, PrintedTerms
from etmpc_ros.study import plant

AT_ORIGIN, AT_TARGET = np.zeros(7), np.concatenate([plant.TARGET, np.zeros(4)])
SIGNS = np.array(list(itertools.product([-1, 1], repeat=3)))
both_methods = pytest.mark.parametrize("method", ["exact", "paper"])


@pytest.fixture(scope="module")
def model():
    return plant.Trial.draw(20, 0.7, np.random.default_rng(3)).model()


@pytest.fixture(scope="module")
def program(model):
    data = printed_data(model, plant.BOUND)
    return PrintedProgram(PrintedTerms(model, model.disturbance, data, plant.STATE_SET.normals))


def shrink(program, pair, updates):
    """Each tube from E(0) = X on, with its solution."""
    tube, record = plant.STATE_SET.offsets, []
    for _ in range(updates):
        record.append((tube, program.solve(tube, pair)))
        tube = record[-1][1].factor * tube
    return record


def closed_loop(model, method, start, goal, pushes):
    """Each step on the true plant, with the error before and after it."""
    mpc, state = plant.controller(model, method), np.array(start)
    for push in pushes:
        step = mpc.step(state, goal)
        before = state - step.nominal_states[0]
        state = plant.A @ state + plant.B @ step.input + model.disturbance.generators @ push
        yield step, before, state - step.nominal_states[1]


def worst_contraction(model, step):
    """The least λ with (A + B K) E ⊆ λ E for all of Θ, from its support function."""
    tube, feedback = step.tubes[0], np.vstack([np.eye(3), step.gain])
    return max(
        model.support(np.outer(facet, feedback @ corner)) / width
        for facet, width in zip(step.facets, tube, strict=True)
        for corner in SIGNS * tube
    )


def lyapunov(error, step):
    return (np.abs(step.facets @ error) / step.tubes[0]).max()


@both_methods
def test_without_disturbances_the_error_contracts_around_the_origin(model, method):
    pushes = [[1, 1], [0, 0], [0, 0], [0, 0]]
    _, *calm = closed_loop(model, method, np.zeros(3), np.zeros(3), pushes)
    assert calm[0][0].lyapunov > 0.1
    for step, before, after in calm:
        factor = worst_contraction(model, step)
        assert factor < (step.contraction if method == "paper" else 1)
        assert step.lyapunov == pytest.approx(lyapunov(before, step))
        assert lyapunov(after, step) <= factor * step.lyapunov + 1e-9


@both_methods
def test_with_disturbances_the_error_contracts_up_to_a_constant(model, method):
    pushes = np.random.default_rng(0).choice([-1, 1], (8, 2))
    for step, _, after in closed_loop(model, method, [1.0, 1.0, 0.0], plant.TARGET, pushes):
        pair = np.concatenate([step.nominal_states[0], step.nominal_inputs[0]])
        lumped = [
            model.support(np.outer(facet, pair))
            + model.disturbance.support(facet)
            - facet @ step.nominal_states[1]
            for facet in plant.STATE_SET.normals
        ]
        factor, constant = worst_contraction(model, step), max(lumped / np.tile(step.tubes[0], 2))
        assert factor < 1
        assert lyapunov(after, step) <= factor * step.lyapunov + constant + 1e-9
        assert step.lyapunov <= 1 + 1e-9


@both_methods
def test_the_nominal_cost_falls_by_the_stage_cost(model, method):
    pushes = np.random.default_rng(0).uniform(-1, 1, (25, 2))
    steps = [step for step, *_ in closed_loop(model, method, [1.0, 1.0, 0.3], [0, -0.5, 0], pushes)]
    for step, following in itertools.pairwise(steps):
        state = step.nominal_states[0] - step.nominal_states[-1]
        wheels = step.nominal_inputs[0] - step.nominal_inputs[-1]
        stage = state @ plant.STATE_WEIGHT @ state + wheels @ plant.INPUT_WEIGHT @ wheels
        assert following.cost <= step.cost - stage + 1e-6 * step.cost
    assert steps[-1].cost < 0.05 * steps[0].cost


def test_counter_example_the_cost_rises_when_the_tube_must_grow(model):
    steps = [
        s for s, *_ in closed_loop(model, "paper", np.zeros(3), plant.START, np.zeros((40, 2)))
    ]
    rises = [(a, b) for a, b in itertools.pairwise(steps) if b.cost > 1.01 * a.cost]
    assert any((b.tubes[1] > a.tubes[1]).all() for a, b in rises)


def test_counter_example_without_disturbances_model_error_still_moves_the_error(model):
    [(step, _, after)] = closed_loop(model, "paper", [1.0, 1.0, 0.0], plant.TARGET, [[0, 0]])
    assert step.gain_solved
    assert step.lyapunov == 0
    assert lyapunov(after, step) > 0.01


def test_counter_example_v_does_not_fall_once_it_is_measured_in_the_next_tube():
    """For x⁺ = x / 2 with no input, λ = 1/2, so that e and h halve together."""
    noise = Zonotope([0.0], [[0.0]])
    model = ModelSet.interval([[0.5, 0.0]], [[0.5, 0.0]], disturbance=noise)
    terms = PrintedTerms(model, noise, printed_data(model, np.ones(2)), np.array([[1.0], [-1.0]]))
    factor = PrintedProgram(terms).solve(np.ones(2), np.zeros(2)).factor
    error, tube = 0.8, 1.0
    assert factor == pytest.approx(0.5)
    assert (error / 2) / (factor * tube) == pytest.approx(error / tube)


def test_counter_example_a_settled_tube_has_no_solution_for_the_next_goal(program):
    tube, _ = shrink(program, AT_ORIGIN, 12)[-1]
    assert program.solve(tube, AT_TARGET) is None
    assert program.solve(3 * tube, AT_TARGET) is not None


def test_counter_example_the_feedback_is_neither_admissible_nor_nested(program):
    _, (early, first), *_, (tube, last) = shrink(program, AT_TARGET, 12)
    assert (np.abs(first.gain) @ early[:3] > plant.INPUT_BOUND).any()
    following = program.solve(last.factor * tube, AT_ORIGIN)
    before, after = np.abs(last.gain) @ tube[:3], np.abs(following.gain) @ tube[:3] * last.factor
    assert (after > 1.01 * before).any()


def test_counter_example_the_gain_is_not_certified_for_the_next_pair(model, program):
    tube, solution = shrink(program, AT_ORIGIN, 12)[-1]
    pair = np.concatenate([np.zeros(3), plant.INPUT_BOUND * [1, 1, -1, -1]])
    reaches = [
        model.support(np.outer(facet, pair)) - facet @ program.terms.data.nominal @ pair
        for facet in plant.STATE_SET.normals
    ]
    assert (reaches + program.terms.y > solution.factor * tube).any()


def test_counter_example_ten_steps_do_not_reach_the_target():
    reachable = Zonotope(plant.START, np.tile(plant.B * plant.INPUT_BOUND, plant.HORIZON))
    towards = np.array([-1.0, -1.0, 0.0])
    # A terminal set around the target would have to reach 2.5 m towards the start on both axes.
    assert reachable.support(towards) == pytest.approx(towards @ (plant.TARGET + 2.5))


def test_counter_example_a_solved_qp_breaks_its_constraints():
    rng = np.random.default_rng(0)
    rows, solver = rng.normal(size=(30, 10)), osqp.OSQP()
    matrices = sparse.identity(10, format="csc"), 10 * rng.normal(size=10), sparse.csc_matrix(rows)
    solver.setup(*matrices, -np.ones(30), np.ones(30), verbose=False)
    assert np.abs(rows @ solver.solve(raise_error=True).x).max() > 1 + 1e-6


def test_counter_example_no_gain_contracts_a_box_around_a_double_integrator():
    theta, noise = [[1.0, 0.2, 0.0], [0.0, 1.0, 0.2]], Zonotope([0, 0], np.zeros((2, 1)))
    model, box = ModelSet.interval(theta, theta, disturbance=noise), Polytope.box([-5, -1], [5, 1])
    terms = PrintedTerms(model, noise, printed_data(model, np.ones(3)), box.normals)
    assert PrintedProgram(terms).solve(box.offsets, np.zeros(3)) is None
    assert PrintedProgram(terms, ceiling=10.0).solve(box.offsets, np.zeros(3)).factor > 1


def test_counter_example_the_nominal_model_is_not_in_the_set(model, program):
    assert model.contains(plant.A, plant.B)
    assert not model.contains(*np.hsplit(program.terms.data.nominal, [3]))
