"""Has rclpy hand over an action's goals still serialised, as `raw=True` does for a topic.

rclpy builds a goal's objects before it acknowledges that, and needs 30 ms for 1,000 poses. Nav2's
tree waits 20 ms, and the controller's cycle cannot run meanwhile.

rclpy knows a message only by four C functions, which it finds on the type's metaclass: to create
and destroy the C struct, and to convert that from and to Python. A type from this module has the
real ones, but for the last. In its place, rclpy's own serialiser turns the struct into bytes.
"""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from rclpy.serialization import serialize_message
from rclpy.type_support import check_for_type_support
from unique_identifier_msgs.msg import UUID

_PREAMBLE, _ID = 4, 16  # bytes. The id comes first, and shifts no number off its alignment.
_POINTER = ctypes.c_void_p
_SIGNATURES: dict[str, Any] = {
    "_CREATE_ROS_MESSAGE": ctypes.PYFUNCTYPE(_POINTER),
    "_DESTROY_ROS_MESSAGE": ctypes.PYFUNCTYPE(None, _POINTER),
    "_CONVERT_FROM_PY": ctypes.PYFUNCTYPE(ctypes.c_bool, _POINTER, _POINTER),
    "_CONVERT_TO_PY": ctypes.PYFUNCTYPE(ctypes.py_object, _POINTER),
}
_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, _POINTER, _POINTER, _POINTER)(
    ("PyCapsule_New", ctypes.pythonapi)
)


@dataclass
class SerialGoal:
    """Stands for both a request and the goal in it.

    Attributes:
        data: The goal as a message of its own, or nothing if it could not be serialised.
    """

    goal_id: Any
    data: bytes

    @classmethod
    def of(cls, request: bytes) -> "SerialGoal":
        """Split a serialised request."""
        number = request[_PREAMBLE : _PREAMBLE + _ID].ljust(_ID, b"\0")
        goal_id = UUID(uuid=np.frombuffer(number, np.uint8).copy())
        return cls(goal_id, request[:_PREAMBLE] + request[_PREAMBLE + _ID :])

    @property
    def goal(self) -> "SerialGoal":
        return self

    def take(self) -> bytes:
        """Give up the data, since rclpy keeps a goal for long after it has ended."""
        data, self.data = self.data, b""
        return data


def with_serial_goals(action: Any) -> Any:
    """Return an action type for `ActionServer`, whose goals come as a `SerialGoal`."""
    check_for_type_support(action)
    service = action.Impl.SendGoalService
    service = _subclass(service, Request=serialised(service.Request, SerialGoal.of))
    return _subclass(action, Impl=_subclass(action.Impl, SendGoalService=service))


def serialised(kind: Any, wrap: Callable[[bytes], object]) -> Any:
    """Return a type that rclpy receives as it does `kind`, but hands over as `wrap(its bytes)`."""
    check_for_type_support(kind)
    lent: list[int] = []
    borrower = _with_functions(
        kind,
        _CREATE_ROS_MESSAGE=lambda: lent[-1],
        _CONVERT_FROM_PY=lambda *_: True,
        _DESTROY_ROS_MESSAGE=lambda _: None,
    )()

    def convert(struct: int) -> object:
        lent.append(struct)
        try:
            return wrap(serialize_message(borrower))
        except (RuntimeError, MemoryError):  # No exception can pass back through C.
            return wrap(b"")
        finally:
            lent.pop()

    return _with_functions(kind, _CONVERT_TO_PY=convert)


def _with_functions(kind: Any, **functions: Callable[..., object]) -> Any:
    """A capsule only points at its function, so the type keeps that alive."""
    kept = {name: _SIGNATURES[name](function) for name, function in functions.items()}
    capsules = {name: _capsule(ctypes.cast(f, _POINTER), None, None) for name, f in kept.items()}
    return _subclass(type(kind), **capsules)(kind.__name__, (), {"functions": kept})


def _subclass(base: Any, **attributes: object) -> Any:
    return type(base)(base.__name__, (base,), attributes)
