"""The state machine, as a table that is written out independently."""

import pytest

from etmpc_ros.robot.executive.states import Event, State, transition

ENDED = (State.IDLE, State.ARRIVED, State.BLOCKED, State.STOPPED)
#: The next state from one without a task, a pending one, an overdue one, and a moving one.
TABLE = {
    Event.READY: (None, "moving", "moving", None),
    Event.UNREADY: (None, None, "idle", "idle"),
    Event.FAULT: (None, None, "stopped", "stopped"),
    Event.LOSS: (None, None, "stopped", "stopped"),
    Event.TASK: ("pending", "pending", "pending", None),
    Event.CANCEL: ("idle",) * 4,
    Event.TAKEOVER: (None,) * 4,
    Event.BAD_TWIST: ("stopped",) * 4,
    Event.ARRIVAL: ("arrived",) * 4,
    Event.SHORTFALL: ("arrived",) * 4,
    Event.BLOCKAGE: ("blocked",) * 4,
    Event.IMPATIENCE: ("blocked",) * 4,
    Event.STALL: ("blocked",) * 4,
    Event.MODEL_FAILURE: ("stopped",) * 4,
}


@pytest.mark.parametrize("event", Event)
def test_every_transition(event):
    ended, pending, overdue, moving = TABLE[event]
    assert transition(State.PENDING, event) == pending
    assert transition(State.PENDING, event, is_overdue=True) == overdue
    for is_overdue in (False, True):
        assert transition(State.MOVING, event, is_overdue=is_overdue) == moving
        assert {transition(state, event, is_overdue=is_overdue) for state in ENDED} == {ended}


def test_a_state_prints_as_its_word():
    assert (str(State.MOVING), f"{State.MOVING}") == ("moving", "moving")
