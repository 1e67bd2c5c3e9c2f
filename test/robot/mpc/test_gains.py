"""The tube-gain LPs: what they spend, and how near they come to the best shares."""

import cvxpy as cp
import numpy as np
import pytest
from support.planning import afresh, estimate_after
from support.worst import model_of

from etmpc_ros.control.paper.gain_program import PrintedProgram
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.mpc.design import Design

ROUGH = {"lag": 0.07, "delay": 0.04, "doubt": 0.01, "jitter": [0.001, 0.002]}
ROUGH |= {"floor": [0.001, 0.002], "rate": [0.03, 0.02], "timing": [0.01, 0.01]}


def plans(speeds, model=ROUGH, **settings):
    """Straight ahead from a steady `speeds[0]`: with the backup shares, and with the LP's."""
    design = Design(model_of(**model), Settings(horizon=len(speeds), **settings))
    commands = np.outer(speeds, [1.0, 0.0, 0.0])
    problem = afresh(design, estimate_after(design, [commands[0]] * 30))
    return problem.certify(commands, None), problem.certify(commands, problem.gain(commands))


def slowing(speed):
    return np.linspace(speed, 0.0, 40)


def terms(shares, slip, jitter, norm=lambda each: np.abs(each).sum()):
    """The error and the change of the command, for one axis with instant motors."""
    count = shares.shape[0]
    first, second = (np.diff(np.eye(count + 2 * n, count, -n), n, axis=0) for n in (1, 2))
    error = slip * norm(1 - np.tri(count, k=-1) @ shares) + jitter * norm(shares)
    return error, (slip * norm(first @ shares) + jitter * norm(second @ shares)) / 0.1


@pytest.mark.parametrize("accel", [0.4, 1.5])
@pytest.mark.parametrize(("slip", "jitter"), [(1e-3, 0), (2e-4, 1e-3), (2e-4, 0.01), (1e-3, 5e-3)])
def test_the_mixture_of_trapezoids_is_near_the_best_free_shares(slip, jitter, accel):
    model = {"floor": [slip, 1e-5], "jitter": [jitter, 0]}
    _, plan = plans(np.zeros(40), model, max_accel=(accel, accel, 2.0))
    error, change = terms(plan.shares.values[0], slip, jitter)
    assert change <= 0.1 * accel

    free = cp.Variable(40)
    least, needed = terms(free, slip, jitter, cp.norm1)
    best = cp.Problem(cp.Minimize(1e3 * least), [cp.sum(free) == 1, needed / change <= 1])
    best.solve(solver="CLARABEL")
    assert 0.999 <= 1e3 * error / best.value <= 1.25


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
def test_spare_acceleration_is_spent_on_a_narrower_tube(solver):
    backup, plan = plans(slowing(0.1), solver=solver)
    assert backup.excess <= 0
    assert plan.excess <= 0
    assert plan.tubes.max() < 0.9 * backup.tubes.max()
    assert plan.excesses[1:, 7:9].max() > backup.excesses[1:, 7:9].max() + 0.1


def test_a_plan_that_takes_the_acceleration_leaves_the_tube_wider():
    gentle, hard = (plans(np.maximum(0.1 - a * np.arange(40), 0.0))[1] for a in (0.003, 0.04))
    assert hard.excess <= 0
    assert gentle.shares.left[0].sum() < 0.9 * hard.shares.left[0].sum()


def test_the_tube_shrinks_when_the_robot_slows_down():
    fast, slow, still = (plans(slowing(speed))[1].tubes.max() for speed in (0.45, 0.1, 0.0))
    assert 0.001 < still < slow < 0.5 * fast


def test_the_papers_lp_is_solved_on_the_identified_set(monkeypatch):
    answers, solve = [], PrintedProgram.solve

    def recorded(self, *arguments):
        answers.append(solve(self, *arguments))
        return answers[-1]

    def factor(**model):
        _, plan = plans(slowing(0.1), ROUGH | model, method="paper")
        assert plan.excess <= 0
        return answers[-1].factor

    monkeypatch.setattr(PrintedProgram, "solve", recorded)
    assert 1 > factor(doubt=0.015) > 2 * factor(doubt=0.005)


@pytest.mark.parametrize("lie", [np.nan, np.inf, 0.0, -1.0])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_shares_that_are_none_certify_no_plan(lie):
    design = Design(model_of(**ROUGH), Settings())
    problem = afresh(design, estimate_after(design, []))
    for rows in ([0], [1], [0, 1]):
        shares = design.tubes.backup.values.copy()
        shares[rows] = lie
        assert not problem.certify(np.zeros((20, 3)), shares).excess <= 0
