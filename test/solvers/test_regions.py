"""Parametric linear programs, against SciPy."""

import numpy as np
import pytest
from scipy.optimize import linprog

from etmpc_ros.solvers import qp
from etmpc_ros.solvers.regions import Regions


def program(seed):
    """Feasible for all p > 0, and bounded. Odd seeds have a whole facet as their optimum."""
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(8, 4))
    rows = np.vstack([rows, -rows])
    bounds = rows @ rng.normal(size=(4, 3)) + rng.uniform(0.0, 1.0, (16, 3)) ** 3
    return -rows[0] if seed % 2 else rng.uniform(-1, 1, 4), rows, bounds


def regions(rows, bounds):
    return Regions(rows, bounds, np.full(3, 1 / 3), (np.eye(4), np.zeros((4, 3))))


@pytest.mark.parametrize("solver", qp.SOLVERS)
@pytest.mark.parametrize("seed", range(4))
def test_every_answer_is_optimal_whatever_the_region_and_the_scale(solver, seed):
    (cost, rows, bounds), rng = program(seed), np.random.default_rng(seed)
    linear = qp.linear(solver, cost, rows, regions=regions(rows, bounds))
    for p in rng.uniform(0.2, 1.0, (40, 3)) ** 2:
        scale = 10.0 ** rng.uniform(-9, 9)
        point = linear.solve(scale * p[:1], scale * p[1:]) / scale
        assert (rows @ point <= bounds @ p + 1e-5).all()
        best = linprog(cost, rows, bounds @ p, bounds=(None, None)).fun
        assert cost @ point == pytest.approx(best, abs=1e-5)
    assert linear.solve(-p[:1], -p[1:]) is None
    assert linear.solve(np.array([-1.0]), np.array([-1.0, 2.1])) is None


@pytest.mark.parametrize("kind", [qp.DaqpLinear, qp.HighsLinear])
def test_a_region_that_was_visited_twice_needs_no_solver(monkeypatch, kind):
    cost, rows, bounds = program(0)
    linear = kind(cost, rows, regions=regions(rows, bounds))
    points = [(np.ones(1), np.array(rest)) for rest in ([1.0, 1.0], [9.0, 0.1], [0.1, 9.0])]
    answers = [linear.solve(*point) for point in 2 * points][:3]
    monkeypatch.setattr(kind, "_minimize", lambda *_: None)
    for (first, rest), answer in zip(points, answers, strict=True):
        assert linear.solve(2 * first, 2.0001 * rest) == pytest.approx(2 * answer, abs=1e-2)
