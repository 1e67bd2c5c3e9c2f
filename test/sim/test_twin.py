from dataclasses import replace

import numpy as np
import pytest
from support.logs import TO_WHEELS, collected, fitted

from etmpc_ros.robot.model.lag import step_response
from etmpc_ros.sim.robot import SimRobot
from etmpc_ros.sim.twin import replay_of, twin

MODEL = fitted(4).model


def with_noise(**bounds):
    arrays = {name: np.array(bound) for name, bound in bounds.items()}
    return replace(MODEL, split=replace(MODEL.noise, **arrays))


def test_its_noise_fills_the_jitter_and_stays_inside():
    robot = SimRobot(twin(with_noise(jitter=[0.01, 0.03])))
    poses = np.array([pose for _, pose in robot.advance(0.0) + robot.advance(20.0)])
    assert 0.009 < np.hypot(*poses[:, :2].T).max() <= 0.01
    assert 0.029 < np.abs(poses[:, 2]).max() <= 0.03


def test_it_overshoots_as_the_model_does():
    model = replace(MODEL, damping=0.3)
    robot, wheels = SimRobot(twin(model)), np.ones(4)
    robot.command_wheels(0.0, wheels)
    times, speeds = np.linspace(0.05, 1.0, 20), []
    for time in times:
        robot.advance(time)
        speeds.append(robot.velocity[0] / (model.wheel_to_body @ wheels)[0])
    np.testing.assert_allclose(speeds, step_response(times, *model.response), atol=1e-4)
    assert max(speeds) > 1.3


@pytest.mark.parametrize("geometry", [(0.05, 0.22), (0.1, 0.5)])
@pytest.mark.parametrize("axis", range(3))
def test_it_ignores_what_would_move_it_slower_than_the_dead_band(axis, geometry):
    model = with_noise(dead_band=[0.02, 0.03, 0.1])
    edge = (
        TO_WHEELS[:, axis] * model.dead_band[axis] / (model.wheel_to_body @ TO_WHEELS)[axis, axis]
    )
    for share, speed in ((0.99, 0.0), (1.01, 1.01 * model.dead_band[axis])):
        robot = SimRobot(twin(model, *geometry))
        robot.command_wheels(0.0, share * edge)
        robot.advance(3.0)
        assert robot.velocity[axis] == pytest.approx(speed, abs=1e-6)


def test_its_noise_is_not_in_a_logs_residuals():
    log = collected(4).log
    noisy, quiet = (replay_of(log, with_noise(jitter=[each] * 2)) for each in (0.05, 0.0))
    np.testing.assert_array_equal(noisy.residuals, quiet.residuals)
