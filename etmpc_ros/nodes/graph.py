"""Who publishes a topic, and who listens to it."""

from typing import Any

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


def sender(publishers: list[Any], info: dict[str, Any]) -> Any | None:
    """Return the publisher that a message with this `info` is from. Before Kilted, that is None."""
    gid = bytes((info.get("publisher_gid") or {}).get("data", b""))
    return next((each for each in publishers if bytes(each.endpoint_gid) == gid), None)
