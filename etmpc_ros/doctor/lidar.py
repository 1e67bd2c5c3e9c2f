"""The lidar's rate, view and mount."""

from collections.abc import Iterator

import numpy as np

from etmpc_ros.doctor import transforms
from etmpc_ros.doctor.evidence import Graph, Recording, times
from etmpc_ros.doctor.findings import Finding, Level, listed
from etmpc_ros.doctor.network import FIREWALL
from etmpc_ros.doctor.robots import Robot
from etmpc_ros.errors import InputError
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.estimation.lidar import LidarMonitor
from etmpc_ros.robot.estimation.mount import Mount, MountChooser


def check(graph: Graph, robot: Robot, heard: Recording, settings: Settings) -> Iterator[Finding]:
    topic = robot.topic("scan")
    topics = [t for t in graph.published("LaserScan") if t.startswith(robot.topic(""))]
    if not settings.use_lidar:
        yield Finding(Level.OK, "lidar.unused", "use_lidar is false, so scans are ignored")
    elif topic not in topics:
        message = f"nothing publishes {topic}, so the robot would avoid only what a map shows"
        fix = "Start the lidar's driver. Its snap needs the same ros.* settings as the robot's"
        if topics:
            fix += f". Or remap scan to one of {listed(topics)}"
        yield Finding(Level.WARNING, "lidar.missing", message, fix)
    elif heard.scan_error:
        fix = "Correct the lidar's driver, or set use_lidar to false"
        yield Finding(Level.PROBLEM, "lidar.refused", heard.scan_error, fix)
    elif not heard.scans:
        message = f"no scan came on {topic} in {heard.duration:.0f} s"
        fix = f"Check the lidar's cable and motor. {FIREWALL}"
        yield Finding(Level.PROBLEM, "lidar.silent", message, fix)
    else:
        yield _stream(topic, heard, settings)
        yield _mount(graph, robot, heard, settings)


def _stream(topic: str, heard: Recording, settings: Settings) -> Finding:
    """Whether the controller would use these scans, and get enough of them."""
    monitor = LidarMonitor()
    usable = [s for s in heard.scans if monitor.add(s.arrival, s.stamp, s.scan, None, settings)]
    if 2 * len(usable) < len(heard.scans):
        if len(set(times(heard.scans))) <= len(usable):
            message = f"scans arrive on {topic}, but their stamps do not advance"
            return Finding(Level.PROBLEM, "lidar.frozen", message, "Restart the lidar's driver")
        message = f"nearly all beams on {topic} are NaN, zero or too short"
        return Finding(Level.PROBLEM, "lidar.blind", message, "Uncover it, and check its motor")
    periods = np.diff(times(usable))
    period = abs(float(np.median(periods))) if len(periods) else heard.duration
    beams, timeout = len(usable[-1].scan.ranges), settings.lidar_timeout
    message = f"{topic} comes at {1 / max(period, 1e-3):.3g} Hz, with {beams} beams"
    fix = f"Scan at {2 / timeout:.2g} Hz or more, or raise lidar_timeout, which is {timeout:g} s"
    if period > timeout:
        return Finding(Level.PROBLEM, "lidar.slow", message, fix)
    if 2 * period > timeout:
        message += ", so one lost scan stops the robot"
        return Finding(Level.WARNING, "lidar.slow", message, fix)
    silence = np.diff([*(each.arrival for each in usable), heard.end]).max()
    if silence > timeout and not heard.follows_clock:
        message += f", but none was usable for {silence:.2f} s, which would have stopped the robot"
        fix = "Check its cable, run the nodes on the robot, or raise lidar_timeout"
        return Finding(Level.WARNING, "lidar.gaps", message, fix)
    return Finding(Level.OK, "lidar.rate", message)


def _mount(graph: Graph, robot: Robot, heard: Recording, settings: Settings) -> Finding:
    """Where the controller would take the lidar to be."""
    frame, (_, body) = heard.scans[-1].frame, transforms.frames(heard)
    topic, chooser = transforms.source(graph, robot), MountChooser(settings)
    on_tf: Mount | None = transforms.look_up((heard.trees or {}).get(topic, {}), body, frame)
    try:
        mount = chooser.choose(0.0, on_tf, may_come=False)
    except InputError as error:
        fix = "Level the lidar, correct the robot's description, or set lidar_pose"
        return Finding(Level.PROBLEM, "lidar.bad_mount", str(error).partition(";")[0], fix)
    assert mount is not None
    if chooser.warning:
        message = f"lidar_pose is {mount}, but tf has the lidar at {on_tf}"
        fix = "Remove lidar_pose if tf is right. It overrides tf, and misplaces every obstacle"
        return Finding(Level.PROBLEM, "lidar.mount_conflict", message, fix)
    if on_tf is None and robot.is_simulated:
        message = "the simulator puts it at lidar_pose, so give all nodes the same parameters"
        return Finding(Level.OK, "lidar.mount", message)
    if on_tf is None and topic and heard.trees is None:
        message = f"its mount on tf cannot be read here, so {chooser.source} is used: {mount}"
        return Finding(Level.UNCHECKED, "lidar.mount_unread", message, transforms.INSTALL_TF)
    if not mount.is_assumed:
        return Finding(Level.OK, "lidar.mount", f"{chooser.source} has it at {mount} (x, y, yaw)")
    message = f"tf does not link '{frame:.80}' to '{body:.80}', so it is taken to be at {mount}"
    fix = "If that is not its x, y and yaw, set lidar_pose. The stock lidar faces backwards"
    return Finding(Level.WARNING, "lidar.mount_assumed", message, fix)
