from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats
from support.logs import collected, fitted
from support.optiodom import optiodom

from etmpc_ros.errors import InputError
from etmpc_ros.robot.model.geometry import body_step
from etmpc_ros.sim.replay import MODES, Replay
from etmpc_ros.sim.robot import RobotTraits, SimRobot
from etmpc_ros.sim.rough import rough_robot
from etmpc_ros.sim.twin import replay_of

IDEAL = RobotTraits(lag=0, delay=0, position_noise=0, yaw_noise=0, sideways_efficiency=1.0)


def at_rest(traits, seconds, seed=0):
    robot = SimRobot(traits, seed)
    return np.array([pose for _, pose in robot.advance(0) + robot.advance(seconds)])


def test_default_traits_give_the_numbers_of_the_first_release():
    robot = SimRobot(RobotTraits.random(3), 3)
    robot.command_twist(0.0, (0.3, -0.2, 0.5))
    expected = [0.019644357047039582, -0.008857959859533703, 0.09933741501949524]
    assert robot.advance(1.0)[-1][1] == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize(("dof", "law"), [(3.0, stats.t(3)), (np.inf, stats.norm())])
def test_noise_follows_its_law(dof, law):
    poses = at_rest(RobotTraits(noise_dof=dof), 60) / [0.001, 0.001, 0.002]
    assert stats.kstest(poses.ravel(), law.cdf).pvalue > 0.01


def test_glitches_have_their_rate_size_and_duration_and_move_only_the_report():
    sizes = np.hypot(*at_rest(replace(IDEAL, glitch_rate=0.2), 1000).T[:2])
    assert 0.03 <= sizes[sizes > 0].min() < sizes.max() <= 0.06
    lengths = np.unique(sizes[sizes > 0], return_counts=True)[1]
    assert len(lengths) == pytest.approx(200, rel=0.2)
    assert np.mean(lengths == 1) == pytest.approx(0.5, abs=0.12)
    assert 12 < lengths.max() <= 15


def test_glitchy_motion_capture_is_as_rough_as_it_claims():
    poses = at_rest(replace(rough_robot("glitchy", 0), odom_rate=30.0), 2500)
    residuals = np.abs(poses[3:] - poses[:-3])[:, :2]
    assert 0.016 < np.quantile(residuals, 0.995) < 0.019
    assert residuals.max() > 0.05


@pytest.mark.parametrize(
    ("kind", "twist", "obeyed"),
    [
        ("axes", (0.019, -0.019, 0.099), (0, 0, 0)),
        ("axes", (0.3, 0.019, -0.101), (0.3, 0, -0.101)),
        ("planar", (0.015, 0.015, 0.09), (0.015, 0.015, 0)),
        ("planar", (0.014, 0.014, 0.11), (0, 0, 0.11)),
        ("wheels", (0.019, 0, 0), (0, 0, 0)),
        ("wheels", (0.05, 0.04, 0), (0.045, 0.045, 0)),
    ],
)
@pytest.mark.parametrize("as_wheels", [False, True])
def test_a_dead_band_ignores_small_commands(kind, twist, obeyed, as_wheels):
    traits = replace(IDEAL, dead_band=(0.02, 0.02, 0.1), dead_band_on=kind, driver_timeout=9)
    robot = SimRobot(traits)
    if as_wheels:
        robot.command_wheels(0.0, np.linalg.pinv(IDEAL.wheel_to_body) @ twist)
    else:
        robot.command_twist(0.0, twist)
    robot.advance(1.0)
    assert robot.velocity == pytest.approx(obeyed, abs=1e-12)


@pytest.mark.parametrize("damping", [0.3, 1.0, 2.5])
def test_second_order_motors_equal_scipys_step_response(damping):
    robot, times = SimRobot(replace(IDEAL, damping=damping, lag=damping / 4)), np.arange(101) / 50
    robot.command_wheels(0.0, [20.0] * 4)
    ways = [pose[0] for _, pose in robot.advance(2.0)]
    expected = signal.step(([64.0], [1.0, 16 * damping, 64.0, 0.0]), T=times)[1]
    np.testing.assert_allclose(ways, expected, atol=1e-7)


@pytest.mark.parametrize("mode", MODES)
def test_a_replay_shows_the_same_residuals_in_every_mode(mode):
    rng = np.random.default_rng(0)
    residuals = rng.uniform(-1, 1, (40, 3)) * [0.002, 0.002, 1e-5]
    residuals -= residuals.mean(axis=0)
    robot = SimRobot(replace(IDEAL, odom_rate=10.0, replay=Replay(residuals, 0.1, mode)))
    robot.command_wheels(0.0, [2.0] * 4)
    reports, truth = zip(
        *((robot.advance(k / 10)[0][1], robot.pose) for k in range(81)), strict=True
    )
    seen, slip = (body_step(poses[:-1], poses[1:]) - [0.01, 0, 0] for poses in (reports, truth))
    first = np.abs(residuals - seen[0]).sum(axis=1).argmin()
    np.testing.assert_allclose(seen, np.tile(np.roll(residuals, -first, 0), (2, 1)), atol=2e-6)
    least, most = {"truth": (0.99, 1.01), "split": (0.2, 0.6), "report": (0.0, 1e-9)}[mode]
    assert least <= slip.std() / residuals.std() <= most
    robot.command_wheels(8.0, [0.0] * 4)
    robot.advance(9.5)
    assert robot.pose == pytest.approx(truth[-1], abs=1e-12)


@pytest.mark.parametrize(
    ("name", "largest"),
    [("clockwise", (0.0058, 0.0026, 0.036)), ("anticlockwise", (0.0028, 0.0063, 0.029))],
)
def test_the_residuals_of_the_real_logs(name, largest):
    assert replay_of(optiodom(name)).period == pytest.approx(0.01)
    residuals = replay_of(optiodom(name), period=0.1).residuals
    # The largest depends on where the samples begin.
    assert np.abs(residuals).max(axis=0) == pytest.approx(largest, rel=0.35)


def test_the_residuals_under_a_model_are_within_its_bound_despite_gaps():
    log, model = collected(0).log, fitted(0).model
    poses = log.poses.copy()
    poses[200:260] = np.nan
    residuals = np.abs(replay_of(replace(log, poses=poses), model, period=0.1).residuals)
    assert (residuals.max(axis=0) < 1.5 * model.disturbance).all()
    assert (residuals.max(axis=0) > [0.001, 0.001, 0.002]).all()


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: rough_robot("smooth", 0), "choose from 1mm"),
        (lambda: RobotTraits(dead_band_on="wheel"), "dead_band_on"),
        (lambda: Replay(np.zeros((0, 3)), 0.1), "no residuals"),
        (lambda: Replay(np.full((5, 3), np.nan), 0.1), "the residuals"),
        (lambda: Replay(np.zeros((5, 3)), 0.0), "period"),
        (lambda: Replay(np.zeros((5, 3)), 0.1, "both"), "mode"),
    ],
)
def test_bad_traits_are_named(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
