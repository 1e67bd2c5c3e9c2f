"""An executor that is cheap to wake for a timer or a message.

For each callback, rclpy's own builds two wait sets in Python, over every service and QoS event of
the node too. That costs several times what most of our callbacks do. Its `EventsExecutor` is
cheaper, but Humble lacks it, and it has no callback groups and no services that are coroutines.
"""

import inspect
import threading
import time
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

from rclpy.exceptions import InvalidHandle
from rclpy.executors import Executor
from rclpy.guard_condition import GuardCondition
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.subscription import Subscription
from rclpy.timer import Timer
from rclpy.utilities import timeout_sec_to_nsec
from rclpy.waitable import Waitable

_EVENT_PERIOD = 1.9  # s, so on every second report of a node that has no other timer


class LeanExecutor(Executor):
    """Waits for one node's timers and subscriptions in a wait set that it keeps.

    Services, actions and coroutines are left to rclpy, which waits for them in a second thread.
    That thread only hands them over, so every callback runs in the one that spins. Of what is
    ready together, timers come first, then subscriptions in the order of their creation.

    A coroutine goes on only when rclpy is woken: see `BaseNode.future`.
    """

    def __init__(self, node: Any) -> None:
        super().__init__(context=node.context)
        self._node, self._bell = node, GuardCondition(None, None, context=node.context)
        self._timers: dict[int, Any] = {}
        self._subscriptions: dict[int, Any] = {}
        self._wait_set: Any = None
        self._events_polled = time.monotonic()
        self._handed: SimpleQueue[Any] = SimpleQueue()
        self._may_go_on: SimpleQueue[bool] = SimpleQueue()
        self.add_node(node)
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()

    def can_execute(self, entity: Any) -> bool:
        """Whether rclpy is to wait for an entity."""
        return not (_is_plain(entity) or _is_event(entity)) and super().can_execute(entity)

    def wake(self) -> None:
        """The node calls this when it gains or loses an entity, which only a callback may cause."""
        self._wait_set = None
        super().wake()

    def spin_once(self, timeout_sec: float | None = None) -> None:
        """Wait, and then run the callback of each entity that is ready."""
        wait_set = self._wait(timeout_sec_to_nsec(timeout_sec))
        for pointer in wait_set.get_ready_entities("timer"):
            if _take_turn(timer := self._timers[pointer]):
                timer.callback()
        for pointer in wait_set.get_ready_entities("subscription"):
            if taken := _take_message(subscription := self._subscriptions[pointer]):
                subscription.callback(taken[0])
        if not self._handed.empty():
            self._run_handed()
        if time.monotonic() - self._events_polled > _EVENT_PERIOD:
            self._poll_events()

    def shutdown(self, timeout_sec: float | None = None) -> bool:
        """End the second thread too."""
        self._may_go_on.put(False)
        self.create_task(lambda: None)  # This ends its wait.
        self._watcher.join(timeout_sec)
        return super().shutdown(timeout_sec)

    def _wait(self, timeout: int) -> Any:
        if self._wait_set is None:
            self._timers = _plain(self._node.timers)
            self._subscriptions = _plain(self._node.subscriptions)
            sizes = len(self._subscriptions), 1, len(self._timers), 0, 0, 0
            self._wait_set = rclpy_implementation.WaitSet(*sizes, self.context.handle)
        wait_set = self._wait_set
        wait_set.clear_entities()
        wait_set.add_guard_condition(self._bell.handle)
        for timer in self._timers.values():
            wait_set.add_timer(timer.handle)
        for subscription in self._subscriptions.values():
            if _is_open(subscription):
                wait_set.add_subscription(subscription.handle)
        wait_set.wait(timeout if self._handed.empty() else 0)
        return wait_set

    def _poll_events(self) -> None:
        """They warn of a peer's QoS. Fast DDS would end a wait for them at every message."""
        self._events_polled = time.monotonic()
        events = [*filter(_is_event, self._node.waitables)]
        wait_set = rclpy_implementation.WaitSet(0, 1, 0, 0, 0, len(events), self.context.handle)
        for event in events:
            event.add_to_wait_set(wait_set)
        wait_set.wait(0)
        for event in events:
            if event.is_ready(wait_set):
                self.create_task(event.execute, event.take_data())

    def _watch(self) -> None:
        """Hand over one of rclpy's tasks at a time, or the error that ends this thread."""
        try:
            while True:
                with suppress(InvalidHandle):  # A callback has just destroyed an entity.
                    self._hand_over(self.wait_for_ready_callbacks()[0])
                    if not self._may_go_on.get():
                        return
        except Exception as error:
            self._hand_over(error)

    def _hand_over(self, work: Any) -> None:
        self._handed.put(work)
        self._bell.trigger()

    def _run_handed(self) -> None:
        if isinstance(task := self._handed.get(), Exception):
            raise task
        task()
        self._may_go_on.put(True)
        task.result()  # This raises what the callback raised.


def _is_plain(entity: Any) -> bool:
    is_frequent = isinstance(entity, Timer | Subscription)
    return is_frequent and not inspect.iscoroutinefunction(entity.callback)


def _is_event(entity: Any) -> bool:
    return isinstance(entity, Waitable) and entity.get_num_entities().num_events > 0


def _plain(entities: Any) -> dict[int, Any]:
    return {each.handle.pointer: each for each in entities if _is_plain(each)}


def _is_open(subscription: Any) -> bool:
    """Of all callback groups, only a `Gate` holds back a callback that is no coroutine."""
    return getattr(subscription.callback_group, "is_open", True)


def _take_turn(timer: Any) -> bool:
    """Whether a timer is still due. An earlier callback may have reset or destroyed it."""
    try:
        with (handle := timer.handle):
            if is_due := handle.is_timer_ready():
                handle.call_timer()
    except InvalidHandle:
        return False
    return is_due


def _take_message(subscription: Any) -> Any:
    """The next message with its info, unless an earlier callback has taken it or shut its gate."""
    try:
        with (handle := subscription.handle):
            is_open = _is_open(subscription)
            return handle.take_message(subscription.msg_type, subscription.raw) if is_open else None
    except InvalidHandle:
        return None
