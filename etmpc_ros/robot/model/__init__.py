"""How the robot moves: kinematics, lag and noise, and what is known of them.

`Prior` and `RobotModel` load on first use, so that the `drive` node can do without SciPy.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from etmpc_ros.robot.model.robot_model import Prior as Prior
    from etmpc_ros.robot.model.robot_model import RobotModel as RobotModel
