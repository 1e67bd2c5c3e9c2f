"""Answers `bt_navigator/get_state`, for which Nav2's simple commander waits before any goal."""

import time
from collections.abc import Callable
from typing import Any

from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from rclpy.callback_groups import ReentrantCallbackGroup

_SERVICE = "bt_navigator/get_state"
_POLL, _PATIENCE = 0.05, 10.0  # s


def serve_readiness(node: Any, is_ready: Callable[[], bool]) -> None:
    """Report the state `active` or `inactive`, as a lifecycle node would."""

    async def answer(_request: Any, response: Any) -> Any:
        await _client_is_known(node)
        if is_ready():
            response.current_state = State(id=State.PRIMARY_STATE_ACTIVE, label="active")
        else:
            response.current_state = State(id=State.PRIMARY_STATE_INACTIVE, label="inactive")
        return response

    node.create_service(GetState, _SERVICE, answer, callback_group=ReentrantCallbackGroup())


def _client_is_known(node: Any) -> Any:
    """Return a future that is done once DDS has told us of a client.

    A request can come seconds before that. Fast DDS would hold up the node for 0.1 s and then drop
    the answer, and the commander would wait for it for ever. Humble's rclpy cannot count clients.
    """
    known, deadline = node.future(), time.monotonic() + _PATIENCE
    count, name = getattr(node, "count_clients", lambda _: 1), node.resolve_service_name(_SERVICE)

    def look() -> None:
        if count(name) or time.monotonic() > deadline:
            timer.cancel()
            node.destroy_timer(timer)
            known.set_result(True)

    timer = node.create_timer(_POLL, look, clock=node.steady_clock)
    return known
