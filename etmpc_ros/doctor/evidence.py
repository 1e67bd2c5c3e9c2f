"""All that the checks may look at: what the user asked, the ROS graph, and what was heard."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from etmpc_ros.navigation.scan import Scan

#: These read whatever is published, so their subscriptions say nothing about a robot.
_ONLOOKERS = ("_ros2cli", "foxglove_bridge", "rosbag2_recorder", "rosbridge", "rqt", "rviz")
_NEAR_CLOCK = 5.0  # s


@dataclass(frozen=True)
class Request:
    """What the user gave. A namespace is "" for the root, and otherwise begins with a slash.

    Attributes:
        parameters: The checked values of the user's parameter files.
        use_sim_time: Whether those files set that.
    """

    namespace: str | None = None
    odom_topic: str = ""
    preset: str = ""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    use_sim_time: bool = False


class Endpoint(NamedTuple):
    """A publisher or a subscription: its node's full name, and its type, such as `Twist`."""

    node: str
    kind: str


@dataclass(frozen=True)
class Graph:
    """The other nodes, and their endpoints by topic. `listeners` leaves out those of `drive`."""

    nodes: frozenset[str]
    publishers: Mapping[str, tuple[Endpoint, ...]]
    listeners: Mapping[str, tuple[Endpoint, ...]]

    @property
    def drives(self) -> set[str]:
        """The names of the `drive` nodes."""
        topics = [topic for topic in self.publishers if topic.endswith("/drive/state")]
        return {each.node for topic in topics for each in self.publishers[topic]}

    @property
    def controllers(self) -> set[str]:
        """The names of our `controller` nodes."""
        topics = [topic for topic in self.publishers if topic.endswith("/controller/state")]
        return {each.node for topic in topics for each in self.publishers[topic]}

    def published(self, *kinds: str) -> list[str]:
        """The topics that have a publisher of one of these types."""
        return sorted(
            t for t, ends in self.publishers.items() if any(e.kind in kinds for e in ends)
        )

    def writers(self, topic: str) -> tuple[Endpoint, ...]:
        return self.publishers.get(topic, ())

    def readers(self, topic: str) -> list[Endpoint]:
        """The subscriptions that may act on a topic."""
        ends = self.listeners.get(topic, ())
        return [each for each in ends if not each.node.rpartition("/")[2].startswith(_ONLOOKERS)]

    def drivers(self, topic: str) -> list[Endpoint]:
        """Those that may obey a topic of commands. Our safety filter is not a robot."""
        ours = self.controllers
        return [each for each in self.readers(topic) if each.node not in ours]


class Pose(NamedTuple):
    """One odometry message. Yaw is NaN for a quaternion that is unusable."""

    arrival: float
    stamp: float
    frame: str
    body_frame: str
    pose: tuple[float, ...]


class Sweep(NamedTuple):
    """One lidar message that could be read."""

    arrival: float
    stamp: float
    frame: str
    scan: Scan


class Overheard(NamedTuple):
    """One command to the robot, with the nodes that it may be from, if ROS knew them by then."""

    arrival: float
    topic: str
    senders: tuple[str, ...]
    twist: tuple[float, ...]


class Link(NamedTuple):
    """One transform: the child's translation and its quaternion (x, y, z, w) in the parent."""

    translation: tuple[float, ...]
    rotation: tuple[float, ...]


def times(messages: Sequence[Pose | Sweep]) -> list[float]:
    """Their stamps, or their arrivals if they have none."""
    stamps = [each.stamp for each in messages]
    return stamps if any(stamps) else [each.arrival for each in messages]


#: The newest link of each child frame to each parent that it was given.
Tree = dict[str, dict[str, Link]]


@dataclass
class Recording:
    """What was heard from `start` to `end`. Those and all arrivals are on this computer's clock, s.

    Attributes:
        clock: The arrival and the value of each message on `/clock`.
        scan_error: Why the last scan that was refused could not be read.
        description: The robot's URDF.
        trees: By topic, such as `/tf`, with its static transforms. None if tf cannot be read.
        fixes: The arrival and the frame of each message on `global_pose`.
        motion_models: The `robot_model_type` of each AMCL node, or "" if it did not answer.
    """

    start: float = 0.0
    end: float = 0.0
    odometry: list[Pose] = field(default_factory=list)
    clock: list[tuple[float, float]] = field(default_factory=list)
    commands: list[Overheard] = field(default_factory=list)
    drive_states: list[str] = field(default_factory=list)
    scans: list[Sweep] = field(default_factory=list)
    scan_error: str = ""
    description: str = ""
    trees: dict[str, Tree] | None = None
    fixes: list[tuple[float, str]] = field(default_factory=list)
    motion_models: dict[str, str] = field(default_factory=dict)

    @property
    def duration(self) -> float:
        return self.end - self.start

    @property
    def follows_clock(self) -> bool:
        """Whether the odometry's stamps are those of `/clock`."""
        if not (self.clock and self.odometry):
            return False
        return abs(self.odometry[-1].stamp - self.clock[-1][1]) < _NEAR_CLOCK


@dataclass(frozen=True)
class Host:
    """This computer: its ROS variables, and the file of them that a robot's snap keeps, if any."""

    variables: Mapping[str, str]
    snap_file: str = ""
