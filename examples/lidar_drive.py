"""A simulated robot with no map drives round obstacles that only its lidar shows.

It collects a log and is identified first. Time is simulated, and no ROS is needed.

    python examples/lidar_drive.py
"""

import matplotlib.pyplot as plt
import numpy as np

from etmpc_ros.parameters import Settings
from etmpc_ros.robot.executive.supervisor import Supervisor
from etmpc_ros.robot.fitting import fit_robot
from etmpc_ros.robot.logs.model_files import load_prior
from etmpc_ros.sim.collect import collect
from etmpc_ros.sim.lidar import scan
from etmpc_ros.sim.robot import SimRobot
from etmpc_ros.sim.traits import RobotTraits
from etmpc_ros.sim.world import World

rng = np.random.default_rng(0)

# Each box is xmin, ymin, xmax, ymax.
world = World([[1.2, -0.5, 1.6, 0.9], [2.8, -1.6, 3.1, -0.3]])
settings = Settings(workspace=[-1, -2, 5, -2, 5, 2, -1, 2], lidar_pose=[0.0, 0.0, 0.0])
goal = (4.2, -0.8, 0.0)

robot, prior = SimRobot(RobotTraits.random(seed=1)), load_prior()
collected = collect(robot, settings, prior)
fit = fit_robot(collected.log, prior, sample_time=settings.sample_time, margin=1.3)

supervisor = Supervisor(settings)
supervisor.set_model(fit.model)
supervisor.go_to(goal)
now, path = collected.end_time, []
while supervisor.has_order:
    now += settings.sample_time
    for stamp, pose in robot.advance(now):
        supervisor.odometry(stamp, stamp, pose)
    supervisor.set_scan(now, now, scan(world, robot.pose, rng))
    cycle = supervisor.tick(now)
    robot.command_wheels(now, cycle.wheels)
    path.append(robot.pose[:2])

figure, axes = plt.subplots(figsize=(7, 4.2), layout="constrained")
for left, bottom, right, top in world.boxes:
    axes.add_patch(plt.Rectangle((left, bottom), right - left, top - bottom, color="grey"))
for place in path[::8]:
    axes.add_patch(plt.Circle(place, settings.robot_radius, alpha=0.15))
axes.plot(*supervisor.obstacles.hits.points.T, ".", color="tab:red", ms=2, label="lidar hits")
axes.plot(*np.transpose(path), label="path, with the robot every 0.8 s")
axes.plot(*goal[:2], "k*", label="goal")
axes.set(xlabel="x, m", ylabel="y, m", aspect="equal")
axes.legend(loc="upper right")
figure.savefig("lidar_drive.png")
clearance = world.clearance(path).min() - settings.robot_radius
print(f"{cycle.status}, never nearer to a box than {clearance:.2f} m. Wrote lidar_drive.png")
