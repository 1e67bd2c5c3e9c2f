import numpy as np

from etmpc_ros.robot.model.kinematics import PATTERNS, Mecanum
from etmpc_ros.sim.robot import RobotTraits


def test_the_driver_agrees_with_the_simulator_and_has_the_rosbot_signs():
    driver = Mecanum(0.07, 0.3)
    robot = RobotTraits(wheel_radius=0.07, wheel_separation=0.3, sideways_efficiency=1.0)
    np.testing.assert_allclose(driver.wheels_to_twist, robot.wheel_to_body, atol=1e-15)
    np.testing.assert_allclose(
        driver.wheels_to_twist @ driver.twist_to_wheels, np.eye(3), atol=1e-15
    )
    assert np.sign(driver.twist_to_wheels).tolist() == [
        [1, -1, -1],
        [1, 1, 1],
        [1, 1, -1],
        [1, -1, 1],
    ]
    np.testing.assert_allclose(PATTERNS[:, 3] @ driver.twist_to_wheels, 0, atol=1e-12)
