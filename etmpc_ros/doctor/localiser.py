"""Whether a localiser offers a frame that does not drift, is used, and suits the robot."""

from collections.abc import Iterator

import numpy as np

from etmpc_ros.doctor import transforms
from etmpc_ros.doctor.evidence import Graph, Recording
from etmpc_ros.doctor.findings import Finding, Level
from etmpc_ros.doctor.robots import Robot
from etmpc_ros.parameters import Settings

POSE_KINDS = ("PoseStamped", "PoseWithCovarianceStamped")
#: AMCL's and slam_toolbox's estimates. They pause at rest, so they are only a sign of a localiser.
_ESTIMATES = ("amcl_pose", "pose")
_SOURCES = "Its corrections come from tf, which needs tf2_ros, or from the topic global_pose"
_OMNI = (
    "Set its robot_model_type to nav2_amcl::OmniMotionModel. This package's config/nav2/amcl.yaml "
    "does that, and tunes it"
)


def amcl_nodes(graph: Graph, robot: Robot) -> set[str]:
    """By the stock name, or by the topic."""
    publishers = {each.node for each in graph.writers(robot.topic("amcl_pose"))}
    return publishers | ({robot.topic("amcl")} & graph.nodes)


def check_motion_models(heard: Recording) -> Iterator[Finding]:
    """Nav2's and Husarion's files set AMCL up for a differential drive."""
    for node, model in heard.motion_models.items():
        if not model:
            message = f"{node} did not tell its robot_model_type, which must allow sideways motion"
            yield Finding(Level.UNCHECKED, "localiser.model_unknown", message, _OMNI)
        elif "differential" in model.lower():
            message = f"{node} uses {model:.80}, so it loses the robot once that drives sideways"
            yield Finding(Level.PROBLEM, "localiser.differential", message, _OMNI)
        else:
            yield Finding(Level.OK, "localiser.model", f"{node} uses {model:.80}")


def check(graph: Graph, robot: Robot, heard: Recording, settings: Settings) -> Iterator[Finding]:
    wanted, (own, _) = settings.global_frame, transforms.frames(heard)
    topic, offers = _offers(graph, robot, heard, wanted)
    best = "map" if "map" in offers else next(iter(offers), "")[:80]
    estimates = [t for t in map(robot.topic, _ESTIMATES) if t in graph.published(*POSE_KINDS)]
    if wanted in offers:
        yield _in_use(topic, heard, settings)
    elif wanted and wanted != own:
        message = f"global_frame is '{wanted}', but no correction in that frame was heard"
        fix = f"Start the localiser, and give it a first pose. {_SOURCES}"
        fix = f"Set global_frame: {best}, which {topic} offers" if best else fix
        yield Finding(Level.PROBLEM, "localiser.missing", message, fix)
    elif best:
        message = f"a localiser offers the frame '{best}' on {topic}"
        fix = f"Set global_frame: {best}, so that the workspace and goals do not drift"
        yield Finding(Level.ADVICE, "localiser.unused", message, fix)
    elif estimates and heard.trees is None:
        fix = f"Set global_frame to its frame, such as map. {_SOURCES}"
        yield Finding(Level.ADVICE, "localiser.unused", f"a localiser has {estimates[0]}", fix)
    elif topic and heard.trees is None:
        message = "a localiser's frame cannot be seen without reading tf"
        fix = f"If one runs, set global_frame. {_SOURCES}"
        yield Finding(Level.UNCHECKED, "localiser.unknown", message, fix)
    else:
        message = "none is heard, so the workspace and goals drift as the odometry does"
        yield Finding(Level.OK, "localiser.none", message)


def _offers(graph: Graph, robot: Robot, heard: Recording, wanted: str) -> tuple[str, list[str]]:
    """The topic that the controller would take its fixes from, and the frames on that."""
    if heard.fixes:
        return robot.topic("global_pose"), [heard.fixes[-1][1] or wanted or "map"]
    topic, (own, _) = transforms.source(graph, robot), transforms.frames(heard)
    _, *above = transforms.ancestors((heard.trees or {}).get(topic, {}), own)
    return topic, list(filter(None, above))


def _in_use(topic: str, heard: Recording, settings: Settings) -> Finding:
    message = f"'{settings.global_frame}' is corrected through {topic}"
    silence = np.diff([*(arrival for arrival, _ in heard.fixes), heard.end]).max(initial=0.0)
    if silence > settings.localizer_timeout and not heard.follows_clock:
        message += f", but that was silent for {silence:.1f} s, which would stop the robot"
        fix = "Have it publish steadily, at rest too, or raise localizer_timeout"
        return Finding(Level.PROBLEM, "localiser.slow", message, fix)
    return Finding(Level.OK, "localiser.ok", message)
