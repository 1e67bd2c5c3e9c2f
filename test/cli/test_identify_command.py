import json
import shutil

import numpy as np
import pytest
from support import bags
from support.bags import EPOCH, topic, write_bag
from support.log_forms import arrivals, drive, polled
from support.logs import collected, fitted

from etmpc_ros.cli.main import main
from etmpc_ros.parameters.locations import config_dir
from etmpc_ros.robot.logs import log as log_module
from etmpc_ros.robot.logs.log import log_to_text
from etmpc_ros.robot.logs.model_files import load_model

LOG = collected(4).log


@pytest.fixture
def identify(capsys):
    def call(*words):
        code = main(["identify", *map(str, words)])
        printed = capsys.readouterr()
        assert code == (2 if printed.err else 0)
        return printed.err or printed.out

    return call


@pytest.fixture
def csv(tmp_path):
    (tmp_path / "run.txt").write_text(log_to_text(LOG))
    return tmp_path / "run.txt"


def poses(message=bags.odometry, **clocks):
    return topic(message, LOG.time, LOG.poses, **clocks)


def wheels(message=bags.twist, rows=slice(None), **clocks):
    return topic(message, LOG.time[rows], LOG.wheels[rows], **clocks)


def assert_is_the_robot(printed, latency_error=0.002):
    result, model = json.loads(printed), fitted(4).model
    np.testing.assert_allclose(result["wheel_to_body"], model.wheel_to_body, rtol=0.01)
    np.testing.assert_allclose(result["disturbance_half_widths"], model.disturbance, rtol=0.2)
    latency = result["lag"] + result["delay"]
    assert latency == pytest.approx(model.lag + model.delay, abs=latency_error)
    return result


def test_a_csv_log_gives_a_summary_and_a_model_that_is_the_next_prior(identify, csv, tmp_path):
    summary = identify(csv, "--output", tmp_path / "new/model.json")
    for words in ("Lag", "bound W", "Held-out coverage", "rejected", "Unexcited", "Saved to"):
        assert words in summary
    result = assert_is_the_robot(identify(csv, "--prior", tmp_path / "new/model.json", "--json"))
    assert (result["sample_time"], result["samples_rejected"]) == (0.1, 0)
    assert result["samples_used"] > 0.9 * len(LOG)
    assert result["holdout_coverage"] > 0.97


def test_the_json_is_strict_and_has_slip_jitter_and_the_zonotope(identify, csv, tmp_path):
    printed = identify(csv, "--json", "--output", tmp_path / "model.json")
    result = json.loads(printed, parse_constant=pytest.fail)
    model, zonotope = load_model(tmp_path / "model.json"), result["zonotope"]
    assert result["jitter_half_widths"] == model.jitter.tolist()
    assert result["slip_half_widths"] == model.slip.tolist()
    assert result["noise"] == json.loads((tmp_path / "model.json").read_text())["noise"]
    assert (result["dead_band"], result["damping"]) == ([0, 0, 0], None)
    assert zonotope["generators"] - 12 == zonotope["constraints"] == len(model.slabs)
    assert zonotope["half_widths"]["data"][3] is None  # No twist commands that pattern.
    assert zonotope["removed_by"]["prior"][3] == 1
    assert min(zonotope["removed_by"]["data"][:3]) > 0.8


def test_options_reach_the_model(identify, csv, tmp_path):
    identify(csv, "--prior", "none", "--sample-time", 0.2, "--output", tmp_path / "model.json")
    assert load_model(tmp_path / "model.json").sample_time == 0.2
    assert "sample_time is 0.0, but must be" in identify(csv, "--sample-time", 0)


def test_nothing_is_lost_to_a_mistake(identify, csv, tmp_path):
    earlier, model = tmp_path / "earlier.csv", tmp_path / "model.json"
    for path in (earlier, model):
        path.write_text("precious")
    assert "would replace" in identify(csv, "--output", csv)
    assert "would replace" in identify(csv, "--output", earlier)
    assert "no header" in identify(earlier, "--output", model)
    assert "No such file" in identify(tmp_path / "missing.mcap", "--output", model)
    prior = shutil.copy(config_dir() / "rosbot_xl_prior.yaml", tmp_path)
    assert "would replace" in identify(csv, "--prior", prior, "--output", prior)
    assert earlier.read_text() == model.read_text() == "precious"
    assert csv.read_text() == log_to_text(LOG)


@pytest.mark.parametrize(
    ("storage", "message"),
    [("SQLITE3", bags.twist), ("MCAP", bags.twist_stamped), ("MCAP", bags.wheel_array)],
)
def test_bags_with_commands(identify, tmp_path, storage, message):
    topics = {"/odom": poses(), "/cmd": wheels(message), "/joint_states": wheels(bags.joint_speeds)}
    bag = write_bag(tmp_path / "bag", topics, storage)
    assert assert_is_the_robot(identify(bag, "--json"))["warnings"] == []
    (bag / "metadata.yaml").unlink()
    assert_is_the_robot(identify(bag, "--json"))


@pytest.mark.parametrize(
    ("storage", "pose", "command"),
    [
        ("ROS1", bags.odometry, bags.twist),
        ("ROS1", bags.pose_stamped, bags.wheel_array),
        ("ROS1", bags.pose_with_covariance, bags.twist_stamped),
        ("MCAP", bags.pose_stamped, bags.twist),
        ("SQLITE3", bags.pose_with_covariance, bags.twist),
    ],
)
def test_ros_1_bags_and_poses_that_are_no_odometry(identify, tmp_path, storage, pose, command):
    topics = {
        "/vrpn/robot": poses(pose),
        "/goal_pose": topic(bags.pose_stamped, LOG.time, 0 * LOG.poses),
        "/amcl_pose": topic(bags.pose_with_covariance, LOG.time[::50], LOG.poses[::50]),
        "/cmd_vel": wheels(command),
    }
    bag = write_bag(tmp_path / "bag", topics, storage)
    assert assert_is_the_robot(identify(bag, "--json"))["warnings"] == []


def test_odometry_wins_over_poses_unless_those_are_named(identify, tmp_path):
    topics = {"/wheels": poses(), "/mocap": poses(bags.pose_stamped), "/cmd_vel": wheels()}
    bag = write_bag(tmp_path / "bag", topics, "ROS1")
    assert "from /wheels and /cmd_vel" in identify(bag)
    assert "from /mocap and /cmd_vel" in identify(bag, "--pose-topic", "mocap")
    assert "would replace" in identify(bag, "--output", bag)
    bag.write_bytes(bag.read_bytes()[:9000])
    assert "`rosbag reindex`" in identify(bag)


@pytest.mark.parametrize("stamps", ["true", "zero", "at arrival"])
@pytest.mark.parametrize("storage", ["ROS1", "SQLITE3"])
def test_bags_with_long_bursts(identify, tmp_path, storage, stamps):
    late = dict(zip(LOG.time, EPOCH + arrivals(LOG.time, 0.4, 0.0, 0.5), strict=True)).get
    clock = {"true": lambda time: EPOCH + time, "zero": lambda time: 0.0, "at arrival": late}
    topics = {"/odom": poses(stamps=clock[stamps], arrivals=late), "/cmd_vel": wheels()}
    result = assert_is_the_robot(
        identify(write_bag(tmp_path / "bag", topics, storage), "--json"), 0.005
    )
    assert ("in bursts" in " ".join(result["warnings"])) == (stamps != "true")


def test_a_plain_log_has_no_topics_to_choose_from(identify, csv):
    assert_is_the_robot(identify(csv, "--odom-topic", "/odom", "--json"))


def test_a_repair_is_reported(identify, tmp_path):
    (tmp_path / "log.csv").write_text(log_to_text(polled(drive(30), 100)))
    assert "faster than the pose source (about 30 Hz)" in identify(tmp_path / "log.csv")


def test_bags_with_joint_states(identify, tmp_path):
    angles = np.cumsum(
        np.diff(LOG.time, prepend=0)[:, None] * np.roll(LOG.wheels, 1, axis=0), axis=0
    )
    topics = {
        "/odom": poses(),
        "/joint_states": wheels(bags.joint_speeds),
        "/angles": topic(bags.joint_angles, LOG.time, angles),
    }
    bag = write_bag(tmp_path / "bag", topics)
    assert "measured" in assert_is_the_robot(identify(bag, "--json"), 0.02)["warnings"][0]
    assert_is_the_robot(identify(bag, "--wheel-topic", "angles", "--json"))


@pytest.mark.parametrize(
    ("odometry", "commands"),
    [
        ({"stamps": lambda time: 0.0}, {}),
        ({"stamps": lambda time: EPOCH - 30 + time}, {}),
        ({"arrivals": lambda time: EPOCH + np.ceil(10 * time) / 10}, {}),
        (
            {"stamps": lambda time: 5 + time, "arrivals": lambda time: EPOCH + 2 * time},
            {"arrivals": lambda time: EPOCH + 2 * time},
        ),
    ],
    ids=["zero stamps", "skew", "bursts", "slow simulation"],
)
def test_clocks(identify, tmp_path, odometry, commands):
    bag = write_bag(tmp_path / "bag", {"/odom": poses(**odometry), "/cmd_vel": wheels(**commands)})
    assert_is_the_robot(identify(bag, "--json"))


def test_a_hole_in_the_commands_is_a_gap(identify, tmp_path):
    at_speed = LOG.time[np.abs(LOG.wheels[:, 0]).argmax()]
    rows = (LOG.time < at_speed) | (LOG.time > at_speed + 2)
    bag = write_bag(tmp_path / "bag", {"/odom": poses(), "/cmd_vel": wheels(rows=rows)})
    assert assert_is_the_robot(identify(bag, "--json"), 0.005)["samples_rejected"] > 50


def test_bags_that_cannot_be_used_say_why(identify, tmp_path, monkeypatch):
    strangers = topic(
        lambda *row: bags.joint_speeds(*row, names=list("abcd")), LOG.time, LOG.wheels
    )
    topics = {
        "/a/odom": poses(),
        "/b/odom": poses(),
        "/cmd_vel": wheels(),
        "/late": wheels(rows=slice(9), arrivals=lambda time: EPOCH + 99 + time),
        "/arm": strangers,
    }
    bag = write_bag(tmp_path / "bag", topics)
    chosen = (bag, "--odom-topic", "/a/odom")
    assert "/a/odom and /b/odom would all do; choose one with --odom-topic" in identify(bag)
    assert "it holds /a/odom (Odometry)" in identify(bag, "--odom-topic", "/c/odom")
    assert "do not overlap" in identify(*chosen, "--wheel-topic", "/late")
    assert "fl_wheel_joint" in identify(*chosen, "--wheel-topic", "/arm")
    assert "no metadata.yaml" in identify(tmp_path)
    assert "would replace" in identify(*chosen, "--output", bag / "bag.db3")
    with monkeypatch.context() as patch:
        patch.setattr(log_module, "MAX_ROWS", 100)
        assert "size limit" in identify(*chosen)
    (bag / "bag.db3").write_bytes((bag / "bag.db3").read_bytes()[:9000])
    assert "as a ROS 2 bag" in identify(*chosen)
