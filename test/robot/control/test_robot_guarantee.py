"""The robot's tubes, against a plain statement of the model with the worst gains and noise."""

import cvxpy as cp
import numpy as np
import pytest
from support.driving import HALL, Drive, identified

from etmpc_ros.parameters import Settings
from etmpc_ros.robot.control.planner import Planner, RobotProblem, carried
from etmpc_ros.robot.control.regions import Regions
from etmpc_ros.robot.control.situation import Situation
from etmpc_ros.robot.control.tubes import Bound
from etmpc_ros.robot.geometry import moved
from etmpc_ros.robot.lag import kernel
from etmpc_ros.sim.robot import SimRobot
from etmpc_ros.solvers import qp

EVERYWHERE = Regions(np.array([[[1.0, 0.0]]]), np.array([[1e3]]))


class ModelRobot:
    """body_step = Δt G Σ g[j] twist[k − j] + w, with G and w at corners of their sets."""

    def __init__(self, planner, rng):
        model, self.planner = planner.model, planner
        lower, upper = model.gain_bounds(planner.dynamics.to_wheels)
        self.gain = np.where(rng.random((3, 3)) < 0.5, lower, upper)
        self.kernel = kernel(model.lag, model.delay, model.sample_time)
        self.sent, self.pose = np.zeros((len(self.kernel), 4)), rng.uniform(-3, 3, 3)

    def step(self, plan, signs):
        self.sent = np.vstack([self.sent[1:], [*plan.command, plan.heading]])
        step = self.planner.model.sample_time * self.gain @ (self.kernel @ self.sent[::-1, :3])
        self.pose = moved(self.pose, step + signs * self.planner.model.disturbance)

    def follow(self, commands, committed):
        """The certificate of `commands` from here, with the backup gain."""
        dynamics = self.planner.dynamics
        situation = Situation.of(self.pose, self.sent, dynamics)
        start = situation if committed is None else carried(committed, dynamics)
        problem = RobotProblem(self.planner, situation, start, None, EVERYWHERE, committed)
        assert committed is None or committed.holds(situation)
        return problem.certify(commands, None)


@pytest.mark.parametrize("seed", range(12))
def test_the_worst_robot_stays_in_every_tube_of_a_plan_and_within_every_reserve(seed):
    rng, settings = np.random.default_rng(seed), Settings(horizon=30)
    planner = Planner(identified(seed % 4)[1], settings)
    robot = ModelRobot(planner, rng)
    ramp = np.minimum(np.arange(1, 31), np.arange(30, 0, -1))[:, None]
    changes = rng.choice([-0.9, 0.0, 0.9], 3) * planner.dynamics.max_change
    commands = np.clip(ramp * changes, *np.outer([-0.8, 0.8], planner.dynamics.max_velocity))
    plan = first = robot.follow(commands, None)
    signs, flips, previous, used = rng.choice([-1, 1], 3), rng.choice([0, 0.1, 0.5]), np.zeros(3), 0
    for stage in range(70):
        row = min(stage, len(first.bounds) - 1)
        miss = abs(complex(*robot.pose[:2]) - first.points[0, row])
        assert miss <= first.bounds[row, Bound.POSE] + 1e-12
        used = max(used, miss / (first.bounds[row, Bound.POSE] + 1e-9))
        shares = planner.limits.rows @ np.r_[plan.command, plan.command - previous]
        assert (np.abs(shares) - 1 <= first.excesses[row] + 1e-9).all()
        previous, signs = plan.command, signs * np.where(rng.random(3) < flips, -1, 1)
        robot.step(plan, signs)
        plan = robot.follow(plan.shifted(), plan)
    assert used > 0.2, "the bound should not be vacuous"


@pytest.mark.parametrize("kind", [qp.DaqpLeastNorm, qp.DaqpLinear])
def test_a_solver_that_fails_or_lies_breaks_no_promise(monkeypatch, kind):
    drive, rng, solve = Drive(3), np.random.default_rng(0), kind.solve

    def unreliable(self, lower, upper):
        answer = solve(self, lower, upper)
        if answer is None or rng.random() > 0.5:
            return answer
        noise = rng.normal(size=answer.shape) * 10.0 ** rng.uniform(-3, 4)
        return [None, answer + noise, noise][rng.integers(3)]

    monkeypatch.setattr(kind, "solve", unreliable)
    for goal in ([9, 9, 1], [-9, 9, 3], [0, -9, 0]):
        drive.supervisor.go_to(goal)
        drive.run(9.0)
    assert drive.clearance() >= 0.26
    assert np.ptp(np.array(drive.poses)[:, 0]) > 1.0
    drive.assert_within_limits()


def test_with_no_solver_the_robot_finishes_its_plan_and_says_so(monkeypatch):
    drive = Drive(3)
    drive.supervisor.go_to([9, 0, 0])
    drive.run(2.0)
    monkeypatch.setattr(qp.DaqpLeastNorm, "solve", lambda *_: None)
    assert drive.tick().used_fallback
    assert drive.finish().state == "blocked"
    assert drive.clearance() >= 0.26
    drive.assert_within_limits()


@pytest.mark.parametrize(("seed", "timeout"), [(0, 0.2), (3, 0.5)])
@pytest.mark.parametrize("goal", [(9.0, 0.0, 0.0), (9.0, 9.0, 2.0)])
def test_the_robot_stops_short_of_the_wall_whenever_commands_end(seed, timeout, goal):
    """Each command is held for the time-out, and then braked at no more than `max_accel`."""
    drive, weakest = Drive(seed, driver_timeout=timeout), (0.6, 0.4, 2.0)
    drive.change(driver_accel=weakest, driver_braking=weakest, driver_timeout=timeout + 0.1)
    drive.go_to(goal)
    times = [cycle.time for cycle in drive.cycles]
    for death in range(len(times) // 2, len(times), 2):
        robot = SimRobot(drive.robot.traits)
        for time, twist in zip(times[:death], drive.twists[1:], strict=False):
            robot.command_twist(time, twist)
        robot.advance(times[death] + 3.0)
        assert np.abs(robot.pose[:2]).max() <= 1.5 - 0.26


def test_the_qp_matches_its_plain_statement():
    drive = Drive(0, workspace=HALL)
    planner, settings = drive.supervisor._driver.planner, drive.settings
    dynamics, horizon, step = planner.dynamics, settings.horizon, settings.sample_time
    rng = np.random.default_rng(0)
    data, reserve = rng.uniform(-0.3, 0.3, (horizon + 3, 3)), rng.uniform(0, 0.3, (horizon + 1, 10))
    data[1:-1] += [0.6, 0.0, 0.5]
    error, reference, last = data[0], data[1:-1], data[-1]

    twists = cp.Variable((horizon, 3))
    sequence, cost, constraints = [last, *twists, np.zeros(3)], 0, []
    for k in range(horizon + 1):
        twist, change = sequence[k + 1], sequence[k + 1] - sequence[k]
        left = 1 - reserve[k]
        constraints += [
            cp.abs(change + 0 * twists[0]) <= left[7:] * dynamics.max_change,
            cp.abs(twist + 0 * twists[0]) <= left[:3] * dynamics.max_velocity,
            cp.abs(dynamics.to_wheels @ twist + 0 * twists[0, 0]) <= left[3:7] * 16.0,
        ]
        if k < horizon:
            error = error + step * (dynamics.gain @ twist - reference[k + 1])
            jerk = (dynamics.gain @ change - (reference[k + 1] - reference[k])) / step
            cost += (
                np.array(settings.state_weight) @ error**2
                + np.array(settings.input_weight) @ jerk**2
            )
    cp.Problem(cp.Minimize(cost), constraints).solve(solver="CLARABEL")
    assert planner.program.solve(data.ravel(), reserve, None) == pytest.approx(
        twists.value, abs=1e-3
    )
