"""What the launch files decide, with parameters and topics resolved by the real rcl."""

from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from support.launches import add_package, ros_arguments
from support.maps import two_rooms

rclpy = pytest.importorskip("rclpy", reason="needs rclpy")

from etmpc_ros.errors import EtmpcError  # noqa: E402
from etmpc_ros.nodes.launching.plan import NODES  # noqa: E402
from etmpc_ros.nodes.launching.robot import default_preset, plan_robot  # noqa: E402
from etmpc_ros.nodes.launching.simulation import plan_simulation  # noqa: E402
from etmpc_ros.parameters import Settings  # noqa: E402
from etmpc_ros.sim.itinerary import open_map  # noqa: E402

SHARE = Path(__file__).parents[2]
COMMON = {"rviz": "false", "params_file": "", "namespace": ""}
TOPICS = ["cmd_vel", "odom", "scan", "map", "global_pose", "collector/wheel_speeds"]
TOPICS += [f"{wheel}_wheel_joint/cmd_vel" for wheel in ("fl", "fr", "rl", "rr")]


@pytest.fixture(autouse=True)
def install(tmp_path, monkeypatch):
    """Start from an empty ament index, and return a function that adds packages to it."""
    index = tmp_path / "prefix/share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "prefix"))
    monkeypatch.setenv("ROS_HOME", str(tmp_path / "ros"))
    monkeypatch.setenv("PATH", str(tmp_path / "prefix/lib/gazebo"))
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "ETMPC_GZ_PYTHON"):
        monkeypatch.delenv(name, raising=False)
    return lambda *packages: [(index / package).touch() for package in packages]


@pytest.fixture
def simulation(tmp_path):
    defaults = {**COMMON, "simulator": "auto", "headless": "true"}
    return lambda **arguments: plan_simulation(defaults | arguments, SHARE, tmp_path)


def robot(**arguments):
    defaults = {**COMMON, "preset": "jazzy", "odom_topic": "odometry/filtered"}
    return plan_robot(defaults | arguments, SHARE)


@pytest.fixture
def user_file(tmp_path):
    def write(blocks, encoding="utf-8"):
        tree = {node: {"ros__parameters": values} for node, values in blocks.items()}
        (tmp_path / "mine.yaml").write_text(yaml.safe_dump(tree, sort_keys=False), encoding)
        return str(tmp_path / "mine.yaml")

    return write


@pytest.fixture
def resolve(tmp_path, monkeypatch):
    """Return the parameters and topic names that one node of a plan ends up with."""
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    context = rclpy.Context()
    context.init(args=[], domain_id=17)

    def look(plan, name):
        (process,) = (process for process in plan.processes if process.name == name)
        node = rclpy.create_node(
            name,
            namespace=process.namespace,
            context=context,
            cli_args=["--ros-args", *ros_arguments(process)],
            automatically_declare_parameters_from_overrides=True,
        )
        values = {key: each.value for key, each in node.get_parameters_by_prefix("").items()}
        topics = {topic: node.resolve_topic_name(topic) for topic in TOPICS}
        tf = {node.resolve_topic_name(topic) for topic in ("tf", "/tf")}
        node.destroy_node()
        return SimpleNamespace(**values, topics=topics, tf=tf)

    yield look
    context.try_shutdown()


def names(plan):
    return [process.name for process in plan.processes]


def test_without_gazebo_auto_says_so_and_uses_the_embedded_simulator(simulation, resolve):
    plan = simulation()
    assert names(plan) == ["collector", "identifier", "controller", "drive", "sim"]
    assert plan.gazebo_flags is None
    assert "Cannot find ros_gz_sim" in plan.notes[0]
    drive = resolve(plan, "drive")
    assert (drive.output, drive.use_sim_time) == ("twist_stamped", False)
    assert resolve(plan, "collector").auto_collect is True
    assert resolve(plan, "identifier").auto_identify is True


def test_with_gazebo_auto_starts_a_stock_robot_on_simulated_time(
    simulation, install, resolve, monkeypatch
):
    install("ros_gz_sim", "ros_gz_bridge")
    plan = simulation()
    assert names(plan) == [*NODES, "gazebo_bridge", "sim", "room", "localizer"]
    assert (plan.processes[4].package, plan.gazebo_version) == ("ros_gz_bridge", None)
    assert plan.gazebo_flags == ["-r", "-s", "--headless-rendering"]
    for name in ("drive", "sim"):
        node = resolve(plan, name)
        assert (node.output, node.command_topic) == ("twist_stamped", "cmd_vel")
        assert node.wheel_radius == 0.049
    assert {resolve(plan, name).global_frame for name in ("controller", "room")} == {"map"}
    assert [name for name in NODES if not resolve(plan, name).use_sim_time] == ["identifier"]
    assert "localizer" not in names(simulation(localizer="false"))
    assert simulation(headless="False").gazebo_flags == ["-r"]
    assert simulation(simulator="embedded").gazebo_flags is None
    monkeypatch.setenv("DISPLAY", ":0")
    assert simulation().gazebo_flags == ["-r", "-s"]


@pytest.mark.parametrize(
    ("gz", "python", "complaint"),
    [
        ("echo 8.10.0", "exit 0", ""),
        ("echo 7.9.0", "exit 0", "has no simulator of Harmonic or later"),
        ("echo Usage; exit 1", "exit 0", "has no simulator of Harmonic or later"),
        ("echo 8.10.0", "exit 1", "gz.msgs, are not in .*ETMPC_GZ_PYTHON can name"),
    ],
)
def test_without_ros_gz_harmonic_and_its_bindings_will_do(
    simulation, tmp_path, monkeypatch, gz, python, complaint
):
    add_package(tmp_path / "prefix", "gazebo", {"gz": gz, "python3": python})
    monkeypatch.setenv("ETMPC_GZ_PYTHON", str(tmp_path / "prefix/lib/gazebo/python3"))
    if complaint:
        assert simulation().gazebo_flags is None
        with pytest.raises(EtmpcError, match=f"simulator:=gazebo .* but .*{complaint}"):
            simulation(simulator="gazebo")
    else:
        plan = simulation()
        assert (plan.processes[4].executable, plan.gazebo_version) == ("gazebo_bridge_node", 8)


def test_gazebos_lidar_stays_where_the_urdf_has_it(simulation, install, user_file, resolve):
    install("ros_gz_sim", "ros_gz_bridge")
    values = {"lidar_pose": [0.1, 0, 0], "default_lidar_pose": [0.1, 0, 0]}
    plan = simulation(params_file=user_file({"controller": values}))
    assert not hasattr(resolve(plan, "controller"), "lidar_pose")
    assert resolve(plan, "controller").default_lidar_pose[2] == pytest.approx(3.14159)


def test_a_simulation_with_a_localiser_keeps_off_the_robots_tf(
    simulation, install, user_file, resolve
):
    assert resolve(simulation(namespace="one"), "controller").tf == {"/tf", "/one/tf"}
    embedded = simulation(namespace="one", params_file=user_file({"/**": {"global_frame": "map"}}))
    assert resolve(embedded, "controller").tf == {"/one/sim/tf"}
    install("ros_gz_sim", "ros_gz_bridge")
    plan = simulation(namespace="one")
    assert all(resolve(plan, name).tf == {"/one/sim/tf"} for name in names(plan))


def test_rviz_shows_gazebos_robot_and_its_scan_in_the_maps_frame(simulation, install):
    install("ros_gz_sim", "ros_gz_bridge", "rviz2")
    assert "Cannot find robot_state_publisher" in simulation().notes[-1]
    install("robot_state_publisher")
    *_, publisher, rviz = simulation(rviz="true").processes
    assert '<robot name="rosbot_xl"' in publisher.parameters[0]["robot_description"]
    assert ("robot_description", "sim/robot_description") in rviz.remappings
    manager = yaml.safe_load(Path(rviz.arguments[1]).read_text())["Visualization Manager"]
    assert manager["Global Options"]["Fixed Frame"] == "map"
    assert {"Robot", "Scan"} <= {each["Name"] for each in manager["Displays"] if each["Enabled"]}


def test_in_gazebo_the_workspace_is_the_room_by_default(simulation, install, user_file, resolve):
    assert not hasattr(resolve(simulation(), "controller"), "workspace")
    install("ros_gz_sim", "ros_gz_bridge")
    assert resolve(simulation(), "controller").workspace == [-2, -2, 4, -2, 4, 2, -2, 2]
    triangle = [-1, -1, 2, -1, -1, 2]
    plan = simulation(params_file=user_file({"/**": {"workspace": triangle}}))
    assert resolve(plan, "controller").workspace == triangle


def test_asking_for_gazebo_names_the_missing_package(simulation, install):
    install("ros_gz_sim")
    with pytest.raises(EtmpcError, match="simulator:=gazebo cannot find ros_gz_bridge; install"):
        simulation(simulator="gazebo")


@pytest.mark.parametrize("simulator", ["embedded", "gazebo"])
@pytest.mark.parametrize(("namespace", "root"), [("", ""), ("lab/one", "/lab/one")])
def test_a_simulation_keeps_off_the_robots_topics(
    simulation, install, resolve, simulator, namespace, root
):
    install("ros_gz_sim", "ros_gz_bridge")
    plan = simulation(simulator=simulator, namespace=namespace)
    for name in names(plan):
        assert resolve(plan, name).topics == {topic: f"{root}/sim/{topic}" for topic in TOPICS}


@pytest.mark.parametrize("block", ["/**", "drive", "/drive", "/**/drive"])
def test_a_robots_file_cannot_aim_a_simulation_at_the_robot(simulation, user_file, resolve, block):
    values = {"command_topic": "autonomous/cmd_vel", "output": "wheels", "wheel_radius": 0.06}
    plan = simulation(params_file=user_file({"/collector": {"output": "twist"}, block: values}))
    drive = resolve(plan, "drive")
    assert (drive.command_topic, drive.output) == ("cmd_vel", "twist_stamped")
    assert drive.wheel_radius == 0.06
    assert plan.notes[-1].endswith("command_topic, output.")


@pytest.mark.parametrize("values", [{"horizon": 7}, {"data_dir": ""}])
def test_a_simulation_keeps_its_models_apart(simulation, user_file, resolve, tmp_path, values):
    plan = simulation(params_file=user_file({"/**": values}), namespace="one")
    assert resolve(plan, "identifier").data_dir == str(tmp_path / "ros/etmpc/one/sim")


def test_the_user_may_choose_the_simulations_data_dir(simulation, user_file, resolve):
    path = user_file({"/**": {"data_dir": "/data/Łódź"}}, "utf-16")
    assert resolve(simulation(params_file=path, namespace="one"), "identifier").data_dir == (
        "/data/Łódź"
    )


def test_ros_home_defaults_to_the_home_directory(simulation, resolve, monkeypatch, tmp_path):
    monkeypatch.delenv("ROS_HOME")
    monkeypatch.setenv("HOME", str(tmp_path))
    assert resolve(simulation(), "collector").data_dir == str(tmp_path / ".ros/etmpc/sim")


def test_the_users_file_beats_the_preset_which_beats_the_defaults(user_file, resolve):
    plan = robot(preset="humble", params_file=user_file({"/**": {"wheel_radius": 0.06}}, "utf-16"))
    drive = resolve(plan, "drive")
    assert (drive.wheel_radius, drive.output, drive.sample_time) == (0.06, "twist", 0.1)


@pytest.mark.parametrize("block", ["/**", "controller", "/one/controller"])
def test_a_bad_parameter_stops_the_whole_launch(simulation, user_file, block):
    path = user_file({block: {"horizon": -3}})
    for plan in (robot, simulation):
        with pytest.raises(EtmpcError, match=r"mine\.yaml .* horizon is -3, but must be"):
            plan(params_file=path)


def test_an_empty_value_stops_the_whole_launch(simulation, user_file):
    path = user_file({"/**": {"robot_radius": None}})
    for plan in (robot, simulation):
        with pytest.raises(EtmpcError, match=r"mine\.yaml, line \d: robot_radius has no value"):
            plan(params_file=path)


def test_another_packages_parameters_are_not_checked(user_file):
    assert robot(params_file=user_file({"planner_server": {"horizon": "far"}})).processes


def test_a_real_robot_does_not_collect_by_itself(resolve):
    assert names(robot()) == list(NODES)
    assert not getattr(resolve(robot(), "collector"), "auto_collect", False)


@pytest.mark.parametrize(
    ("odom_topic", "expected"), [("odometry/wheels", "/two/odometry/wheels"), ("/mocap", "/mocap")]
)
def test_a_robots_topics_follow_its_namespace(resolve, odom_topic, expected):
    topics = resolve(robot(namespace="two", odom_topic=odom_topic), "controller").topics
    assert (topics["odom"], topics["cmd_vel"]) == (expected, "/two/cmd_vel")


@pytest.mark.parametrize(("distro", "preset"), [("humble", "humble"), ("kilted", "jazzy")])
def test_the_default_preset_follows_the_distribution(monkeypatch, distro, preset):
    monkeypatch.setenv("ROS_DISTRO", distro)
    assert default_preset() == preset


def test_rviz_starts_only_where_it_is_installed(install):
    assert "rviz" not in names(robot(rviz="true"))
    assert "Cannot find rviz2" in robot(rviz="true").notes[-1]
    install("rviz2")
    assert "rviz" not in names(robot())
    assert robot(rviz="true").processes[-1].arguments == ("-d", str(SHARE / "config/etmpc.rviz"))


@pytest.mark.parametrize(
    ("name", "value", "hint"),
    [
        ("preset", "foxy", "humble, jazzy_early, jazzy"),
        ("rviz", "maybe", "true, false"),
        ("namespace", "robot-1", "not a ROS name"),
        ("namespace", "1st", "not a ROS name"),
        ("namespace", "sim", "simulations publish"),
        ("odom_topic", "odom/", "not a ROS name"),
    ],
)
def test_a_bad_robot_argument_is_named(name, value, hint):
    with pytest.raises(EtmpcError, match=f"{name}:={value} .*{hint}"):
        robot(**{name: value})


@pytest.mark.parametrize(
    "name", ["simulator", "headless", "localizer", "rviz", "namespace", "params_file"]
)
def test_a_bad_simulation_argument_is_named(simulation, name):
    with pytest.raises(EtmpcError, match="no-such"):
        simulation(**{name: "no-such"})


@pytest.mark.parametrize("distro", ["humble", "jazzy", ""])
def test_with_no_preset_named_the_lidar_faces_backwards_unless_tf_says_otherwise(
    distro, monkeypatch, resolve
):
    monkeypatch.setenv("ROS_DISTRO", distro)
    controller = resolve(robot(preset=default_preset()), "controller")
    assert controller.default_lidar_pose[2] == pytest.approx(3.14159)
    assert not hasattr(controller, "lidar_pose")


@pytest.mark.parametrize("values", [{"default_lidar_pose": [0, 0, 3]}, {"lidar_pose": [0, 0, 3]}])
def test_a_simulation_sets_one_lidar_pose_for_the_simulator_and_the_controller(
    values, simulation, user_file, resolve
):
    plan = simulation(params_file=user_file({"/**": values}))
    for name in ("sim", "controller"):
        assert list(resolve(plan, name).lidar_pose) == values.get("lidar_pose", [0, 0, 0])


def test_the_embedded_robot_has_3_mm_of_noise_unless_the_user_says_otherwise(
    simulation, user_file, resolve
):
    sim = resolve(simulation(), "sim")
    assert (sim.sim_position_noise, sim.sim_yaw_noise) == (0.003, 0.006)
    sim = resolve(simulation(params_file=user_file({"/**": {"sim_yaw_noise": 0.0}})), "sim")
    assert (sim.sim_position_noise, sim.sim_yaw_noise) == (0.003, 0.0)


def test_a_map_brings_the_embedded_simulator_a_start_and_a_workspace(
    simulation, install, resolve, user_file, tmp_path
):
    install("ros_gz_sim", "ros_gz_bridge")
    path = str(two_rooms(tmp_path))
    itinerary = open_map(path, Settings(collect_radius=0.3))[1]
    for argument, in_file in [(path, ""), ("", path)]:
        own = user_file({"/**": {"collect_radius": 0.3, "sim_map": in_file}})
        plan = simulation(map=argument, params_file=own)
        sim = resolve(plan, "sim")
        assert (sim.sim_map, tuple(sim.sim_start_pose)) == (path, itinerary.start)
        assert list(resolve(plan, "controller").workspace) == itinerary.parameters["workspace"]
    with pytest.raises(EtmpcError, match="simulator:=gazebo cannot drive on a map"):
        simulation(map=path, simulator="gazebo")
    with pytest.raises(EtmpcError, match=r"map:=gone\.yaml cannot be used"):
        simulation(map="gone.yaml")
