"""The set-ups beside Nav2, with names resolved by the real rcl, and the trees that we ship."""

import subprocess
from pathlib import Path
from xml.etree import ElementTree as ET

import pytest
import yaml
from support import launches

rclpy = pytest.importorskip("rclpy", reason="needs rclpy")

from etmpc_ros.errors import EtmpcError  # noqa: E402
from etmpc_ros.nodes.launching.robot import plan_robot  # noqa: E402

SHARE = Path(__file__).parents[2]
DISTROS = ("humble", "jazzy", "kilted")
TREES = ("navigate_to_pose", "navigate_through_poses")
DEFAULTS = {"preset": "jazzy", "odom_topic": "odom", "rviz": "true", "params_file": ""}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Return a function that makes a node with the given command line."""
    launches.stay_on_loopback(monkeypatch, domain=18)
    launches.add_package(tmp_path, "rviz2", {})
    context = rclpy.Context()
    context.init(args=[])
    yield lambda name, words, namespace="": rclpy.create_node(
        name,
        namespace=namespace,
        context=context,
        cli_args=words,
        automatically_declare_parameters_from_overrides=True,
    )
    context.try_shutdown()


@pytest.fixture
def planned(start, tmp_path, monkeypatch):
    """Return a function that gives one node of `robot.launch.py`, and its arguments."""
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))

    def node(name, **arguments):
        plan = plan_robot(DEFAULTS | {"namespace": "one"} | arguments, SHARE)
        (process,) = (each for each in plan.processes if each.name == name)
        words = ["--ros-args", *(w for a, b in process.remappings for w in ("-r", f"{a}:={b}"))]
        for layer in process.parameters:
            if isinstance(layer, Path):
                words += ["--params-file", str(layer)]
            else:
                words += [word for k, v in layer.items() for word in ("-p", f"{k}:={v}")]
        return start(name, words, process.namespace), process.arguments

    return node


@pytest.mark.parametrize(
    ("nav2", "actions", "orders", "clicks"),
    [
        ("none", "all", "/one", "/one"),
        ("beside", "none", "/one/controller", "/one/controller"),
        ("planner", "follow_path", "/one/controller", "/one"),
    ],
)
def test_nav2_keeps_its_topics_and_actions_to_itself(planned, nav2, actions, orders, clicks):
    (controller, _), (rviz, _) = (planned(name, nav2=nav2) for name in ("controller", "rviz"))
    assert controller.get_parameter("nav2_actions").value == actions
    for topic in ("goal_pose", "plan"):
        assert controller.resolve_topic_name(topic) == f"{orders}/{topic}"
    for topic in ("map", "scan", "speed_limit"):
        assert controller.resolve_topic_name(topic) == f"/one/{topic}"
    assert rviz.resolve_topic_name("goal_pose") == f"{clicks}/goal_pose"


def test_the_global_frame_reaches_the_nodes_and_rviz_hears_the_robots_own_tf(planned):
    for name in ("collector", "controller"):
        node, _ = planned(name, global_frame="/map")
        assert node.get_parameter("global_frame").value == "map"
    rviz, arguments = planned("rviz", global_frame="map")
    assert arguments[-2:] == ("-f", "map")
    assert "-f" not in planned("rviz")[1]
    assert [*map(rviz.resolve_topic_name, ("/tf", "/tf_static"))] == ["/one/tf", "/one/tf_static"]


@pytest.mark.parametrize(("name", "value"), [("nav2", "true"), ("global_frame", "my map")])
def test_a_bad_argument_is_named(planned, name, value):
    with pytest.raises(EtmpcError, match=f"{name}:={value} "):
        planned("controller", **{name: value})


@pytest.mark.parametrize("distro", DISTROS)
@pytest.mark.parametrize("name", TREES)
def test_a_tree_needs_only_the_planner_and_never_restarts_a_failed_path(distro, name):
    root = ET.parse(SHARE / f"config/nav2/{distro}/{name}.xml").getroot()
    assert root.get("BTCPP_format") == (None if distro == "humble" else "4")
    assert not {node.tag for node in root.iter()} & {"Spin", "BackUp", "Wait", "SmoothPath"}
    assert all("global_costmap" in n.get("service_name") for n in root.iter("ClearEntireCostmap"))
    (follow,) = root.iter("FollowPath")
    assert int(follow.get("server_timeout")) >= 500
    ports = {"error_code_id", "error_msg"} & set(follow.attrib)
    assert len(ports) == DISTROS.index(distro)  # A port that is unknown keeps a tree from loading.
    for work, recovery in root.iter("RecoveryNode"):
        if follow in work.iter():
            assert recovery[0].tag == "WouldAPlannerRecoveryHelp"


@pytest.mark.parametrize("distro", ["humble", "kilted"])
def test_the_planners_launch_gives_the_navigator_our_trees(start, tmp_path, monkeypatch, distro):
    launches.require_launch()
    prefix, mine = launches.install(monkeypatch, tmp_path), tmp_path / "mine.yaml"
    record = f'printf "%s\\n" "$@" > "{tmp_path}/${{0##*/}}.args"'
    nodes = {"planner": "planner_server", "bt_navigator": "bt_navigator"}
    for package, node in (nodes | {"lifecycle_manager": "lifecycle_manager"}).items():
        # The launch deletes a file in which it has made substitutions, so each is copied.
        keep = 'for word; do [ -f "$word" ] && cp "$word" "$word.kept"; done'
        launches.add_package(prefix, f"nav2_{package}", {node: f"{keep}; {record}"})
    stock = {"default_server_timeout": 20, "robot_base_frame": "mine"}
    mine.write_text(yaml.safe_dump({"/**/bt_navigator": {"ros__parameters": stock}}))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    command = ["ros2", "launch", "etmpc_ros", "nav2_planner.launch.xml", f"params_file:={mine}"]
    subprocess.run([*command, f"distro:={distro}", "namespace:=one"], check=True, timeout=60)

    def started(name):
        words = (tmp_path / f"{name}.args").read_text().splitlines()
        return start("node", [f"{w}.kept" if w.startswith(str(tmp_path)) else w for w in words])

    navigator = started("bt_navigator")
    assert navigator.get_parameter("default_server_timeout").value == 1000
    assert navigator.get_parameter("robot_base_frame").value == "mine"
    for name in TREES:
        tree = navigator.get_parameter(f"default_nav_{name.removeprefix('navigate_')}_bt_xml").value
        assert Path(tree).read_text() == (SHARE / f"config/nav2/{distro}/{name}.xml").read_text()
    assert started("planner_server").resolve_topic_name("/tf") == "/one/tf"
    assert started("lifecycle_manager").get_parameter("node_names").value == [*nodes.values()]
