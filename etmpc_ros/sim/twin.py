"""The simulated robot that a model describes."""

import math
from dataclasses import replace

import numpy as np

from etmpc_ros.robot.model.robot_model import RobotModel
from etmpc_ros.sim.traits import RobotTraits, rolling


def twin(
    model: RobotModel,
    wheel_radius: float = RobotTraits.wheel_radius,
    wheel_separation: float = RobotTraits.wheel_separation,
) -> RobotTraits:
    """A robot that does just what the model predicts, behind a driver of this geometry.

    Its reported pose has uniform noise in the largest square inside the disc of the jitter.
    """
    position, heading = model.noise.jitter.tolist()
    traits = RobotTraits(
        gains=tuple(map(tuple, model.wheel_to_body.tolist())),
        lag=model.lag,
        delay=model.delay,
        damping=model.damping,
        position_noise=position / math.sqrt(2),
        yaw_noise=heading,
        wheel_radius=wheel_radius,
        wheel_separation=wheel_separation,
    )
    # The model's dead band is in the speeds that result, and the simulator's in those commanded.
    followed = np.abs(model.wheel_to_body @ rolling(traits)).diagonal()
    return replace(traits, dead_band=tuple((model.dead_band / followed.clip(1e-9)).tolist()))
