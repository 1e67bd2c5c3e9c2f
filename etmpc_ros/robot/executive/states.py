"""The supervisor's state machine. `transition` has every change of state."""

from enum import Enum, auto

from etmpc_ros.enums import StrEnum


class State(StrEnum):
    """What the controller is doing. Each member equals its word in `Cycle.state`.

    Attributes:
        WAITING: For odometry, or for a model.
        IDLE, ARRIVED, BLOCKED, STOPPED: There is no task. The last one was cancelled, was
            completed, could not be carried out, or was ended by a fault.
        PENDING: A task has come, and no cycle has been free to start it. This is never reported.
        MOVING: A task is under way, or a twist is followed.
    """

    WAITING = "waiting"
    IDLE = "idle"
    PENDING = "pending"
    MOVING = "moving"
    ARRIVED = "arrived"
    BLOCKED = "blocked"
    STOPPED = "stopped"


class Event(Enum):
    """What changes the state. Each cycle begins with one of the first four.

    Attributes:
        READY: This cycle has no fault.
        UNREADY: Odometry or the model has yet to come.
        FAULT: Of odometry, the lidar or the clock; or something else has the robot.
        LOSS: The localiser has yet to be heard, has fallen silent, or keeps jumping.
        TASK, CANCEL: A goal, a path or a twist has come, or was called off.
        TAKEOVER: A twist has replaced a goal or a path. The state stays as it is.
        BAD_TWIST: A twist has NaN or infinity in it.
        ARRIVAL, SHORTFALL: The robot rests at the goal, or at the nearest safe point to it.
        BLOCKAGE: The task was refused, or there is no way to its end.
        IMPATIENCE: The way stayed blocked for `patience`.
        STALL: The robot got no nearer, although nothing was in its way.
        MODEL_FAILURE: The robot has left its model for good.
    """

    READY = auto()
    UNREADY = auto()
    FAULT = auto()
    LOSS = auto()
    TASK = auto()
    CANCEL = auto()
    TAKEOVER = auto()
    BAD_TWIST = auto()
    ARRIVAL = auto()
    SHORTFALL = auto()
    BLOCKAGE = auto()
    IMPATIENCE = auto()
    STALL = auto()
    MODEL_FAILURE = auto()


def transition(state: State, event: Event, *, is_overdue: bool = False) -> State | None:
    """The next state, or None if the event changes nothing.

    A pending task outlasts a fault until it `is_overdue`.
    """
    is_at_stake = state is State.MOVING or (state is State.PENDING and is_overdue)
    match event:
        case Event.TASK if state is not State.MOVING:
            return State.PENDING
        case Event.READY if state is State.PENDING:
            return State.MOVING
        case Event.UNREADY if is_at_stake:
            return State.IDLE
        case Event.FAULT | Event.LOSS if is_at_stake:
            return State.STOPPED
        case Event.CANCEL:
            return State.IDLE
        case Event.ARRIVAL | Event.SHORTFALL:
            return State.ARRIVED
        case Event.BLOCKAGE | Event.IMPATIENCE | Event.STALL:
            return State.BLOCKED
        case Event.MODEL_FAILURE | Event.BAD_TWIST:
            return State.STOPPED
    return None
