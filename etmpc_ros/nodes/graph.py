"""Who publishes a topic, and who listens to it."""

from typing import Any, NamedTuple

#: How the name of the doctor's node begins. The underscore hides it from `ros2 node list`.
DOCTOR = "_etmpc_doctor"
UNNAMED = "an unnamed node"
_UNKNOWN = "_NODE_NAME_UNKNOWN_"  # DDS shows an endpoint before ROS says whose it is.


def node_name(endpoint: Any) -> str:
    """Return the fully qualified name of the node that has a publisher or a subscription."""
    if endpoint.node_name == _UNKNOWN:
        return UNNAMED
    return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"


def is_drive(node: Any, endpoint: Any) -> bool:
    """Return whether an endpoint belongs to a `drive` node, under whatever name."""
    if (name := node_name(endpoint)) == UNNAMED:
        return False
    states = node.get_publishers_info_by_topic(f"{name.rpartition('/')[0]}/drive/state")
    return name in map(node_name, states)


def listeners(node: Any, topic: str) -> list[Any]:
    """Return the subscriptions to a topic, less those with which we only watch for rivals."""
    return [
        each
        for each in node.get_subscriptions_info_by_topic(topic)
        if node_name(each) != node.get_fully_qualified_name()
        and not each.node_name.startswith(DOCTOR)
        and not is_drive(node, each)
    ]


class Senders(NamedTuple):
    """The nodes that a message may be from. Only from Kilted on is that `is_certain`."""

    names: list[str]
    is_certain: bool


def senders(node: Any, topic: str, kind: Any, info: dict[str, Any]) -> Senders:
    """Name the sender of a message with this `info`, or else all publishers of its type."""
    publishers = node.get_publishers_info_by_topic(topic)
    gid = bytes((info.get("publisher_gid") or {}).get("data", b""))
    if known := [each for each in publishers if bytes(each.endpoint_gid) == gid]:
        return Senders([node_name(known[0])], is_certain=True)
    alike = [each for each in publishers if each.topic_type.endswith(f"/{kind.__name__}")]
    return Senders([node_name(each) for each in alike], is_certain=False)
