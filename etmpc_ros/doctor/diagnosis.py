"""Runs every check."""

from dataclasses import dataclass

from etmpc_ros.doctor import (
    clocks,
    driver,
    lidar,
    localiser,
    nav2,
    network,
    odometry,
    rivals,
    transforms,
)
from etmpc_ros.doctor.evidence import Graph, Host, Recording, Request
from etmpc_ros.doctor.findings import Finding, Level
from etmpc_ros.doctor.robots import ODOMETRY_TOPICS, Robot, locate
from etmpc_ros.parameters import Settings


@dataclass(frozen=True)
class Diagnosis:
    """The findings, and how to launch.

    Attributes:
        preset: The one that fits the robot, or "" if that cannot be told.
        nav2: The set-up that fits, or "" if Nav2 does not run.
    """

    findings: list[Finding]
    robot: Robot | None = None
    preset: str = ""
    nav2: str = ""

    def count(self, level: Level) -> int:
        return sum(each.level is level for each in self.findings)

    @property
    def launch_arguments(self) -> dict[str, str]:
        """Those of `robot.launch.py` for this robot. Empty if it is not known to take any."""
        robot = self.robot
        if robot is None or robot.is_simulated or not self.preset:
            return {}
        arguments = {"preset": self.preset, "namespace": robot.namespace.lstrip("/")}
        if robot.odometry != robot.topic(ODOMETRY_TOPICS[0]):
            arguments["odom_topic"] = robot.odometry.removeprefix(f"{robot.namespace}/")
        arguments["nav2"] = self.nav2
        return {name: value for name, value in arguments.items() if value}


def diagnose(request: Request, host: Host, graph: Graph, heard: Recording) -> Diagnosis:
    """Judge a robot by the settings that it would be launched with."""
    robot = locate(graph, request)
    findings = list(network.check(graph, request, robot, host))
    if robot is None:
        return Diagnosis(findings)
    preset = driver.detect_preset(graph, robot)
    values = driver.presets().get(request.preset or preset, {}) | dict(request.parameters)
    settings = Settings(**values)
    findings += [
        *driver.check(graph, request, robot, settings),
        *driver.check_wheels(graph, robot, heard.description),
        *rivals.check(graph, robot, heard, settings),
        *nav2.check(graph, robot),
        *odometry.check(graph, robot, heard, settings),
        *clocks.check(graph, request, robot, heard),
        *lidar.check(graph, robot, heard, settings),
        *transforms.check(graph, robot, heard),
        *localiser.check(graph, robot, heard, settings),
        *localiser.check_motion_models(heard),
    ]
    return Diagnosis(findings, robot, preset, nav2.detect_setup(graph, robot))
