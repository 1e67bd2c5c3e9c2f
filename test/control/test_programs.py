"""The fast QP and LP, against plain statements of the same problems in cvxpy."""

import cvxpy as cp
import numpy as np
import pytest
from support.linear import case

from etmpc_ros.control.gain_program import GainProgram
from etmpc_ros.control.nominal_program import LEEWAY

PLANTS = ["paper", "double integrator", "one state, off centre", "triangle and pentagon"]


def some_cycles(plant, solver):
    """The problems of a few cycles in which limits are active."""
    mpc, rng = plant.controller(solver=solver), np.random.default_rng(4)
    steps, _ = plant.run(mpc, plant.jumping_goals(rng, 24, 8), rng)
    return [(step._problem, step._plan) for step in steps[1::7]]


def plain_qp(planner, start, goal, reserve):
    tubes, limits, terminal = planner.tubes, planner.limits, planner.terminal
    Q, R, N = planner.tuning.state_weight, planner.tuning.input_weight, planner.tuning.horizon
    A, B = np.hsplit(tubes.mismatch.nominal, [len(start)])
    x, u = cp.Variable((N + 1, len(A))), cp.Variable((N, B.shape[1]))
    x_s, u_s, c = cp.Variable(len(A)), cp.Variable(B.shape[1]), cp.Variable()

    def within_limits(state, applied, margin):
        values = limits.rows @ cp.hstack([state, applied])
        upper, lower = np.minimum(limits.upper, 1e6), np.maximum(limits.lower, -1e6)
        return [values + margin <= upper, values - margin >= lower]

    cost = cp.quad_form(x[N] - x_s, terminal.cost) + cp.quad_form(terminal.idle @ u_s, R)
    cost += planner.nominal_program.goal_weight * cp.quad_form(x_s - goal, Q)
    cost += planner.nominal_program.size_weight * c**2
    constraints = [x[0] == start, x_s == A @ x_s + B @ u_s + tubes.drift]
    for k in range(N):
        cost += cp.quad_form(x[k] - x_s, Q) + cp.quad_form(u[k] - u_s, R)
        constraints += [x[k + 1] == A @ x[k] + B @ u[k] + tubes.drift]
        constraints += within_limits(
            x[k] if k else limits.middle[: len(A)], u[k], reserve[k] * (k > 0)
        )
    constraints += within_limits(limits.middle[: len(A)], u[0], reserve[0])
    constraints += [cp.abs(tubes.facets @ (x[N] - x_s)) <= c * terminal.shape]
    leeway = LEEWAY * limits.widths * (np.arange(len(limits.rows)) >= limits.state_rows)
    constraints += within_limits(x_s, u_s, reserve[N] + leeway + c * (tubes.reach @ terminal.shape))
    return cp.Problem(cp.Minimize(cost), constraints).solve(solver="CLARABEL"), u.value


# OSQP does not always converge at a corner of the triangle; the controller then falls back.
@pytest.mark.parametrize(
    ("name", "solver", "tolerance"),
    [(name, "daqp", 1e-3) for name in PLANTS] + [(name, "osqp", 3e-2) for name in PLANTS[:3]],
)
def test_the_qp_matches_its_plain_statement(name, solver, tolerance):
    for problem, plan in some_cycles(case(name), solver):
        program, limits = problem.planner.nominal_program, problem.planner.limits
        nominal = program.solve(problem.start, problem.goal, 0.9 * plan.needs)
        cost, inputs = plain_qp(problem.planner, problem.start, problem.goal, 0.9 * plan.needs)
        assert program.cost(nominal) == pytest.approx(cost, rel=tolerance, abs=1e-6)
        mismatch = nominal.pairs[:-1, limits.state_size :] - inputs
        assert np.abs(mismatch / limits.extents[limits.state_size :]).max() < 5 * tolerance


def tube_bounds(planner, tube, gain):
    """The next tube and the feedback's reach, over the parallelotope around `tube`."""
    tubes, limits = planner.tubes, planner.limits
    generators = np.linalg.inv(tubes.facets[planner.sides]) * tube[planner.sides]
    moved = cp.vstack([generators, gain @ generators])

    def reach(rows):
        return cp.sum(cp.abs(rows @ moved), axis=1)

    next_tube = reach(tubes.facets @ tubes.mismatch.nominal)
    next_tube += tubes.radii @ reach(tubes.mismatch.coordinates)
    return cp.hstack([next_tube, reach(limits.rows[limits.state_rows :])])


@pytest.mark.parametrize("name", PLANTS)
@pytest.mark.parametrize("solver", ["daqp", "osqp"])
@pytest.mark.parametrize("room", [1.01, 3.0])
def test_the_lp_matches_its_plain_statement(name, solver, room):
    for problem, _ in some_cycles(case(name), solver):
        planner, tube, count = problem.planner, problem.tube, len(problem.tube)
        ceilings = room * tube_bounds(planner, tube, planner.tubes.gain).value
        assert room * planner.gain_program.backup_bounds(tube[planner.sides]) == pytest.approx(
            ceilings
        )
        bounds = tube_bounds(planner, tube, cp.Variable(planner.tubes.gain.shape))
        plain = cp.Problem(cp.Minimize(planner.facet_costs @ bounds[:count]), [bounds <= ceilings])

        gain = planner.gain_program.solve(tube[planner.sides], ceilings)
        reached = tube_bounds(planner, tube, gain).value
        assert (reached <= ceilings * 1.001 + 1e-5 * ceilings.max()).all()
        assert planner.facet_costs @ reached[:count] == pytest.approx(
            plain.solve(solver="CLARABEL"), abs=1e-3
        )


def many_facets(seed, count, solver):
    """The LP of a plant with `count` facets, a sluggish backup gain and one limit per input."""
    rng, size = np.random.default_rng(seed), 4
    theta = np.c_[0.9 * np.eye(size), rng.normal(size=(size, size)) * [1e-3, 1, 1, 1e3]]
    rows = np.vstack([rng.normal(size=(count, size)) @ theta, np.eye(size, 2 * size, size)])
    parts = {
        "rows": rows,
        "weights": np.eye(len(rows)),
        "cost": np.r_[rng.uniform(0.5, 2, count), np.zeros(size)],
        "edges": np.eye(size) + 0.2 * rng.normal(size=(size, size)),
        "backup": -0.2 * np.linalg.inv(theta[:, size:]),
    }

    def bounds(tube, gain):
        return np.abs(rows @ np.vstack([np.eye(size), gain]) @ parts["edges"]) @ tube

    program = GainProgram(**parts, shape=np.ones(size), solver=solver, time_limit=0.0)
    return program, bounds, parts["cost"], parts["backup"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("solver", ["daqp", "osqp"])
@pytest.mark.parametrize("count", [8, 300])
def test_with_few_facets_or_hundreds_the_lp_spends_the_room_that_it_has(seed, solver, count):
    program, bounds, cost, backup = many_facets(seed, count, solver)
    for tube in np.random.default_rng(seed).uniform(0.3, 3, (10, 4)):
        usual, shares = bounds(tube, backup), []
        assert program.backup_bounds(tube) == pytest.approx(usual)
        for room in (1.0, 2.0, 5.0):
            ceilings = usual * np.where(cost > 0, 1.0, room)
            reached = bounds(tube, program.solve(tube, ceilings))
            assert (reached <= 1.001 * ceilings).all()
            shares.append(cost @ reached / (cost @ usual))
        # Twice the backup gain leaves 0.5 of the error in place of 0.7, and 4.5 times it none.
        assert (np.array(shares) <= np.array([1.0, 5 / 7, 0.0]) + 1e-3).all()
