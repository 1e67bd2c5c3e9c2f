"""Whether Nav2 runs on the robot, and which set-up keeps its queries and goals from moving us."""

from collections.abc import Iterator

from etmpc_ros.doctor.evidence import Graph
from etmpc_ros.doctor.findings import Finding, Level, listed
from etmpc_ros.doctor.robots import Robot

#: Nav2's servers, by their stock names, with an action that shows each under any other name.
_ACTIONS = {
    "planner_server": "compute_path_to_pose",
    "bt_navigator": "navigate_to_pose",
    "controller_server": "follow_path",
}
_ORDERS = ("goal_pose", "plan")
#: Those of Nav2's nodes that may write to the robot, by their stock names.
_WRITERS = (
    "behavior_server",
    "collision_monitor",
    "controller_server",
    "docking_server",
    "velocity_smoother",
)


def detect_setup(graph: Graph, robot: Robot) -> str:
    """The `nav2:=` of `robot.launch.py` that fits, or "" if Nav2 does not run."""
    servers = _servers(graph, robot)
    return "beside" if "controller_server" in servers else "planner" if servers else ""


def check(graph: Graph, robot: Robot) -> Iterator[Finding]:
    if not (setup := detect_setup(graph, robot)):
        return
    running = f"Nav2 runs, with {listed(_servers(graph, robot).values())}"
    ours, fix = _controllers(graph, robot), f"Launch with nav2:={setup}"
    topics = map(robot.topic, _ORDERS)
    shared = [t for t in topics if any(each.node in ours for each in graph.readers(t))]
    if shared:
        message = f"{running}, and {listed(ours)} obeys its queries and goals on {listed(shared)}"
        yield Finding(Level.PROBLEM, "nav2.shared_orders", message, f"End the nodes. {fix}")
    elif ours:
        message = f"{running}, and the controller keeps off its plan and goal_pose"
        yield Finding(Level.OK, "nav2.ok", message)
    else:
        message = f"{running}. By default, even a query to its planner would move the robot"
        yield Finding(Level.WARNING, "nav2.running", message, fix)
    writers = {each.node for topic in robot.inputs for each in graph.writers(topic)}
    if direct := writers & set(map(robot.topic, _WRITERS)):
        message = f"Nav2 drives without the guarantee: the robot hears {listed(direct)} directly"
        fix = "To put the safety filter in between, start Nav2 with nav2_filtered.launch.xml"
        yield Finding(Level.ADVICE, "nav2.unfiltered", message, fix)


def _controllers(graph: Graph, robot: Robot) -> set[str]:
    """Ours, which serves two of those actions too."""
    return {each.node for each in graph.writers(robot.topic("controller/state"))}


def _servers(graph: Graph, robot: Robot) -> dict[str, str]:
    """The node that is each server. One that has yet to be configured has only its name."""
    found = {}
    for name, action in _ACTIONS.items():
        nodes = {each.node for each in graph.writers(robot.topic(f"{action}/_action/status"))}
        nodes |= {robot.topic(name)} & graph.nodes
        if others := nodes - _controllers(graph, robot):
            found[name] = min(others)
    return found
