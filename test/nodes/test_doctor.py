"""Each finding of `etmpc doctor`, from a robot that has that fault, over DDS."""

import contextlib
import json
import math
import re
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import rclpy
import yaml
from action_msgs.msg import GoalStatusArray
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64, Float64MultiArray, Header, String
from support.clocks import WallClock
from support.patients import (
    DRIVERS,
    START,
    Patient,
    Stream,
    constant,
    examined,
    lidar,
    odometry,
    ward,
)
from support.rig import running

from etmpc_ros.cli.doctor import report
from etmpc_ros.doctor.diagnosis import diagnose
from etmpc_ros.doctor.evidence import Host, Recording, Request
from etmpc_ros.doctor.findings import Level
from etmpc_ros.doctor.robots import locate
from etmpc_ros.nodes import graph, messages
from etmpc_ros.nodes.commands import JOINT_TOPICS
from etmpc_ros.nodes.listener import ask_motion_models
from etmpc_ros.parameters.locations import config_dir

OURS = "autonomous/cmd_vel"
MOVE, ZERO = TwistStamped(), TwistStamped()
MOVE.twist.linear.x = 0.2
MESH = '<mesh filename="package://rosbot_xl_description/meshes/{}_b.dae"/>'
HAS_TF = bool(find_spec("tf2_ros") and find_spec("tf2_msgs"))
needs_tf = pytest.mark.skipif(not HAS_TF, reason="needs tf2_ros and tf2_msgs, from a ROS 2 install")


def noisy(sigma):
    return odometry(lambda t: np.random.default_rng(round(t * 100)).normal(0, [sigma, sigma, 0]))


def latched(node, topic, text):
    return constant(node, topic, String(data=text), 60, messages.latched())


def humble(*streams):
    return Patient(DRIVERS["humble"], "rosbot_xl_base_controller", streams=streams)


def with_drive(state, *streams):
    return Patient(streams=(latched("drive", "drive/state", state), *streams))


def other(*streams, **fields):
    return Patient(streams=streams, **fields)


def localised(
    frame="map", kind=PoseWithCovarianceStamped, topic="global_pose", period=0.5, **asked
):
    message = kind(header=Header(frame_id=frame))
    return other(constant("amcl", topic, message, period), asked=asked)


def serving(node, action):
    return Stream(node, GoalStatusArray, f"{action}/_action/status")


def with_controller(*streams, takes="controller/"):
    own = [latched("controller", "controller/state", "idle"), serving("controller", "follow_path")]
    readers = [("controller", PoseStamped, f"{takes}goal_pose")]
    return other(*own, *streams, readers=readers)


def given(**parameters):
    return {"parameters": parameters}


PLANNER = serving("planner", "compute_path_to_pose")
CONTROLLER = latched("controller", "controller/state", "idle")
IN_MAP = given(global_frame="map")
# fmt: off
#: Each robot, and what it adds to the findings of a sound one: level, code and some of the words.
CASES = {
    "sound": (Patient(),),
    "early": (Patient(DRIVERS["jazzy_early"]),),
    "humble": (humble(latched("state", "robot_description", MESH.format("mecanum"))),),
    "driving": (Patient(odometry=odometry(lambda t: (math.cos(t) / 2, math.sin(t) / 2, 2 + t))),),
    "no_driver": (Patient({}), "problem driver.missing /no_driver/cmd_vel",
        "unchecked wheels.unknown"),
    "only_drive": (Patient({OURS: TwistStamped}, "drive",
        streams=[latched("drive", "drive/state", "")]),
        "problem driver.missing", "unchecked wheels.unknown"),
    "type_mismatch": (Patient(DRIVERS["jazzy_early"], asked={"preset": "humble"}),
        "problem driver.mismatch preset:=jazzy_early"),
    "topic_mismatch": (Patient(DRIVERS["humble"], asked={"preset": "jazzy"}),
        "problem driver.mismatch preset:=humble"),
    "lowest_input": (Patient(asked={"preset": "jazzy_early"}),
        "problem driver.wrong_preset preset:=jazzy"),
    "wheels": (Patient({"cmd_vel": Float64MultiArray}), "problem driver.unknown output to wheels"),
    "joints": (Patient(dict.fromkeys(JOINT_TOPICS, Float64), asked=given(output="joints")),),
    "own_topic": (Patient({"in": Twist}, asked=given(output="twist", command_topic="in")),),
    "differential": (Patient(driver="differential_drive_controller"),
        "problem wheels.differential mecanum:=True"),
    "plain_wheels": (humble(latched("state", "robot_description", MESH.format("wheel"))),
        "problem wheels.differential mecanum:=True"),
    "any_wheels": (humble(), "unchecked wheels.unknown mecanum:=True"),

    "idle_rivals": (other(Stream("nav2", TwistStamped, OURS), constant("pad", OURS, ZERO, 1.0)),),
    "rival": (other(constant("nav2", OURS, MOVE)),
        "problem rivals.moving /rival/nav2 is moving the robot on /rival/autonomous/cmd_vel"),
    "gamepad": (other(constant("pad", "manual/cmd_vel", MOVE, 60)), "problem rivals.moving /pad"),
    "zeros": (other(constant("nav2", OURS, ZERO, 0.1)), "problem rivals.zeros /zeros/nav2"),
    "zeros_below": (other(constant("nav2", "cmd_vel", ZERO)),),
    "our_drive": (with_drive("controller", constant("drive", OURS, MOVE),
        Stream("nav2", TwistStamped, OURS)),),
    "drives_rival": (with_drive("rival /far is moving"), "problem rivals.reported /far is moving"),
    "two_drives": (with_drive("idle", latched("twin", "drive/state", "idle")),
        "problem rivals.two_drives /two_drives/twin"),
    "bypass": (other(CONTROLLER, readers=[("controller", TwistStamped, "cmd_vel")]),
        "problem rivals.bypass /bypass/controller follows /bypass/cmd_vel"),
    "filtered": (Patient({"in": Twist}, asked=given(output="twist", command_topic="in"),
        streams=[CONTROLLER, constant("pad", "cmd_vel", MOVE)],
        readers=[("controller", TwistStamped, "cmd_vel")]),),
    "unheard": (with_drive("idle type mismatch"), "problem driver.unheard type mismatch"),
    "stopped": (with_drive("stopped"), "warning driver.stopped drive/resume"),

    "full_nav2": (other(PLANNER, serving("mppi", "follow_path")),
        "warning nav2.running nav2:=beside"),
    "planner": (other(PLANNER), "warning nav2.running nav2:=planner"),
    "unconfigured": (other(Stream("controller_server", String, "any")),
        "warning nav2.running nav2:=beside"),
    "unfiltered": (with_controller(PLANNER, Stream("docking_server", TwistStamped, "cmd_vel"),
        Stream("collision_monitor", TwistStamped, "desired_cmd_vel")),
        "advice nav2.unfiltered hears /unfiltered/docking_server directly"),
    "own_actions": (with_controller(serving("controller", "navigate_to_pose"), takes=""),),
    "apart": (with_controller(PLANNER),),
    "obedient": (with_controller(PLANNER, takes=""),
        "problem nav2.shared_orders /obedient/goal_pose"),

    "no_odometry": (Patient(odometry=None), "problem odometry.missing driver"),
    "misnamed": (Patient(asked={"odom_topic": "odom"}), "problem odometry.missing --odom-topic"),
    "not_odometry": (localised(kind=PoseStamped, topic="mocap", odom_topic="mocap"),
        "problem odometry.missing is PoseStamped"),
    "unusual": (Patient(odometry=odometry(topic="mocap/state")),),
    "mute": (Patient(odometry=odometry(lambda t: None)), "problem odometry.silent firewall"),
    "two_sources": (other(odometry(node="twin")), "problem odometry.several_publishers twin"),
    "slowish": (Patient(odometry=odometry(period=0.1)), "warning odometry.slow 10 Hz"),
    "slow": (Patient(odometry=odometry(period=0.25)), "problem odometry.slow 4 Hz"),
    "seldom": (Patient(odometry=odometry(period=1.0)), "problem odometry.slow only 3"),
    "gap": (Patient(odometry=odometry(lambda t: None if 1.01 < t < 1.29 else (0, 0, 0))),
        "warning odometry.gaps 0.30 s"),
    "dies": (Patient(odometry=odometry(lambda t: None if t > 1 else (0, 0, 0))),
        "problem odometry.gaps 1.50 s"),
    "nan": (Patient(odometry=odometry(lambda t: (0 if t else math.nan, 0, 0))),
        "problem odometry.invalid 1 of 51"),
    "frozen": (Patient(odometry=odometry(stamp=lambda t: START)), "problem odometry.frozen stamps"),
    "quiet": (Patient(odometry=noisy(0.001)),),
    "noisy": (Patient(odometry=noisy(0.0045)), "warning odometry.noisy odom_topic:="),
    "very_noisy": (Patient(odometry=noisy(0.02)), "problem odometry.noisy safety_margin"),
    "jumps": (Patient(odometry=odometry(lambda t: (0.08 * (t > 1), 0, 0))),
        "warning odometry.jumps 0.08 m"),
    "leaps": (Patient(odometry=odometry(lambda t: (2 * (t > 1), 0, 0))),
        "problem odometry.jumps 2 m"),
    "no_frame": (Patient(odometry=odometry(frames=("", ""))), "warning odometry.no_frame frame_id"),
    "swapped": (Patient(odometry=odometry(frames=("base_link", "odom"))),
        "problem odometry.moving_frame fixed to the floor"),
    "in_map": (Patient(odometry=odometry(frames=("map", "base_link"))),
        "warning odometry.map_frame global_frame"),
    "of_camera": (Patient(odometry=odometry(frames=("odom", "camera"))),
        "warning odometry.body_frame 'camera'"),
    "two_frames": (Patient(odometry=odometry(frames=lambda t: ("odom" if t else "a", "base_link"))),
        "problem odometry.mixed_frames 'a'"),

    "ahead": (Patient(odometry=odometry(stamp=lambda t: START + t + 0.3)),
        "problem clock.skew 0.30 s ahead of"),
    "behind": (Patient(odometry=odometry(stamp=lambda t: START + t - 0.3)),
        "problem clock.skew 0.30 s behind"),
    "in_1970": (Patient(odometry=odometry(stamp=lambda t: t), lidar=lidar(stamp=lambda t: t)),
        "problem clock.other_epoch use_sim_time"),
    "unstamped": (Patient(odometry=odometry(stamp=lambda t: 0)), "warning clock.no_stamps zero"),
    "no_clock": (Patient(asked={"use_sim_time": True}), "problem clock.missing /clock"),
    "lidar_clock": (Patient(lidar=lidar(stamp=lambda t: START + t - 2)),
        "warning clock.lidar 2.00"),

    "no_lidar": (Patient(lidar=lidar(topic="laser/scan")), "warning lidar.missing /laser/scan"),
    "lidar_unused": (Patient(lidar=None, asked=given(use_lidar=False)),),
    "mute_lidar": (Patient(lidar=lidar(lambda t: None)), "problem lidar.silent cable"),
    "bad_scans": (Patient(lidar=lidar(limit=0.0)), "problem lidar.refused range_max"),
    "slowish_lidar": (Patient(lidar=lidar(period=0.5)), "warning lidar.slow 2 Hz"),
    "slow_lidar": (Patient(lidar=lidar(period=1.0)), "problem lidar.slow lidar_timeout"),
    "lidar_dies": (Patient(lidar=lidar(lambda t: [2.0] * 36 if t < 1 else None)),
        "warning lidar.gaps 1.70 s"),
    "covered": (Patient(lidar=lidar(lambda t: [math.nan] * 36)), "problem lidar.blind Uncover"),
    "frozen_lidar": (Patient(lidar=lidar(stamp=lambda t: START)), "problem lidar.frozen stamps"),

    "localiser": (localised(), "advice localiser.unused global_frame: map"),
    "plain_pose": (localised("world", PoseStamped), "advice localiser.unused global_frame: world"),
    "localised": (localised(**IN_MAP),),
    "unnamed_frame": (localised("", **IN_MAP),),
    "other_frame": (localised("world", **IN_MAP), "problem localiser.missing global_frame: world"),
    "no_localiser": (Patient(asked=IN_MAP), "problem localiser.missing Start the localiser"),
    "late_fixes": (localised(period=60, **IN_MAP), "problem localiser.slow localizer_timeout"),
}
if not HAS_TF:  # Any type will do, since it is not read.
    CASES |= {
        "unread_tf": (other(Stream("state", String, "tf_static")),
            "unchecked tf.unreadable tf2_ros", "unchecked lidar.mount_unread tf2_ros",
            "unchecked localiser.unknown global_frame"),
        "amcl": (localised(topic="amcl_pose"), "advice localiser.unused /amcl/amcl_pose"),
    }
# fmt: on
WITHOUT_TF = {"tf.missing", "lidar.mount_assumed"}


def assert_finds(diagnosis, expected, usual=()):
    found = [f for f in diagnosis.findings if f.level is not Level.OK and f.code not in usual]
    wanted = [[*each.split(" ", 2), ""] for each in expected]
    assert sorted((f.level, f.code) for f in found) == sorted((w[0], w[1]) for w in wanted), found
    for finding in found:
        assert finding.fix
        assert next(w[2] for w in wanted if w[1] == finding.code) in " ".join(finding[2:])


def finding(diagnosis, code):
    (found,) = (each for each in diagnosis.findings if each.code == code)
    return found


@pytest.fixture(scope="module")
def diagnoses():
    return examined({name: patient for name, (patient, *_) in CASES.items()})


@pytest.mark.parametrize("name", CASES)
def test_a_fault_gives_its_finding_with_a_fix_and_no_other(diagnoses, name):
    assert_finds(diagnoses[name], CASES[name][1:], WITHOUT_TF)


def test_each_driver_gets_its_preset_and_any_other_gets_none(diagnoses):
    names = ("sound", "early", "humble", "lowest_input", "wheels", "no_driver")
    presets = ["jazzy", "jazzy_early", "humble", "jazzy", "", ""]
    assert [diagnoses[name].preset for name in names] == presets
    launch = {"preset": "jazzy", "namespace": "unusual", "odom_topic": "mocap/state"}
    assert diagnoses["unusual"].launch_arguments == launch


def test_the_launch_keeps_clear_of_a_nav2_that_runs(diagnoses):
    names = ("full_nav2", "planner", "apart", "obedient", "own_actions")
    setups = [diagnoses[name].launch_arguments.get("nav2") for name in names]
    assert setups == ["beside", "planner", "planner", "planner", None]


def test_a_sound_robots_figures_are_given(diagnoses):
    assert "20 Hz" in finding(diagnoses["sound"], "odometry.rate").message
    assert "5 Hz, with 36 beams" in finding(diagnoses["sound"], "lidar.rate").message
    noise = finding(diagnoses["very_noisy"], "odometry.noisy").message
    assert float(noise.partition("deviation of ")[2].split()[0]) == pytest.approx(20, rel=0.3)
    assert "/idle_rivals/nav2 on" in finding(diagnoses["idle_rivals"], "rivals.ok").message


def test_the_report_gives_each_fix_the_launch_and_an_exit_code(diagnoses, capsys):
    assert report(diagnoses["sound"], None) == 0
    *_, verdict, _, launch = capsys.readouterr().out.splitlines()
    assert verdict == "Found no problems and 2 warnings."
    assert launch == "  ros2 launch etmpc_ros robot.launch.py preset:=jazzy namespace:=sound"
    assert report(diagnoses["differential"], Path("my robot.yaml")) == 1
    text = capsys.readouterr().out
    assert re.search(
        r"^PROBLEM +wheels +the robot is a diff.*Fix: .*mecanum:=True", text, re.M | re.S
    )
    assert text.endswith("params_file:='my robot.yaml'\n")


def test_without_tf_the_presets_mount_is_said_to_be_assumed(diagnoses):
    assert "[-0.01, 0, 3.142]" in finding(diagnoses["sound"], "lidar.mount_assumed").message
    assert "[0.02, 0, 3.142]" in finding(diagnoses["humble"], "lidar.mount_assumed").message
    assert "/sound/tf or /tf" in finding(diagnoses["sound"], "tf.missing").message


def clock(reading):
    return Stream("gazebo", Clock, "/clock", lambda t: Clock(clock=messages.stamp_of(reading(t))))


def test_simulated_time_is_told_from_the_wall_clock():
    def simulated(**fields):  # At half the pace of real time.
        stamp = {"stamp": lambda t: 9 + t / 2}
        return Patient(odometry=odometry(**stamp), lidar=lidar(**stamp), **fields)

    found = examined({
        "unset": simulated(streams=[clock(lambda t: 9 + t / 2)]),
        "in_file": simulated(asked={"use_sim_time": True}),
        "running": simulated(readers=[("controller", Clock, "/clock")]),
        "real": Patient(),
        "mixed": Patient(asked={"use_sim_time": True}),
    })  # fmt: skip
    assert_finds(found["unset"], ["problem clock.simulated use_sim_time: true"], WITHOUT_TF)
    assert_finds(found["mixed"], ["problem clock.mixed false"], WITHOUT_TF)
    for name in ("in_file", "running", "real"):
        assert_finds(found[name], [], WITHOUT_TF)
    paused = Patient(odometry=None, lidar=None, streams=[clock(lambda t: 9)])
    assert finding(examined({"paused": paused})["paused"], "clock.paused").level is Level.PROBLEM


def test_the_robot_is_found_by_itself_or_else_what_hides_it_is_named():
    def network(request=None, host=None):
        diagnosis = diagnose(request or Request(), host or Host({}), place.graph(), Recording())
        found = [each for each in diagnosis.findings if each.code.startswith("network")]
        return diagnosis.robot, [each.code for each in found], " ".join(sum(found, ()))

    with ward() as place:
        hidden = {"ROS_DOMAIN_ID": "7", "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
        _, codes, text = network(host=Host(hidden | {"CYCLONEDDS_URI": "mine.xml"}))
        assert codes == ["network.empty", "network.discovery_range", "network.profile"]
        for words in ("domain 7", "ros.transport=udp", "unset ROS_AUTOMATIC_DISCOVERY_RANGE"):
            assert words in text
        assert "source /snap/ros.env" in network(host=Host({}, "/snap/ros.env"))[2]

        place.admit("", Patient({}, odometry=None))
        assert network()[1] == ["network.no_robot"]
        place.admit("/lab/one", other(odometry(topic="odometry/wheels")))
        robot = network()[0]
        assert (robot.namespace, robot.odometry) == ("/lab/one", "/lab/one/odometry/filtered")
        _, codes, text = network(Request(""))
        assert (codes, "/lab/one" in text) == (["network.wrong_namespace"], True)
        place.admit("/two", Patient())
        _, codes, text = network()
        assert (codes, "/lab/one, /two" in text) == (["network.several_robots"], True)
        place.admit("", humble(odometry(topic="rosbot_xl_base_controller/odom")))
        robot, _, text = network()
        assert (robot.namespace, robot.odometry) == ("", "/odometry/filtered")
        assert "for /lab/one, /two, give --namespace" in text


def test_two_types_on_the_command_topic_are_named():
    """A participant cannot hold both, so the doctor's own holds the second."""
    with ward() as place:
        place.admit("/a", Patient(DRIVERS["jazzy_early"]))
        stranger = rclpy.create_node("stranger", context=place.doctor.context)
        stranger.create_publisher(Twist, "/a/cmd_vel", 1)
        recorder = rclpy.create_node("rosbag2_recorder", context=place.doctor.context)
        diagnoses = []
        for node in (recorder, stranger):
            node.create_subscription(Twist, "/a/cmd_vel", lambda _: None, 1)
            diagnoses.append(diagnose(Request(), Host({}), place.graph(), Recording()))
        for node in (recorder, stranger):
            node.destroy_node()
    assert [each.preset for each in diagnoses] == ["jazzy_early", ""]
    assert "/stranger publishes Twist" in finding(diagnoses[0], "rivals.wrong_type").message
    assert "/stranger reads Twist" in finding(diagnoses[1], "driver.unknown").fix


def test_amcl_is_asked_whether_it_can_follow_a_robot_that_drives_sideways():
    def found(name, patience):
        request, seen = Request(f"/{name}"), place.graph()
        models = ask_motion_models(place.doctor, seen, locate(seen, request), patience)
        findings = diagnose(request, Host({}), seen, Recording(motion_models=models)).findings
        return [each for each in findings if f"/{name}/amcl " in each.message]

    (shipped,) = yaml.safe_load((config_dir() / "nav2/amcl.yaml").read_text()).values()
    models = {
        "stock": "nav2_amcl::DifferentialMotionModel",
        "tuned": shipped["ros__parameters"]["robot_model_type"],
    }
    with ward() as place, contextlib.ExitStack() as answering:
        for name in (*models, "mute"):
            place.admit(f"/{name}", localised(topic="amcl_pose"))
        for name, model in models.items():
            answering.enter_context(place.answering(f"/{name}", "amcl", robot_model_type=model))
        (stock,), (tuned,), (mute,) = found("stock", 120), found("tuned", 120), found("mute", 0.1)
    assert (stock.level, stock.code) == ("problem", "localiser.differential")
    assert models["tuned"] in stock.fix
    assert (tuned.level, mute.level) == ("ok", "unchecked")


@needs_tf
def test_tf_is_read_in_the_namespace_and_outside_it():
    from geometry_msgs.msg import TransformStamped
    from tf2_msgs.msg import TFMessage

    def link(parent, child, x=0.0, y=0.0, yaw=0.0, tilt=0.0):
        each = TransformStamped(header=Header(frame_id=parent), child_frame_id=child)
        each.transform.translation.x, each.transform.translation.y = x, y
        turn = each.transform.rotation
        turn.z, turn.w, turn.y = math.sin(yaw / 2), math.cos((yaw + tilt) / 2), math.sin(tilt / 2)
        return each

    def with_tf(*moving, mount=None, topic="tf", **asked):
        fixed = [link("base_link", "cover", 0.03), mount or link("cover", "laser", 0.02, yaw=3.0)]
        return other(
            constant(
                "state", f"{topic}_static", TFMessage(transforms=fixed), 60, messages.latched()
            ),
            constant("ekf", topic, TFMessage(transforms=list(moving))),
            asked=asked,
        )

    odom, in_map = link("odom", "base_link", 1.0, 2.0, 3.0), link("map", "odom", 5.0)
    # fmt: off
    cases = {
        "sound": (with_tf(odom),),
        "global_tf": (with_tf(odom, topic="/tf"),),
        "unlinked": (with_tf(), "warning tf.no_odometry 'base_link' to 'odom'"),
        "other": (with_tf(link("odom", "base_link")), "warning tf.other_odometry 2.24 m"),
        "parents": (with_tf(odom, link("map", "base_link")), "problem tf.two_parents map, odom"),
        "no_mount": (with_tf(odom, mount=link("cover", "lidar")), "warning lidar.mount_assumed"),
        "tilted": (with_tf(odom, mount=link("cover", "laser", tilt=0.3)),
            "problem lidar.bad_mount tilted"),
        "conflict": (with_tf(odom, **given(lidar_pose=(0, 0, 0))),
            "problem lidar.mount_conflict [0.05, 0, 3]"),
        "localised": (with_tf(odom, in_map), "advice localiser.unused global_frame: map"),
        "in_use": (with_tf(odom, in_map, **IN_MAP),),
        "unlocalised": (with_tf(odom, **IN_MAP), "problem localiser.missing Start the localiser"),
    }
    # fmt: on
    found = examined({name: patient for name, (patient, *_) in cases.items()})
    for name, (_, *expected) in cases.items():
        assert_finds(found[name], expected)
    for name in ("sound", "global_tf"):
        assert "tf has it at [0.05, 0, 3]" in finding(found[name], "lidar.mount").message


def test_the_command_finds_the_simulator_beside_drive_and_moves_nothing(tmp_path):
    """On the wall clock, where a stall may rightly be found, so only what must be is asserted."""
    with running(tmp_path, "sim drive", clock=WallClock(), output="twist") as rig:
        commands, writers = rig.record(Twist, "sim/cmd_vel"), set()
        arguments = ["doctor", "--json", "--duration", "1", "--preset", "jazzy"]
        with subprocess.Popen(
            [sys.executable, "-m", "etmpc_ros", *arguments], stdout=subprocess.PIPE, text=True
        ) as doctor:

            def has_ended():
                for topic, _ in rig.node.get_topic_names_and_types():
                    ends = rig.node.get_publishers_info_by_topic(topic)
                    writers.update(topic for e in ends if e.node_name.startswith(graph.DOCTOR))
                time.sleep(0.1)
                return doctor.poll() is not None

            rig.meanwhile(has_ended, "the doctor")
            answer = json.load(doctor.stdout)
        assert commands == []
    assert (doctor.returncode, answer["ok"], answer["preset"]) == (1, False, "humble")
    assert (answer["namespace"], answer["odom_topic"]) == ("/sim", "/sim/odom")
    assert {"network.ok", "driver.mismatch", "rivals.ok"} <= {f["code"] for f in answer["findings"]}
    assert writers <= {"/parameter_events"}
