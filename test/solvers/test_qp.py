"""The solver adapters, against SciPy."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog, minimize

from etmpc_ros.solvers import qp


def problem(seed):
    rng = np.random.default_rng(seed)
    rows, inside = rng.normal(size=(12, 4)), 2 * rng.normal(size=4)
    return rows, rows @ inside - rng.uniform(0.1, 1, 12), rows @ inside + rng.uniform(0.1, 1, 12)


@pytest.mark.parametrize("solver", qp.SOLVERS)
@pytest.mark.parametrize("seed", range(4))
def test_least_norm_solves_before_and_after_an_infeasible_problem(solver, seed):
    rows, lower, upper = problem(seed)
    constraint = LinearConstraint(rows, lower, upper)
    expected = minimize(lambda x: x @ x, np.zeros(4), constraints=constraint, tol=1e-12).x
    program = qp.least_norm(solver, rows)
    assert program.solve(lower, upper) == pytest.approx(expected, abs=1e-5)
    assert program.solve(upper + 5, upper + 5.01) is None
    assert program.solve(upper, lower) is None
    assert program.solve(lower, upper) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_osqp_is_as_exact_as_daqp_while_the_bounds_drift(seed):
    (rows, lower, upper), rng = problem(seed), np.random.default_rng(seed)
    rows = np.vstack([rows, 2 * rows[:2], np.zeros(4)])  # Repeated and empty rows are common.
    lower, upper = np.r_[lower, 2 * lower[:2], -1.0], np.r_[upper, np.inf, 2 * upper[1], 1.0]
    osqp, daqp = qp.OsqpLeastNorm(rows), qp.DaqpLeastNorm(rows)
    for shift in rng.normal(size=(60, 4)).cumsum(axis=0) @ rows.T / 5:
        expected = daqp.solve(lower + shift, upper + shift)
        assert osqp.solve(lower + shift, upper + shift) == pytest.approx(expected, abs=1e-6)


def test_osqp_finds_each_new_active_set_and_is_not_asked_while_that_is_optimal(monkeypatch):
    rows, lower, upper = problem(0)
    program = qp.OsqpLeastNorm(rows)
    point = program.solve(lower, upper)
    monkeypatch.setattr("osqp.OSQP.solve", None)
    assert program.solve(3 * lower, 3 * upper) == pytest.approx(3 * point)
    assert program.solve(-upper, -lower) is None


@pytest.mark.parametrize("solver", qp.SOLVERS)
def test_zero_is_the_answer_only_while_it_is_feasible(solver):
    program = qp.least_norm(solver, np.array([[1.0, 1.0]]))
    for lower, upper in [(-1, 1), (-2, np.inf), (2, 3), (-1, 1), (-1, 0), (-5, -4)]:
        expected = [np.clip(0, lower, upper) / 2] * 2
        assert program.solve(*np.array([[lower], [upper]], dtype=float)) == pytest.approx(expected)


def test_osqp_gives_up_at_its_time_limit():
    rows, lower, upper = problem(0)
    assert qp.OsqpLeastNorm(rows, time_limit=1e-12).solve(lower, upper) is None


@pytest.mark.parametrize("kind", [qp.DaqpLinear, qp.HighsLinear])
@pytest.mark.parametrize("seed", range(4))
def test_linear_finds_the_vertex(kind, seed):
    rows, lower, upper = problem(seed)
    cost = np.random.default_rng(seed).uniform(-1, 1, 4)
    expected = linprog(cost, np.vstack([rows, -rows]), np.r_[upper, -lower], bounds=(None, None)).x
    program = kind(cost, rows)
    assert program.solve(upper + 5, upper + 5.01) is None
    assert program.solve(lower, upper) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("answer", [np.full(4, np.nan), np.full(4, 1e300), np.zeros(3), None])
def test_an_absurd_answer_or_an_exception_gives_none(monkeypatch, answer):
    class Broken(qp.daqp.Model):
        def solve(self):
            return answer, 0.0, 1, {}

    monkeypatch.setattr(qp.daqp, "Model", Broken)
    rows, lower, upper = problem(0)
    assert qp.least_norm("daqp", rows).solve(lower, upper) is None
