"""Whether the robot can be seen at all, and what may hide it."""

from collections.abc import Iterator

from etmpc_ros.doctor.evidence import Graph, Host, Request
from etmpc_ros.doctor.findings import Finding, Level, listed
from etmpc_ros.doctor.robots import Robot, namespaces

FIREWALL = (
    "DDS shows the publisher, but its data do not arrive. Restart its node. Between computers, let "
    "UDP through the firewall, and use the same RMW_IMPLEMENTATION on both"
)
_FACTORY = (
    "A factory-set ROSbot keeps ROS on its own loopback. Run this on the robot, or there run "
    "`sudo snap set rosbot ros.transport=udp`, and the same for husarion-rplidar. Both computers "
    "need the same ROS_DOMAIN_ID, and a network that passes multicast"
)
_PROFILES = (
    "ROS_DISCOVERY_SERVER",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)


def check(graph: Graph, request: Request, robot: Robot | None, host: Host) -> Iterator[Finding]:
    domain = f"ROS domain {host.variables.get('ROS_DOMAIN_ID') or 0}"
    found = [name or "/" for name in namespaces(graph, request)]
    if robot is not None:
        place = robot.namespace or "/"
        what = "a simulated robot" if robot.is_simulated else "a robot"
        others = listed(set(found) - {place})
        more = f"; for {others}, give --namespace" if others else ""
        yield Finding(Level.OK, "network.ok", f"{domain} has {what} in the namespace {place}{more}")
    elif found and request.namespace is None:
        message = f"{domain} has robots in the namespaces {listed(found)}"
        yield Finding(Level.PROBLEM, "network.several_robots", message, "Pick one with --namespace")
    elif found:
        message = f"there is no robot in the namespace {request.namespace or '/'}"
        fix = f"{domain} has one in {listed(found)}. Give that as --namespace"
        yield Finding(Level.PROBLEM, "network.wrong_namespace", message, fix)
    else:
        yield from _unseen(graph, host, domain)


def _unseen(graph: Graph, host: Host, domain: str) -> Iterator[Finding]:
    fix = _FACTORY
    if host.snap_file:
        fix = (
            f"This computer runs the robot's snap. Take its settings with `source {host.snap_file}`"
            ", and check with `snap services` that it is active"
        )
    if graph.nodes:
        message = f"{domain} has {listed(graph.nodes)}, but no odometry, and nothing reads cmd_vel"
        yield Finding(Level.PROBLEM, "network.no_robot", message, f"Start the driver. {fix}")
    else:
        yield Finding(Level.PROBLEM, "network.empty", f"no node can be seen in {domain}", fix)
    limits = (
        ("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST", "nodes on other computers"),
        ("ROS_AUTOMATIC_DISCOVERY_RANGE", "OFF", "all other nodes"),
        ("ROS_LOCALHOST_ONLY", "1", "nodes on other computers"),
    )
    for name, value, hidden in limits:
        if host.variables.get(name) == value:
            message = f"{name} is {value} here, which hides {hidden}"
            yield Finding(Level.WARNING, "network.discovery_range", message, f"Run `unset {name}`")
    for name in filter(host.variables.get, _PROFILES):
        message = f"{name} is {host.variables[name]:.200} here, which decides who can be seen"
        fix = "Unset it, unless the robot is set up for it"
        yield Finding(Level.WARNING, "network.profile", message, fix)
