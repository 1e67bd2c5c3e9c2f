"""Which of a recording's topics and columns hold the robot's pose and its wheel speeds.

Exporters join a topic and the fields of its message with slashes, dots or underscores, as in
`/odom/pose/pose/position/x`. So a heading is read as words: the last ones name a quantity, and
those before them its topic.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from etmpc_ros.errors import InputError

_USUAL = ("odometry/filtered", "odom", "cmd/vel", "commands", "joint/states")
_COMMANDS = {"cmd", "command", "commands"}
_MEASURED = {"joint", "states", "encoder", "encoders", "measured"}
#: These have the type of a pose, but say where the robot should be.
_WISHES = {"goal", "initialpose", "target", "setpoint", "waypoint", "desired", "reference"}
#: A topic with under this share of another's messages is no rival to it.
_RARE = 0.1
_CORNERS = ({"front", "left"}, {"front", "right"}, {"rear", "left"}, {"rear", "right"})
POSITION, QUATERNION = ("x", "y"), ("qx", "qy", "qz", "qw")
TWIST, WHEELS = ("vx", "vy", "wz"), ("fl", "fr", "rl", "rr")
PER_SECOND = {"ns": 1e9, "nsec": 1e9, "us": 1e6, "ms": 1e3}
_SECONDS, _NANOSECONDS = "secs?|seconds", "nsecs?|nanosecs?|nanoseconds"
_UNIT = "(?: (?:s|ms|us|ns))?"
#: The last words of a heading, and their quantity. The first that fits counts.
_QUANTITIES = (
    (f"(?:stamp |timestamp |time )?(?:{_NANOSECONDS})", "nanosec"),
    (f"(?:stamp |timestamp |time )?(?:{_SECONDS})", "sec"),
    (f"(?:time )?(?:stamp|timestamp){_UNIT}", "stamp"),
    (f"(?:time|t){_UNIT}", "time"),
    *((f"(?:linear|lin|velocity|vel) {axis}|v ?{axis}", f"v{axis}") for axis in "xy"),
    ("(?:angular|ang) z|wz|omega|v ?yaw|v ?theta|yaw rate", "wz"),
    ("(?:angular|ang|acceleration|accel|magnetic field|force|torque) [xyz]", ""),
    *((f"(?:orientation|rotation|quaternion|quat) {a}|q ?{a}", f"q{a}") for a in "xyzw"),
    *((f"(?:position |pos |translation )?{axis}", axis) for axis in "xy"),
    ("(?:orientation |rotation )?yaw(?: rad)?|(?<= )(?:theta|heading)", "yaw"),
    *((f"data {index}", wheel) for index, wheel in enumerate((*WHEELS, "fifth"))),
)
_PATTERNS = [(re.compile(f"(?:^|(?<= ))(?:{ending})$"), name) for ending, name in _QUANTITIES]
_FIELDS = {"field", "msg", "header", "pose", "twist", "transform"}
_WHEEL_WORDS = {*WHEELS, "front", "rear", "back", "left", "right"}
_SPEED_WORDS = {"wheel", "joint", "data", "velocity", "vel", "speed"}
_NO_SPEED = {"position", "pos", "angle", "effort", "current", "ticks"}
_RECEIPT = {"receive", "received", "recv", "arrival", "bag", "log", "ros", "record", "wall"}
_INDEX = ((), ("index",), ("unnamed", "0"), ("rosbagtimestamp",), ("datetime",))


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
    found = [k for k, corner in enumerate(_CORNERS) if WHEELS[k] in parts or corner <= parts]
    return found[0] if len(found) == 1 else None


@dataclass
class TopicColumns:
    """The places of a topic's columns by quantity, and the quantities that it has twice."""

    key: tuple[str, ...] = ()
    name: str = ""
    places: dict[str, int] = field(default_factory=dict)
    twice: set[str] = field(default_factory=set)

    def has(self, *quantities: str) -> bool:
        return all(quantity in self.places for quantity in quantities)

    @property
    def has_pose(self) -> bool:
        return self.has(*POSITION) and (self.has("yaw") or self.has("qz", "qw"))

    @property
    def has_wheels(self) -> bool:
        return self.has(*WHEELS) and not self.has("fifth")

    @property
    def is_measured(self) -> bool:
        return bool(_MEASURED & set(self.key)) and not _COMMANDS & set(self.key)


def topic_key(name: str) -> tuple[str, ...]:
    """The words of a topic, less those that may as well be fields of its message."""
    parts = list(words(name))
    while parts and parts[-1] in _FIELDS:
        parts.pop()
    return tuple(parts)


def topics_in(headings: Sequence[str]) -> dict[tuple[str, ...], TopicColumns]:
    """The topics by their keys. The recorder's clock is the one with the key `("clock",)`."""
    topics: dict[tuple[str, ...], TopicColumns] = {}
    for place, heading in enumerate(headings):
        before, quantity = _split(heading)
        key = topic_key(" ".join(before))
        if (place == 0 and words(heading) in _INDEX) or (quantity == "time" and not before):
            key, quantity = ("clock",), "time" if words(heading) else "index"
        elif quantity in ("time", "stamp", "sec", "nanosec") and _RECEIPT & set(key[-1:]):
            key = ("clock",)
        elif quantity == "time":
            quantity = "stamp"
        if quantity:
            topic = topics.setdefault(key, TopicColumns(key, _name(heading, len(key))))
            if topic.places.setdefault(quantity, place) != place:
                topic.twice.add(quantity)
    return topics


def is_export(headings: Sequence[str]) -> bool:
    """Whether these headings name a pose or wheel speeds."""
    topics = topics_in(headings).values()
    return any(each.has(*POSITION) or each.has("vx", "wz") or each.has(*WHEELS) for each in topics)


def echoed_headings(cells: Sequence[str]) -> list[str]:
    """Headings for a row of `ros2 topic echo --csv`, which prints none, from its length."""
    pose, twist = [*POSITION, "z", *QUATERNION], ["vx", "vy", "", "", "", "wz"]
    fields = {9: twist, 10: pose, 46: pose, 89: ["", *pose]}.get(len(cells))
    if not fields or not "".join(cells[:2]).isdigit() or re.match(r"[-+.\d]", cells[2]):
        return []
    headings = ["sec", "nanosec", "", *fields]
    return headings + [""] * (len(cells) - len(headings))


def _split(heading: str) -> tuple[tuple[str, ...], str]:
    """The words before the quantity, and the quantity."""
    parts = words(heading)
    if (index := wheel_index(heading)) is not None and not _NO_SPEED & set(parts):
        start = next(place for place, word in enumerate(parts) if word in _WHEEL_WORDS)
        rest = [word for word in parts[start:] if word not in _WHEEL_WORDS | _SPEED_WORDS]
        if not set(rest) - _COMMANDS - {"controller"}:
            return (*parts[:start], *rest), WHEELS[index]
    text = " ".join(parts)
    for pattern, quantity in _PATTERNS:
        if match := pattern.search(text):
            return tuple(text[: match.start()].split()), quantity
    return parts, ""


def _name(heading: str, count: int) -> str:
    """A heading up to the end of so many words."""
    ends = [match.end() for match in re.finditer(r"[a-z]+|\d+", heading.lower())]
    return heading[: ends[:count][-1]] if count and ends else ""
