"""Which of a recording's topics hold the robot's pose and its wheel speeds."""

import re
from collections.abc import Mapping

from etmpc_ros.errors import InputError

_USUAL = ("odometry/filtered", "odom", "cmd/vel", "commands", "joint/states")
_COMMANDS = {"cmd", "command", "commands"}
#: These have the type of a pose, but say where the robot should be.
_WISHES = {"goal", "initialpose", "target", "setpoint", "waypoint", "desired", "reference"}
#: A topic with under this share of another's messages is no rival to it.
_RARE = 0.1
_WHEELS = (
    ("fl", "front", "left"),
    ("fr", "front", "right"),
    ("rl", "rear", "left"),
    ("rr", "rear", "right"),
)


def words(name: str) -> tuple[str, ...]:
    """The parts of a name, whatever separates them."""
    return tuple(re.findall(r"[a-z]+|\d+", name.lower()))


def is_wish(topic: str) -> bool:
    return bool(_WISHES & set(words(topic)))


def choose_topic(counts: Mapping[str, int], option: str) -> str:
    """The likeliest of topics with so many messages. `option` is how the user breaks a tie."""
    topics = sorted(counts)
    usual = [
        [name for name in topics if "/".join(("", *words(name))).endswith(f"/{end}")]
        for end in _USUAL
    ]
    usual.append([name for name in topics if _COMMANDS & set(words(name))])
    frequent = [name for name in topics if counts[name] >= _RARE * max(counts.values())]
    chosen = next(filter(None, usual), frequent)
    if len(chosen) > 1:
        raise InputError(f"{' and '.join(chosen)} would all do; choose one with {option}")
    return chosen[0]


def wheel_index(name: str) -> int | None:
    """The place in FL, FR, RL, RR of the wheel that a joint or a column is named after."""
    parts = set(words(name.lower().replace("back", "rear")))
    found = [
        index
        for index, (short, end, side) in enumerate(_WHEELS)
        if short in parts or {end, side} <= parts
    ]
    return found[0] if len(found) == 1 else None
