"""CSV files whose columns are the fields of topics."""

from itertools import pairwise

import numpy as np
import pytest
from support.log_forms import EPOCH, arrivals, assert_same_model, clean_model, drive, to_csv
from support.logs import fit

from etmpc_ros.errors import InputError
from etmpc_ros.robot.logs.log import load_log, log_from_text
from etmpc_ros.robot.model.kinematics import Mecanum

pytestmark = pytest.mark.filterwarnings("error")
DRIVE = drive()
POSED, SENT = EPOCH + DRIVE.time, EPOCH + DRIVE.command_time
#: No even pace explains these arrivals, so only the stamps give the model.
LATE = np.maximum.accumulate(POSED + 0.3 * np.sin(DRIVE.time) ** 2)
X, Y, YAW = DRIVE.poses.T
WHEELS = ("fl", "fr", "rl", "rr")


def named(names, columns):
    return dict(zip(names, columns, strict=True))


def pose(prefix, mark="/"):
    fields = [f"{part}{mark}{axis}" for part in ("position", "orientation") for axis in "xyz"]
    columns = [X, Y, 0 * X, 0 * X, 0 * X, -np.sin(YAW / 2), -np.cos(YAW / 2)]
    return named([prefix + each for each in (*fields, f"orientation{mark}w")], columns)


def twist(prefix, mark="/", values=DRIVE.twists):
    fields = (f"linear{mark}x", f"linear{mark}y", f"angular{mark}z")
    return named([prefix + each for each in fields], values.T)


def wheels(names):
    return named(names, DRIVE.wheels.T)


def nanoseconds(time):
    return (time * 1e9).astype(np.int64)


def stamp(time, *names):
    return named(names, divmod(nanoseconds(time), 10**9))


def dates(time):
    return np.char.replace(nanoseconds(time).astype("datetime64[ns]").astype(str), "T", " ")


ODOMETRY = {"__time": POSED, **pose("/odom/pose/pose/")}
COMMANDS = {"__time": SENT, **twist("/cmd_vel/")}
FORMS = {
    "plotjuggler": [
        {
            "__time": LATE,
            "/odometry/filtered/header/stamp": POSED,
            **pose("/odometry/filtered/pose/pose/"),
            "/odometry/filtered/pose/pose/orientation/yaw_deg": np.degrees(YAW),
            "/odometry/filtered/pose/covariance/[0;0]": 0 * X,
            **twist("/odometry/filtered/twist/twist/", values=0 * DRIVE.poses),
        },
        {"__time": SENT, **twist("/robot/cmd_vel/twist/")},
        {"__time": POSED, **pose("/imu/"), "/imu/angular_velocity/z": X},
    ],
    "motion capture": [
        {"__time": SENT, **wheels([f"/wheel_speeds/data[{index}]" for index in range(4)])},
        {
            "__time": LATE,
            **stamp(
                POSED - 40, "/vrpn/r2/pose/header/stamp/sec", "/vrpn/r2/pose/header/stamp/nanosec"
            ),
            **pose("/vrpn/r2/pose/pose/"),
        },
        {"__time": POSED, **pose("/goal_pose/pose/")},
    ],
    "pandas": [
        {"": dates(POSED), **pose("odom__pose_pose_", "_")},
        {"": dates(SENT), **twist("cmd_vel__", "_")},
    ],
    "dots and nanoseconds": [
        {"%time": nanoseconds(DRIVE.time), **pose("field.pose.pose.", ".")},
        {"%time": nanoseconds(DRIVE.command_time), **twist("field.", ".")},
    ],
    "short names": [
        {"Time (ms)": 1000 * DRIVE.time, "x": X, "y": Y, "yaw": YAW},
        {
            "Time (ms)": 1000 * DRIVE.command_time,
            **named(("cmd_vx", "cmd_vy", "cmd_wz"), DRIVE.twists.T),
        },
    ],
    "wheel topics": [
        {"timestamp": POSED, "/pose2d/theta": YAW, "/pose2d/x": X, "/pose2d/y": Y},
        *(
            {"timestamp": SENT, f"/{name}_wheel_joint/cmd_vel/data": speeds}
            for name, speeds in wheels(WHEELS).items()
        ),
    ],
    "own columns and a stamp": [
        {"time": LATE, "stamp": POSED, "x": X, "y": Y, "yaw": YAW},
        {"time": SENT, **wheels(WHEELS)},
    ],
    "a stamp on rows in bursts": [
        {
            "time": EPOCH + arrivals(DRIVE.time, 0.25),
            **stamp(POSED, "header.stamp.secs", "header.stamp.nsecs"),
            **named(("x", "y", "yaw", *WHEELS), [X, Y, YAW, *DRIVE.log.wheels.T]),
        }
    ],
    "seconds and nanoseconds": [
        {
            **stamp(POSED, "sec", "nanosec"),
            **named(("x", "y", "yaw", *WHEELS), [X, Y, YAW, *DRIVE.log.wheels.T]),
        }
    ],
}


def assert_is_the_drive(log):
    model, clean = fit(log).model, clean_model(DRIVE)
    assert_same_model(model, clean, 1.1)
    assert model.lag + model.delay == pytest.approx(clean.lag + clean.delay, abs=0.005)


@pytest.mark.parametrize("form", FORMS)
def test_exports(form):
    log = log_from_text(to_csv(*FORMS[form]))
    assert log.notes == ()
    assert_is_the_drive(log)


def test_an_export_that_fills_empty_cells_with_the_latest_value():
    rows = [
        line.split(",") for line in to_csv(ODOMETRY, {**COMMANDS, "__time": SENT + 0.001}).split()
    ]
    for before, row in pairwise(rows[1:]):
        row[:] = [cell or old for cell, old in zip(row, before, strict=True)]
    assert_is_the_drive(log_from_text("\n".join(map(",".join, rows))))


def test_a_file_per_topic_as_ros2_topic_echo_prints_it(tmp_path):
    header = lambda time: {**stamp(time, "s", "n"), "frame": ["odom"] * len(time)}  # noqa: E731
    rest = {f"{index}": 0 * X for index in range(78)}
    zeros = 0 * SENT
    files = {
        "odom.csv": {**header(POSED), "child": ["base_link"] * len(X), **pose(""), **rest},
        "cmd.csv": {
            **header(SENT),
            **named("abcdef", [*DRIVE.twists.T[:2], zeros, zeros, zeros, DRIVE.twists[:, 2]]),
        },
    }
    for name, topic in files.items():
        (tmp_path / name).write_text(to_csv(topic).partition("\n")[2])
    assert_is_the_drive(load_log(tmp_path / "odom.csv", wheel_log=tmp_path / "cmd.csv"))
    with pytest.raises(InputError, match=r"odom.csv has no commands.*--wheel-log"):
        load_log(tmp_path / "odom.csv")


def test_twists_are_converted_for_the_given_driver():
    text = to_csv(ODOMETRY, COMMANDS)
    larger = log_from_text(text, driver=Mecanum(0.1, 0.22))
    np.testing.assert_allclose(2 * larger.wheels, log_from_text(text).wheels)


def test_joint_states_are_a_last_resort():
    names = [f"/joint_states/{name}_wheel_joint/velocity" for name in WHEELS]
    joints = {"__time": SENT, **wheels(names), "/joint_states/fl_wheel_joint/position": SENT}
    assert "measured" in log_from_text(to_csv(ODOMETRY, joints)).notes[0]
    assert log_from_text(to_csv(ODOMETRY, joints, COMMANDS)).notes == ()


def test_a_tie_between_topics_is_broken_by_name(tmp_path):
    frozen = {"__time": POSED, **dict.fromkeys(pose("/a/pose/"), 1 + 0 * X)}
    (tmp_path / "two.csv").write_text(
        to_csv(frozen, {"__time": POSED, **pose("/b/pose/")}, COMMANDS)
    )
    with pytest.raises(InputError, match="/a and /b would all do; choose one with --odom-topic"):
        load_log(tmp_path / "two.csv")
    with pytest.raises(InputError, match=r"no pose on /c.*topics are /a, /b, /cmd_vel"):
        load_log(tmp_path / "two.csv", odom_topic="/c")
    assert_is_the_drive(load_log(tmp_path / "two.csv", odom_topic="/b"))


def test_a_plain_log_needs_no_readable_stamps():
    columns = named(("time", "x", "y", "yaw", *WHEELS), [POSED, X, Y, YAW, *DRIVE.log.wheels.T])
    assert_is_the_drive(log_from_text(to_csv({**columns, "timestamp": ["1 May"] * len(X)})))


def without(topic, ending):
    return {name: cells for name, cells in topic.items() if not name.endswith(ending)}


@pytest.mark.parametrize(
    ("topics", "cause"),
    [
        ([without(ODOMETRY, "/w"), COMMANDS], "no pose.*quaternion"),
        ([ODOMETRY, without(COMMANDS, "/y")], "no commands.*linear y"),
        ([{**ODOMETRY, **twist("/odom/twist/twist/", values=DRIVE.poses)}], "own twist is no"),
        ([ODOMETRY, {**COMMANDS, "__time": SENT + 99}], "do not overlap"),
        ([{"": range(len(X)), **pose("/odom/"), **twist("/cmd/", values=DRIVE.poses)}], "no time"),
        ([{**ODOMETRY, "/odom/yaw (deg)": YAW}, COMMANDS], "yaw in deg"),
        ([ODOMETRY, {"__time": SENT, **without(wheels(WHEELS), "rr")}], "no column rr"),
        ([{**ODOMETRY, "/odom/x": X}, COMMANDS], "two columns"),
    ],
)
def test_what_is_missing_is_named(topics, cause):
    with pytest.raises(InputError, match=cause):
        log_from_text(to_csv(*topics))
