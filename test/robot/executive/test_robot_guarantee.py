"""The whole controller, against hostile robots, links and solvers."""

import cvxpy as cp
import numpy as np
import pytest
from support.adversary import Episode, attack
from support.driving import HALL, Drive
from support.worst import model_of

from etmpc_ros.parameters import Settings
from etmpc_ros.sim.robot import SimRobot
from etmpc_ros.solvers import qp

CORRIDOR = (-1.0, -2.0, 6.0, -2.0, 6.0, 0.6, -1.0, 0.6)


@pytest.mark.parametrize("seed", range(6))
def test_the_adversary_reaches_no_wall(seed):
    result = attack(seed, 600)
    assert result.gap >= 0
    assert result.moving > 100


@pytest.mark.parametrize("seed", range(2))
def test_nor_does_it_with_odometry_that_drifts_and_a_localiser_that_errs(seed):
    result = attack(seed, 500, drifts=True)
    assert result.gap >= 0
    assert result.moving > 100


def pushed_at_the_wall(latency=0.0, **settings):
    """A slow robot of a version 1 model, which is pushed at the wall by nearly all of W."""
    settings = Settings(workspace=CORRIDOR, safety_margin=0.0, **settings)
    model = model_of(lag=0.3, doubt=0.005, disturbance=[0.001, 0.003, 0.003])
    episode = Episode(model, settings, np.random.default_rng(0))
    episode.robot.share, episode.latency = 0.97, latency
    for _ in range(5):
        episode.tick()
    return episode


def run(episode, cycles):
    return [episode.tick() for _ in range(cycles)][-1]


def assert_inside_and_certified(episode):
    assert 0 <= episode.gap() < 0.1
    assert all(cycle.certified and not cycle.event for cycle in episode.cycles)


@pytest.mark.parametrize("when", [35, 50, 65])
def test_a_cancel_beside_a_wall_allows_for_the_push_while_the_lag_dies_away(when):
    episode = pushed_at_the_wall(command_timeout=0.101, driver_timeout=0.1)
    episode.supervisor.follow([[0.0, 0.0, 0.0], [0.6, 3.0, 0.0], [5.0, 3.0, 0.0]])
    assert run(episode, when).wheels.any()
    episode.supervisor.cancel()
    run(episode, 40)
    assert_inside_and_certified(episode)


@pytest.mark.parametrize("cycles", [1, 3, 8])
def test_goals_beyond_a_wall_and_cancels_in_turn_never_push_the_robot_out(cycles):
    episode = pushed_at_the_wall(command_timeout=0.101, driver_timeout=0.1)
    episode.supervisor.go_to([0.0, 3.0, 0.0])
    run(episode, 50)
    for _ in range(8):
        episode.supervisor.cancel()
        run(episode, 25)
        episode.supervisor.go_to([0.0, 3.0, 0.0])
        run(episode, cycles)
    assert_inside_and_certified(episode)


def test_late_odometry_is_no_changed_robot():
    episode = pushed_at_the_wall(latency=0.18)
    for goal in ([3.0, 3.0, 1.0], [0.0, -1.0, -2.0], [1.0, 3.0, 0.0]):
        episode.supervisor.go_to(goal)
        run(episode, 120)
    assert np.ptp(np.real(episode.robot.path)) > 1.5
    assert_inside_and_certified(episode)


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
    design, settings = drive.supervisor._loop.design, drive.settings
    dynamics, horizon, step = design.dynamics, settings.horizon, settings.sample_time
    rng = np.random.default_rng(0)
    data, reserve = rng.uniform(-0.3, 0.3, (horizon + 3, 3)), rng.uniform(0, 0.3, (horizon + 1, 10))
    data[1:-1] += [0.6, 0.0, 0.5]
    error, reference, last = data[0], data[1:-1], data[-1]

    twists = cp.Variable((horizon, 3))
    sequence, cost, constraints = [last, *twists, np.zeros(3)], 0, []
    for k in range(horizon + 1):
        twist, change = sequence[k + 1], sequence[k + 1] - sequence[k]
        left = 0.99 - reserve[k] if k else np.ones(10)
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
    assert design.program.solve(data.ravel(), reserve, None) == pytest.approx(
        twists.value, abs=1e-3
    )
