"""`sim.launch.py` collects, identifies and drives, judged by the simulator's true poses.

Run with ``-s`` to see the figures.
"""

import math

import numpy as np
from support import launches

launches.require_launch()

from etmpc_ros.nodes.client import Client  # noqa: E402
from etmpc_ros.robot.model.geometry import wrap  # noqa: E402
from etmpc_ros.robot.run_log import read_run  # noqa: E402
from etmpc_ros.sim.world import World  # noqa: E402

# Open floor, through the doorway, round the crate and across ±π, and back through the doorway.
GOALS = [(1.0, -0.8, 1.57), (3.1, 0.8, 2.8), (3.0, -1.4, -2.8), (0.0, 0.0, 0.0)]
ROBOT_RADIUS = 0.24
PATIENCE = 180.0  # s; a busy computer slows Gazebo down


def test_the_whole_job_in_gazebo(tmp_path, monkeypatch):
    launches.require_gazebo()
    launches.stay_on_loopback(monkeypatch, domain=19)
    launches.install(monkeypatch, tmp_path)
    arguments = ("sim.launch.py", "simulator:=gazebo", "headless:=true", "namespace:=one")
    with launches.launched(*arguments) as check, Client("one", check) as client:
        client.wait(lambda: client.state.startswith("idle"), PATIENCE, "a collection and a model")
        for goal in GOALS:
            assert client.go_to(goal, PATIENCE).startswith("arrived"), client.state
            x, y, yaw = client.come_to_rest()
            distance, angle = math.dist((x, y), goal[:2]), abs(wrap(yaw - goal[2]))
            print(f"Goal {goal}: {1e3 * distance:.1f} mm, {1e3 * angle:.1f} mrad")
            assert distance < 0.01
            assert angle < 0.02

    places = np.array([pose[:2] for _, pose in client.truth])
    clearance = World.doorway().clearance(places).min() - ROBOT_RADIUS
    run = read_run(tmp_path / "ros/etmpc/one/sim")
    print(
        f"Least clearance {1e3 * clearance:.0f} mm; widest tube"
        f" {1e3 * np.nanmax(run.tube[:, 1]):.1f} mm; {run.moving.sum()} cycles in motion,"
        f" {(~run.certified[run.moving]).sum()} not certified"
    )
    assert clearance > 0
    # W is estimated from 20 s of motion and can be under 1 mm here, so a rare sample exceeds it.
    assert run.certified[run.moving].mean() > 0.99
