"""The launch files take the commands of the filter's tutorial, and follow its senders' topics."""

from xml.etree import ElementTree as ET

import pytest
from release import surface

pytest.importorskip("rclpy", reason="needs rclpy")

from docs.figures.tutorials import FOLDER, Tutorial, at_home_in
from etmpc_ros.nodes.launching.robot import plan_robot
from etmpc_ros.nodes.launching.simulation import plan_simulation
from etmpc_ros.parameters import PARAMETERS, Settings

ROOT = FOLDER.parents[1]


def assignments(words):
    return dict(word.split(":=") for word in words if ":=" in word)


def followed(words, scratch):
    """The topic that the filter follows, once this launch command has run."""
    given, values = assignments(words), surface.launch_arguments(ROOT)[words[3]]
    assert set(given) <= set(values)
    if words[3] == "sim.launch.py":
        plan = plan_simulation(values | {"headless": "true"} | given, ROOT, scratch)
    else:
        plan = plan_robot(values | given, ROOT)
    return dict(plan.remappings).get("desired_cmd_vel", "desired_cmd_vel")


def sent_on(words):
    if words[1] == "run":
        return assignments(words)["cmd_vel"]
    declared = ET.parse(ROOT / "launch" / words[3]).getroot().findall("arg")
    defaults = {each.get("name"): each.get("default") for each in declared}
    assert set(assignments(words)) <= set(defaults)
    return (defaults | assignments(words))["assist"]


def test_each_sender_publishes_on_the_topic_that_the_filter_follows(tmp_path, monkeypatch):
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    tutorial = Tutorial("safety-filter", tmp_path).follow()
    (tmp_path / "lab.yaml").write_text((tmp_path / "room.yaml").read_text())
    keyboard, _, (tuning,), gamepad, nav2 = (block.commands for block in tutorial.needing("ros"))
    with at_home_in(tmp_path):
        for launch, *_, sender in (keyboard, gamepad, nav2):
            assert followed(launch, tmp_path) == sent_on(sender)
    assert assignments(nav2[0])["nav2"] == "beside"
    assert assignments(gamepad[1])["joy"] == assignments(gamepad[2])["joy"] != "joy"
    name, value = tuning[-2:]
    assert PARAMETERS[name].live
    assert getattr(Settings(**{name: float(value)}), name) > getattr(Settings(), name)
