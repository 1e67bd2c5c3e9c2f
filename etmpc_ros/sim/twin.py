"""The simulated robot that a model describes."""

from etmpc_ros.robot.model import RobotModel
from etmpc_ros.sim.traits import RobotTraits


def twin(model: RobotModel) -> RobotTraits:
    """A robot that does just what the model predicts, and reports its pose without error."""
    return RobotTraits(
        gains=tuple(map(tuple, model.wheel_to_body.tolist())),
        lag=model.lag,
        delay=model.delay,
        position_noise=0.0,
        yaw_noise=0.0,
    )
