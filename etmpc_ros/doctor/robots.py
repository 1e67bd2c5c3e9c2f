"""Finds robots in the graph: a namespace in which odometry is published, or commands are read."""

from collections.abc import Iterable
from dataclasses import dataclass

from etmpc_ros.doctor.evidence import Graph, Request
from etmpc_ros.robot.executive.outputs import JOINT_TOPICS, OUTPUT_FOR
from etmpc_ros.robot.executive.rivals import DRIVER_INPUTS

#: In order of preference. The first is the default of `robot.launch.py`.
ODOMETRY_TOPICS = ("odometry/filtered", "odom", "odometry/wheels", "rosbot_xl_base_controller/odom")
_TRUTH = "/sim/ground_truth"


@dataclass(frozen=True)
class Robot:
    """One robot's topics, by their full names.

    Attributes:
        odometry: Empty if there is none.
        inputs: The type that is read on each topic of commands.
        is_simulated: It is one of this package's simulators.
    """

    namespace: str
    odometry: str
    inputs: dict[str, str]
    is_simulated: bool

    def topic(self, name: str) -> str:
        return resolve(self.namespace, name)

    @property
    def home(self) -> str:
        """The namespace of our nodes. `sim.launch.py` puts its robot under `sim/` in that."""
        return self.namespace.removesuffix("/sim")

    @property
    def tf_topics(self) -> list[str]:
        """In the order in which the controller tries them."""
        return list(dict.fromkeys([self.topic("tf"), "/tf"]))


def resolve(namespace: str, name: str) -> str:
    return name if name.startswith("/") else f"{namespace}/{name}"


def odometry_topics(graph: Graph) -> list[str]:
    return [topic for topic in graph.published("Odometry") if not topic.endswith(_TRUTH)]


def namespaces(graph: Graph, request: Request) -> list[str]:
    """Those that hold a whole robot. Failing that, those that hold a part of one."""
    topics = odometry_topics(graph)
    sensed = _prefixes(topics, [request.odom_topic, *ODOMETRY_TOPICS])
    obeying = _prefixes(filter(graph.drivers, graph.listeners), _input_names(request))
    return sorted((sensed & obeying) or obeying or sensed or {"" for _ in topics})


def locate(graph: Graph, request: Request) -> Robot | None:
    """The robot that was asked for, or else the only one, or else the one in the root namespace."""
    found, namespace = namespaces(graph, request), request.namespace
    if namespace is None:
        if len(found) != 1 and "" not in found:
            return None
        namespace = found[0]
    topics = [resolve(namespace, name) for name in _input_names(request)]
    inputs = {
        topic: min(kinds)
        for topic in topics
        if (kinds := {each.kind for each in graph.drivers(topic)} & set(OUTPUT_FOR))
    }
    odometry = _odometry(graph, request, namespace, found)
    if not (inputs or graph.writers(odometry)):
        return None
    is_embedded = f"{namespace}/sim" in (each.node for each in graph.writers(odometry))
    return Robot(namespace, odometry, inputs, is_embedded or namespace.endswith("/sim"))


def _odometry(graph: Graph, request: Request, namespace: str, robots: list[str]) -> str:
    if request.odom_topic:
        return resolve(namespace, request.odom_topic)
    inside = tuple(f"{other}/" for other in robots if len(other) > len(namespace))
    own = [
        topic
        for topic in odometry_topics(graph)
        if topic.startswith(f"{namespace}/") and not topic.startswith(inside)
    ]
    usual = [resolve(namespace, name) for name in ODOMETRY_TOPICS]
    return next((topic for topic in (*usual, *own) if topic in own), "")


def _input_names(request: Request) -> list[str]:
    return [*DRIVER_INPUTS, *JOINT_TOPICS, request.parameters.get("command_topic", "cmd_vel")]


def _prefixes(topics: Iterable[str], names: list[str]) -> set[str]:
    """What is left of each topic without the longest of `names` that it ends in."""
    ends = sorted((f"/{name}" for name in names if name), key=len, reverse=True)
    matches = ((topic, next(filter(topic.endswith, ends), "")) for topic in topics)
    return {topic.removesuffix(end) for topic, end in matches if end}
