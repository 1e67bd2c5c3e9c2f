"""The odometry's rate, noise and frames."""

import math
from collections.abc import Iterator

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.doctor.evidence import Graph, Pose, Recording, times
from etmpc_ros.doctor.findings import Finding, Level, listed
from etmpc_ros.doctor.network import FIREWALL
from etmpc_ros.doctor.robots import Robot, odometry_topics
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.estimation.track import Track

_FEWEST = 5  # messages
#: A rate may fall short by this factor, since timers do.
_ALLOWANCE = 0.9
_MANY_GAPS = 3
#: The standard deviation of Gaussian noise over the median of its size.
_SPREAD = 1.4826
_BODY_FRAMES = ("base_link", "base_footprint")
_BETTER = "Give a better source as odom_topic:="


def check(graph: Graph, robot: Robot, heard: Recording, settings: Settings) -> Iterator[Finding]:
    topic = robot.odometry
    if (absence := _absence(graph, topic, heard)) is not None:
        yield absence
        return
    yield _frames(heard.odometry)
    poses = heard.odometry
    usable = [each for each in poses if all(map(math.isfinite, each.pose))]
    if broken := len(poses) - len(usable):
        message = f"{broken} of {len(poses)} poses hold NaN, infinity or a zero quaternion"
        fix = "Restart the node that publishes them. A heading of 0 is w = 1"
        yield Finding(Level.PROBLEM, "odometry.invalid", message, fix)
    if len(usable) < _FEWEST:
        return
    rows = np.column_stack([times(usable), [each.pose for each in usable]])
    rows = rows[np.diff(np.maximum.accumulate(rows[:, 0]), prepend=-np.inf) > 0]
    if len(rows) < max(_FEWEST, len(usable) / 4):
        message = f"messages arrive on {topic}, but their stamps do not advance"
        yield Finding(Level.PROBLEM, "odometry.frozen", message, "Restart the robot's driver")
        return
    rate = _rate(topic, float(np.median(np.diff(rows[:, 0]))), settings)
    yield rate
    if rate.level is not Level.PROBLEM:
        yield from _gaps(heard, rows[:, 0], settings)
    noise = _noise(rows, settings)
    yield noise
    if noise.level is not Level.PROBLEM:
        yield from _jumps(rows, settings)


def _absence(graph: Graph, topic: str, heard: Recording) -> Finding | None:
    """Why there is no one stream to judge."""
    writers, count = graph.writers(topic), len(heard.odometry)
    if not any(each.kind == "Odometry" for each in writers):
        message = f"nothing publishes odometry{f' on {topic}' if topic else ''}"
        if writers:
            message = f"{topic} is {writers[0].kind}, but must be nav_msgs/Odometry"
        fix = "Start the robot's driver"
        if others := listed(odometry_topics(graph)):
            fix += f", or give one of these as --odom-topic: {others}"
        return Finding(Level.PROBLEM, "odometry.missing", message, fix)
    if len(writers) > 1:
        message = f"{len(writers)} publishers share {topic}: {listed(e.node for e in writers)}"
        fix = "End all but one. Give each robot a namespace or a ROS_DOMAIN_ID of its own"
        return Finding(Level.PROBLEM, "odometry.several_publishers", message, fix)
    if not count:
        message = f"{writers[0].node} sent nothing on {topic} in {heard.duration:.0f} s"
        return Finding(Level.PROBLEM, "odometry.silent", message, FIREWALL)
    if count < _FEWEST:
        message = f"only {count} messages came on {topic} in {heard.duration:.0f} s"
        return Finding(Level.PROBLEM, "odometry.slow", message, "Publish it at 20 Hz or more")
    return None


def _frames(poses: list[Pose]) -> Finding:
    pairs = {(each.frame, each.body_frame) for each in poses}
    frame, body = poses[-1].frame, poses[-1].body_frame
    message = f"it gives the pose of '{body:.80}' in '{frame:.80}'"
    if len(pairs) > 1:
        names = listed(f"'{child:.80}' in '{parent:.80}'" for parent, child in pairs)
        fix = "Publish one pose on this topic"
        return Finding(Level.PROBLEM, "odometry.mixed_frames", f"its frames change: {names}", fix)
    if not (frame and body):
        fix = "Set frame_id and child_frame_id. Until then, they are taken as odom and base_link"
        return Finding(Level.WARNING, "odometry.no_frame", message, fix)
    if frame == body or frame.endswith(_BODY_FRAMES):
        fix = "frame_id must be fixed to the floor, such as odom, and child_frame_id to the robot"
        return Finding(Level.PROBLEM, "odometry.moving_frame", message, fix)
    if frame.rpartition("/")[2] == "map":
        fix = (
            "A localiser's corrections look like jumps. If it makes any, give the smooth odometry "
            "as odom_topic:=, and set global_frame"
        )
        return Finding(Level.WARNING, "odometry.map_frame", message, fix)
    if not body.endswith(_BODY_FRAMES):
        fix = "Check that this frame is at the robot's centre, with x forwards, as base_link is"
        return Finding(Level.WARNING, "odometry.body_frame", message, fix)
    return Finding(Level.OK, "odometry.frames", message)


def _rate(topic: str, period: float, settings: Settings) -> Finding:
    """A cycle needs a new pose, and does better with two."""
    longest = min(settings.sample_time, settings.odom_timeout * _ALLOWANCE)
    message = f"{topic} comes at {1 / period:.3g} Hz"
    if period * _ALLOWANCE <= longest / 2:
        return Finding(Level.OK, "odometry.rate", message)
    fix = f"Publish it at {2 / longest:.3g} Hz or more; the stock EKF's parameter is frequency"
    if period * _ALLOWANCE <= longest:
        return Finding(Level.WARNING, "odometry.slow", message, fix)
    message += ", too seldom for sample_time and odom_timeout"
    return Finding(Level.PROBLEM, "odometry.slow", message, fix)


def _gaps(heard: Recording, stamps: Array, settings: Settings) -> Iterator[Finding]:
    """A simulation may run slowly, so there only the stamps count."""
    arrivals = [*(each.arrival for each in heard.odometry), heard.end]
    gaps = np.diff(stamps if heard.follows_clock else arrivals)
    if count := np.count_nonzero(gaps > settings.odom_timeout):
        message = (
            f"it was silent for up to {gaps.max():.2f} s, and {count} of its gaps would have "
            f"stopped the robot, since odom_timeout is {settings.odom_timeout:g} s"
        )
        fix = "Run the nodes on the robot and not over Wi-Fi, lower the load, or raise odom_timeout"
        is_bad = count >= _MANY_GAPS or gaps.max() > heard.duration / 3
        yield Finding(Level.PROBLEM if is_bad else Level.WARNING, "odometry.gaps", message, fix)


def _noise(rows: Array, settings: Settings) -> Finding:
    """Each pose is compared with the line between its neighbours, so the robot may be moving."""
    at, poses = rows[:, :1], np.column_stack([rows[:, 1:3], np.unwrap(rows[:, 3])])
    share = (at[1:-1] - at[:-2]) / (at[2:] - at[:-2])
    misses = poses[1:-1] - (1 - share) * poses[:-2] - share * poses[2:]
    scaled = misses / np.sqrt(1 + share**2 + (1 - share) ** 2)
    x, y, yaw = _SPREAD * np.median(np.abs(scaled), axis=0)
    message = (
        f"its noise has a standard deviation of {1e3 * max(x, y):.1f} mm, {1e3 * yaw:.1f} mrad"
    )
    error = 3 * (max(x, y) + yaw * (settings.clearance - settings.safety_margin))
    margin = max(settings.safety_margin, Settings.safety_margin)
    if error <= margin / 2:
        return Finding(Level.OK, "odometry.noise", message)
    message += f", which can misplace the robot's edge by {error:.3f} m"
    if error <= margin:
        fix = f"Expect wide tubes and loose arrivals. {_BETTER}, if there is one"
        return Finding(Level.WARNING, "odometry.noisy", message, fix)
    fix = f"{_BETTER}, or raise safety_margin above that"
    return Finding(Level.PROBLEM, "odometry.noisy", message, fix)


def _jumps(rows: Array, settings: Settings) -> Iterator[Finding]:
    track, jumps = Track(settings), []
    for time, x, y, yaw in rows.tolist():
        track.follow(miss := track.compare(time, (x, y, yaw), 0.0))
        jumps += [miss] * miss.is_jump
    if jumps:
        distance = max(math.hypot(*each.offset[:2]) for each in jumps)
        turn = max(abs(each.offset[2]) for each in jumps)
        message = f"{len(jumps)} of its poses jumped, by up to {distance:.3g} m and {turn:.2f} rad"
        fix = f"{_BETTER}. A localiser's corrections belong in global_frame"
        level = Level.PROBLEM if any(each.is_far for each in jumps) else Level.WARNING
        yield Finding(level, "odometry.jumps", message, fix)
