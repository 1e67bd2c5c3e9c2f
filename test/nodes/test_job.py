"""Collect, identify and drive, on robots that differ from the prior and run side by side."""

import contextlib
import math
from dataclasses import asdict

import numpy as np
from support.clocks import SteppedClock
from support.rig import Rig, Simulation
from support.stacks import assert_at, ends_with_arrival

from etmpc_ros.nodes.stack import private_network
from etmpc_ros.sim.robot import RobotTraits

NODES = ("sim", "drive", "collector", "identifier", "controller")
DIFFERENCES = ("wheel_gains", "sideways_efficiency", "lag", "delay", "odom_rate")
#: By namespace: a seed, the output, where the robot starts, and goals relative to that.
ROBOTS = {
    "one": (3, "twist", (0.0, 0.0, 0.0), [(0.9, -0.4, 1.0), (0.6, 0.2, 2.0)]),
    "lab/two": (8, "joints", (250.0, -40.0, 3.0), [(-0.5, 0.7, 0.6), (-0.9, 0.0, -0.5)]),
}


def start(exits, folder, namespace, clock):
    seed, output, pose, _ = ROBOTS[namespace]
    traits = asdict(RobotTraits.random(seed))
    parameters = {f"sim_{name}": traits[name] for name in DIFFERENCES}
    parameters |= {"sim_start_pose": pose, "output": output, "data_dir": ""}
    parameters |= {"auto_collect": True, "auto_identify": True, "collect_duration": 14}
    stack = exits.enter_context(
        Simulation(folder / namespace, parameters, ["-r", f"__ns:=/{namespace}"], clock)
    )
    stack.start(*NODES[:2], *NODES[3:])
    return exits.enter_context(Rig(stack, namespace))


def test_two_robots_each_do_the_whole_job(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    with private_network(), contextlib.ExitStack() as exits:
        clock = SteppedClock()
        rigs = {namespace: start(exits, tmp_path, namespace, clock) for namespace in ROBOTS}
        for rig in rigs.values():
            rig.settle(*rig.stack.processes)
        for rig in rigs.values():
            rig.enters("waiting for a model")
        for rig in rigs.values():
            rig.stack.start("collector")
        for rig in rigs.values():
            rig.settle("collector")
        before = rigs["one"].pose
        rigs["one"].until(lambda: np.abs(rigs["one"].pose - before).max() > 0.02, "a probe")
        with rigs["one"].frozen("collector", 2.0):  # An automatic collection then starts again.
            rigs["one"].come_to_rest()
        rigs["one"].report("collector", "held up")
        restarted = rigs["one"].come_to_rest()
        for namespace, rig in rigs.items():
            rig.report("identifier", "published")
            rig.enters("idle")
            origin = restarted if namespace == "one" else ROBOTS[namespace][2]
            assert max(math.dist(pose[:2], origin[:2]) for _, pose in rig.truth) <= 0.5

        for leg in range(2):
            goals = {name: np.add(ROBOTS[name][2], ROBOTS[name][3][leg]) for name in ROBOTS}
            for namespace, rig in rigs.items():
                rig.send_goal(goals[namespace])
                rig.enters("moving")
            for namespace, rig in rigs.items():
                ends_with_arrival(rig)
                assert_at(rig.come_to_rest(), goals[namespace])

    for namespace in ROBOTS:
        kept = sorted(path.name for path in (tmp_path / "etmpc" / namespace).iterdir())
        assert kept == ["log_0001.csv", "model_0001.json", "run_0001.jsonl"]
