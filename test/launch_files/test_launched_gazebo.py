"""`sim.launch.py simulator:=gazebo` under the real ``ros2 launch``, at Gazebo's own pace."""

import math

import numpy as np
from support import launches

launches.require_launch()

from etmpc_ros.nodes.client import Client  # noqa: E402
from etmpc_ros.robot.model.geometry import wrap  # noqa: E402
from etmpc_ros.sim.world import World  # noqa: E402

PATIENCE = 180.0  # s; a busy computer slows Gazebo down


def test_the_whole_job_in_gazebo(tmp_path, monkeypatch, record_property):
    launches.require_gazebo()
    launches.stay_on_loopback(monkeypatch, domain=19)
    launches.install(monkeypatch, tmp_path)
    arguments = ("sim.launch.py", "simulator:=gazebo", "headless:=true", "namespace:=one")
    with launches.launched(*arguments) as check, Client("one", check) as client:
        client.wait(lambda: client.state.startswith("idle"), PATIENCE, "a collection and a model")
        for goal in launches.GAZEBO_GOALS:
            assert client.go_to(goal, PATIENCE).startswith("arrived"), client.state
            x, y, yaw = client.come_to_rest()
            distance = math.dist((x, y), goal[:2])
            record_property("Launched Gazebo: distance from a goal, mm", 1e3 * distance)
            assert distance < 0.02
            assert abs(wrap(yaw - goal[2])) < 0.02

    gap = World.doorway().gap(np.array([pose for _, pose in client.truth]), launches.FOOTPRINT)
    record_property("Launched Gazebo: least gap, mm", 1e3 * gap.min())
    assert gap.min() > 0
