"""From a log to a robot model: gains, lag, delay and the disturbance bound."""

from etmpc_ros.robot.fitting.fit import fit_robot
from etmpc_ros.robot.fitting.result import Fit

__all__ = ["Fit", "fit_robot"]
