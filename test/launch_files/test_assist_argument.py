"""`assist:=` and the launch file for a filtered Nav2, with names resolved by the real rcl."""

import subprocess
from pathlib import Path

import pytest
import yaml
from support import launches

rclpy = pytest.importorskip("rclpy", reason="needs rclpy")

from ament_index_python.packages import get_packages_with_prefixes  # noqa: E402

from etmpc_ros.errors import EtmpcError  # noqa: E402
from etmpc_ros.nodes.launching.robot import PRESETS, plan_robot  # noqa: E402
from etmpc_ros.nodes.launching.simulation import plan_simulation  # noqa: E402

SHARE = Path(__file__).parents[2]
DEFAULTS = {"rviz": "false", "params_file": "", "namespace": "", "headless": "true"}
DEFAULTS |= {"preset": "jazzy", "odom_topic": "odom", "simulator": "embedded"}
BYPASS = "on which a robot takes commands, so the twists would bypass the safety filter"


@pytest.fixture(scope="module")
def resolve():
    """Return a function that gives the full name of a topic, in a node with this command line."""
    with pytest.MonkeyPatch.context() as patch:
        launches.stay_on_loopback(patch, domain=14)
        context = rclpy.Context()
        context.init(args=[])

        def name_of(topic, words):
            node = rclpy.create_node(
                "node", context=context, cli_args=words, start_parameter_services=False
            )
            try:
                return node.resolve_topic_name(topic)
            finally:
                node.destroy_node()

        yield name_of
        context.try_shutdown()


@pytest.fixture
def followed(resolve, tmp_path):
    """Return a function that gives the topic which the planned controller follows."""

    def topic(file, blocks=None, **arguments):
        if blocks:
            tree = {place: {"ros__parameters": {"command_topic": t}} for place, t in blocks.items()}
            (tmp_path / "mine.yaml").write_text(yaml.safe_dump(tree))
            arguments["params_file"] = str(tmp_path / "mine.yaml")
        if file == "robot":
            plan = plan_robot(DEFAULTS | arguments, SHARE)
        else:
            plan = plan_simulation(DEFAULTS | arguments, SHARE, tmp_path)
        (process,) = (each for each in plan.processes if each.name == "controller")
        return resolve("desired_cmd_vel", ["--ros-args", *launches.ros_arguments(process)])

    return topic


@pytest.mark.parametrize("file", ["robot", "sim"])
def test_the_filter_follows_the_topic_in_its_namespace(followed, file):
    assert followed(file) == "/desired_cmd_vel"
    assert followed(file, namespace="one") == "/one/desired_cmd_vel"
    assert followed(file, namespace="/lab/one", assist="pad/cmd_vel") == "/lab/one/pad/cmd_vel"
    assert followed(file, namespace="one", assist="/policy") == "/policy"


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(
    "topic",
    ["cmd_vel", "/one/cmd_vel", "manual/cmd_vel", "autonomous/cmd_vel", "fl_wheel_joint/cmd_vel"],
)
def test_no_input_of_a_stock_driver_can_be_followed(followed, preset, topic):
    with pytest.raises(EtmpcError, match=f"assist:={topic} .*{BYPASS}.* -r {topic}:=desired_cmd"):
        followed("robot", preset=preset, namespace="one", assist=topic)


@pytest.mark.parametrize("topic", ["sim/cmd_vel", "/sim/cmd_vel", "cmd_vel", "manual/cmd_vel"])
def test_a_simulation_follows_neither_its_own_commands_nor_a_real_robots(followed, topic):
    with pytest.raises(EtmpcError, match=f"assist:={topic} .*{BYPASS}"):
        followed("sim", assist=topic)


@pytest.mark.parametrize("block", ["/**", "/**/drive", "/*/drive", "/one/drive", "one/*"])
def test_a_command_topic_of_ones_own_is_refused_and_frees_cmd_vel(followed, block):
    blocks = {block: "base/twist"}
    assert followed("robot", blocks, namespace="one", assist="cmd_vel") == "/one/cmd_vel"
    with pytest.raises(EtmpcError, match=f"names /one/base/twist, {BYPASS}"):
        followed("robot", blocks, namespace="one", assist="base/twist")


def test_another_robots_command_topic_frees_nothing(followed):
    blocks = {"/two/drive": "base/twist", "/three/drive": "~/twist", "/one/sim": "other"}
    assert followed("robot", blocks, namespace="one", assist="base/twist") == "/one/base/twist"
    for namespace, topic in [("one", "cmd_vel"), ("three", "drive/twist")]:
        with pytest.raises(EtmpcError, match=BYPASS):
            followed("robot", blocks, namespace=namespace, assist=topic)


def test_the_robots_commands_cannot_go_to_the_default_topic(followed):
    with pytest.raises(EtmpcError, match=f"{BYPASS}; change command_topic"):
        followed("robot", {"drive": "desired_cmd_vel"})


@pytest.mark.parametrize("topic", ["cmd_vel_nav", "/cmd_vel_smoothed"])
def test_nav2s_twists_are_followed_only_beside_it(followed, topic):
    assert followed("robot", assist=topic, nav2="beside") == f"/{topic.lstrip('/')}"
    for file, nav2 in [("robot", "none"), ("robot", "planner"), ("sim", "none")]:
        with pytest.raises(EtmpcError, match=f"assist:={topic} has Nav2 drive.* nav2:=beside"):
            followed(file, assist=topic, nav2=nav2)


@pytest.mark.parametrize("file", ["robot", "sim"])
@pytest.mark.parametrize("value", ["", "my topic", "pad/"])
def test_a_value_that_is_no_topic_is_named(followed, file, value):
    with pytest.raises(EtmpcError, match=f"assist:={value} is not a ROS name"):
        followed(file, assist=value)


#: The executables of Nav2's `navigation_launch.py`, by package.
NAV2 = {
    "nav2_controller": "controller_server",
    "nav2_smoother": "smoother_server",
    "nav2_planner": "planner_server",
    "nav2_route": "route_server",
    "nav2_behaviors": "behavior_server",
    "nav2_bt_navigator": "bt_navigator",
    "nav2_waypoint_follower": "waypoint_follower",
    "nav2_velocity_smoother": "velocity_smoother",
    "nav2_collision_monitor": "collision_monitor",
    "opennav_docking": "opennav_docking",
    "nav2_lifecycle_manager": "lifecycle_manager",
}


@pytest.mark.parametrize("root", ["", "/one"])
def test_nav2s_chain_stays_whole_and_ends_at_the_filter(resolve, tmp_path, monkeypatch, root):
    """Nav2's own launch file, with executables that record their arguments."""
    launches.require_launch()
    if not (bringup := get_packages_with_prefixes().get("nav2_bringup")):
        pytest.skip("needs nav2_bringup")
    prefix = launches.install(monkeypatch, tmp_path)
    for package, name in NAV2.items():
        launches.add_package(prefix, package, {name: f'printf "%s\\n" "$@" > "{tmp_path}/{name}"'})
    command = ["ros2", "launch", "etmpc_ros", "nav2_filtered.launch.xml"]
    command += [f"params_file:={bringup}/share/nav2_bringup/params/nav2_params.yaml"]
    subprocess.run([*command, *[f"namespace:={root[1:]}"] * bool(root)], check=True, timeout=60)

    def topic(name, own):
        words = (tmp_path / name).read_text().splitlines()
        rules = [word for word in words if ":=" in word and not word.startswith("use_sim_time")]
        if not any(rule.startswith("__node:=") for rule in rules):
            rules.insert(0, f"__node:={name}")
        full = resolve(own, ["--ros-args", *(w for rule in rules for w in ("-r", rule))])
        assert full.startswith(f"{root}/")
        return full.removeprefix(f"{root}/")

    assert topic("controller_server", "cmd_vel") == "cmd_vel_nav"
    assert topic("velocity_smoother", "cmd_vel") == "cmd_vel_nav"
    smoothed = topic("velocity_smoother", "cmd_vel_smoothed")
    if (tmp_path / "collision_monitor").exists():
        assert (smoothed, topic("behavior_server", "cmd_vel")) == (
            "cmd_vel_smoothed",
            "cmd_vel_nav",
        )
        assert topic("collision_monitor", "cmd_vel") == "desired_cmd_vel"
        assert topic("opennav_docking", "cmd_vel") == "desired_cmd_vel"
    else:
        assert smoothed == topic("behavior_server", "cmd_vel") == "desired_cmd_vel"
