"""Parameters as they reach a real node: from files, the command line and `ros2 param set`."""

import pytest
from rcl_interfaces.srv import DescribeParameters
from support.clocks import WallClock
from support.rig import REAL_PATIENCE, running

from etmpc_ros.nodes.stack import Stack, private_network

AS_PEOPLE_SAVE_IT = """\
# Łódź lab

/**:
  ros__parameters:
    sim_lag: 0
    sim_position_noise: 1e-3
    sim_start_pose: [1, -0.5, 0]
    sim_obstacles: [[2, 0, 3, 0.5], [2, 1, 3, 1.5]]
    Sim_Delay: 0.1
"""


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    folder = tmp_path_factory.mktemp("configuration")
    (folder / "lab.yaml").write_bytes(AS_PEOPLE_SAVE_IT.replace("\n", "\r\n").encode("utf-16"))
    with running(folder, "sim", ["--params-file", str(folder / "lab.yaml")]) as rig:
        yield rig


def test_a_file_from_windows_with_integers_for_reals_takes_effect(rig):
    assert repr(rig.get("sim", "sim_lag")) == "0.0"
    assert rig.get("sim", "sim_position_noise") == 0.001
    assert list(rig.get("sim", "sim_obstacles")) == [2, 0, 3, 0.5, 2, 1, 3, 1.5]
    assert rig.pose.tolist() == [1.0, -0.5, 0.0]


def test_a_misspelt_name_is_reported_with_the_nearest_one(rig):
    rig.report("sim", "Sim_Delay is unknown and has no effect; did you mean sim_delay?")


def test_a_live_parameter_takes_integers(rig):
    assert rig.set("sim", sim_sideways_efficiency=1, sim_wheel_gains=[1, 1, 1, 1]) == ""
    assert rig.get("sim", "sim_sideways_efficiency") == 1


def test_a_live_parameter_takes_numbers_that_ros2_param_sends_as_text(rig):
    assert rig.set("sim", sim_wheel_gains="[1, 1.0, 1, 1]", sim_position_noise="1e-3") == ""
    assert "cannot read the value" in rig.set("sim", sim_wheel_gains="[1, 1")


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("sim_yaw_noise", -1, "sim_yaw_noise is -1, but must be a number from 0 to 1"),
        ("sim_yaw_noise", 1.5, "sim_yaw_noise"),
        ("sim_yaw_noise", "low", "sim_yaw_noise is 'low', but must be a number"),
        ("sim_driver_accel", [1.0, 2.0], "must be 3 numbers"),
        ("sim_delay", 0.3, "read once, at start"),
        ("use_sim_time", False, "read once, at start"),
    ],
)
def test_a_refused_change_says_why_and_keeps_the_value(rig, name, value, reason):
    before = rig.get("sim", name)
    assert reason in rig.set("sim", **{name: value})
    assert rig.get("sim", name) == before


def test_ros2_param_describe_gives_meaning_and_range(rig):
    request = DescribeParameters.Request(names=["sim_lag"])
    (lag,) = rig.request("sim/describe_parameters", DescribeParameters, request).descriptors
    assert "Time constant" in lag.description
    assert lag.additional_constraints == "a number from 0 to 2"


def test_simulated_time_without_a_clock_is_named(tmp_path):
    with running(tmp_path, "drive", clock=WallClock(), use_sim_time=True) as rig:
        rig.report("drive", "use_sim_time is true, but nothing publishes /clock")


def test_an_empty_list_replaces_the_value_of_an_earlier_file(tmp_path):
    arguments = []
    for name, boxes in (("preset.yaml", "[2, 0, 3, 1]"), ("lab.yaml", "[]")):
        (tmp_path / name).write_text(f"/**:\n  ros__parameters:\n    sim_obstacles: {boxes}\n")
        arguments += ["--params-file", str(tmp_path / name)]
    with running(tmp_path, "sim", arguments) as rig:
        assert not rig.get("sim", "sim_obstacles")


def test_an_empty_value_in_a_file_stops_the_node(tmp_path):
    (tmp_path / "lab.yaml").write_text("/**:\n  ros__parameters:\n    output:\n")
    arguments = ["--params-file", str(tmp_path / "lab.yaml")]
    with private_network(), Stack(tmp_path, {}, arguments) as stack:
        stack.start("drive")
        assert stack.processes["drive"].wait(REAL_PATIENCE) == 2
        assert "lab.yaml, line 3: output has no value" in stack.output("drive")


@pytest.mark.parametrize(
    ("node", "arguments", "cause"),
    [
        ("controller", ["-p", "horizon:=0"], "horizon is 0, but must be a whole number from 2 to"),
        ("collector", ["-p", "max_accel:=[1, -2, 1]"], "max_accel is [1, -2, 1], but must be 3"),
        ("collector", ["-p", "max_accel:=[]"], "max_accel is [], but must be 3"),
        ("identifier", ["-p", "prior_file:=gone.yaml"], "cannot read gone.yaml"),
        ("drive", ["-p", "output:=pwm"], "output is 'pwm', but must be one of twist,"),
        ("drive", ["--params-file", "gone.yaml"], "cannot read gone.yaml"),
        ("drive", ["-p", "output"], "output"),
    ],
)
def test_a_bad_parameter_stops_the_node_with_its_name_value_and_range(
    tmp_path, node, arguments, cause
):
    with private_network(), Stack(tmp_path, {}, arguments) as stack:
        stack.start(node)
        assert stack.processes[node].wait(REAL_PATIENCE) == 2
        assert cause in stack.output(node)
        assert "Traceback" not in stack.output(node)
