"""Collect, identify and drive with ±5 mm of noise and glitches, judged by the true pose."""

import math
from dataclasses import replace

import numpy as np
from std_msgs.msg import String
from support.log_forms import arrivals, drive, to_csv
from support.rig import PATIENCE, running

from etmpc_ros.nodes import messages
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.logs.model_files import latest_model, load_model
from etmpc_ros.robot.model.geometry import wrap
from etmpc_ros.robot.run_log import read_run
from etmpc_ros.sim.robot import RobotTraits

ROUGH = {"sim_position_noise": 0.005, "sim_yaw_noise": 0.01, "sim_glitch_rate": 0.05}
HALF_ROOM = 1.2  # m


def test_a_rough_robot_does_the_whole_job(tmp_path):
    room = (HALF_ROOM * np.array([-1, -1, 1, -1, 1, 1, -1, 1])).tolist()
    nodes = "sim drive collector identifier controller"
    with running(tmp_path, nodes, workspace=room, **ROUGH) as rig:
        rig.call("collector/collect", PATIENCE)
        summary = rig.call("identifier/identify", PATIENCE)
        rig.enters("idle")
        at_rest = rig.figures("controller")
        goal = (0.6, -0.5, 1.0)
        assert rig.go_to(goal, PATIENCE).startswith("arrived"), rig.state
        pose = rig.come_to_rest()
        assert math.dist(pose[:2], goal[:2]) < 0.03
        assert abs(wrap(pose[2] - goal[2])) < 0.06
        assert rig.go_to((2.0, -2.0, 1.0), PATIENCE).startswith("arrived"), rig.state
        assert np.abs(rig.come_to_rest()[:2]).min() > HALF_ROOM - 0.4
    places = np.array([pose[:2] for _, pose in rig.truth])
    assert np.abs(places).max() < HALF_ROOM - Settings().robot_radius

    for words in ("Jitter", "Slip", "the data removed"):
        assert words in summary
    model, run = load_model(latest_model(tmp_path)), read_run(tmp_path)
    assert 0.005 < model.jitter[0] < 0.03  # A small glitch counts as jitter.
    assert math.isclose(float(at_rest["jitter_bound"]), model.jitter[0], rel_tol=0.01)
    shown = {pair.key for report in rig.reports for pair in report.values}
    assert {"slip", "yaw_slip", "jitter", "yaw_jitter", "yaw_slip_bound"} <= shown
    assert run.certified[run.moving].mean() > 0.85
    assert np.nanmin(run.jitter[:, 1, 0]) >= 0.99 * model.jitter[0]
    assert np.isfinite(run.slip[run.moving]).mean() > 0.8


def test_a_robot_that_rests_outside_is_reported(tmp_path):
    with running(tmp_path, "sim drive controller", workspace=[1, 1, 3, 1, 3, 3, 1, 3]) as rig:
        report = rig.report("controller", "rests outside its workspace")
    assert {pair.key: pair.value for pair in report.values}["certified"] == "false"


def test_a_batch_of_twists_in_bursts_takes_the_nodes_geometry_and_names_its_repair(tmp_path):
    source = drive()
    source = replace(source, time=arrivals(source.time, 0.1))
    poses = dict(zip(("odom/x", "odom/y", "odom/yaw"), source.poses.T, strict=True))
    twists = dict(zip(("cmd/vx", "cmd/vy", "cmd/wz"), source.twists.T, strict=True))
    text = to_csv({"time": source.time, **poses}, {"time": source.command_time, **twists})
    size = {"wheel_radius": 0.1, "wheel_separation": 0.5}
    with running(tmp_path, "identifier", prior_file="none", **size) as rig:
        rig.publisher(String, "batch", messages.latched()).publish(String(data=text))
        rig.report("identifier")
        assert "Warning: the poses were logged in bursts" in rig.call(
            "identifier/identify", PATIENCE
        )
    gains = load_model(latest_model(tmp_path)).wheel_to_body
    np.testing.assert_allclose(gains, RobotTraits(**size).wheel_to_body, rtol=0.05)
