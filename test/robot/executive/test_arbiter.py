"""The rules by which wheel speeds reach the robot."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from etmpc_ros.robot.executive.arbiter import QUIET_AFTER, Arbiter

GO, REST = [1.0, 2.0, 3.0, 4.0], [0.0] * 4
SKID = np.array([1.0, 1.0, -1.0, -1.0])
THROUGH_A_TWIST = np.eye(4) - np.outer(SKID, SKID) / 4


@pytest.fixture
def arbiter():
    return Arbiter(16.0, 0.2, np.eye(4))


def sent(wheels):
    return None if wheels is None else wheels.tolist()


def test_a_command_passes_at_once_and_repeats_until_silence_then_zeros_then_nothing(arbiter):
    assert sent(arbiter.tick(0.0)) is None
    assert sent(arbiter.command(1.0, "controller", GO)) == GO
    assert sent(arbiter.tick(1.19)) == GO
    assert sent(arbiter.tick(1.21)) == REST
    assert "fell silent" in arbiter.incident[1]
    assert sent(arbiter.tick(1.2 + QUIET_AFTER)) == REST
    assert sent(arbiter.tick(1.22 + QUIET_AFTER)) is None
    assert not arbiter.is_busy(1.22 + QUIET_AFTER)
    assert sent(arbiter.command(9.0, "controller", GO)) == GO


def test_zeros_alone_claim_nothing(arbiter):
    assert arbiter.command(0.0, "controller", REST) is None
    assert sent(arbiter.command(0.0, "collector", GO)) == GO
    assert arbiter.command(0.1, "controller", REST) is None


def test_a_source_that_only_rests_loses_the_robot_and_does_not_keep_drive_talking(arbiter):
    arbiter.command(0.0, "controller", GO)
    for now in np.arange(0.1, 1.0, 0.1):
        answers = sent(arbiter.command(now, "controller", REST)), sent(arbiter.tick(now))
        assert answers == ((REST, REST) if now <= QUIET_AFTER else (None, None))
    assert arbiter.state == "idle"
    assert arbiter.incident is None


def test_the_first_source_keeps_the_robot_through_a_pause(arbiter):
    arbiter.command(0.0, "collector", GO)
    for now in np.arange(0.1, 1.5, 0.1):
        arbiter.command(now, "collector", REST)
        arbiter.tick(now)
        assert arbiter.command(now, "controller", GO) is None
    arbiter.tick(1.7)
    assert sent(arbiter.command(1.7, "controller", GO)) == GO


def test_stop_latches_until_resume_and_the_old_command_stays_gone(arbiter):
    arbiter.command(0.0, "controller", GO)
    assert sent(arbiter.stop(0.01)) == REST
    assert arbiter.command(0.02, "controller", GO) is None
    assert arbiter.command(0.02, "controller", [math.nan] * 4) is None
    assert arbiter.state == "stopped"
    arbiter.resume()
    assert sent(arbiter.tick(0.03)) == REST
    assert sent(arbiter.command(0.04, "collector", GO)) == GO


@pytest.mark.parametrize("bad", [[], GO[:3], [*GO, 5.0], [1.0, math.nan, 1.0, 1.0], [math.inf] * 4])
def test_an_unusable_command_brakes_all_wheels_unless_it_comes_from_a_bystander(arbiter, bad):
    arbiter.command(0.0, "controller", GO)
    assert arbiter.command(0.01, "collector", bad) is None
    assert sent(arbiter.tick(0.02)) == GO
    assert sent(arbiter.command(0.03, "controller", bad)) == REST
    assert sent(arbiter.tick(0.04)) == REST


def test_a_command_over_the_limit_keeps_its_direction(arbiter):
    assert sent(arbiter.command(0.0, "controller", [32.0, -16.0, 8.0, 0.0])) == [16, -8, 4, 0]
    assert "max_wheel_speed" in arbiter.incident[1]


events = st.tuples(
    st.floats(0.0, 0.3),
    st.sampled_from(["collector", "controller", "tick", "stop", "resume"]),
    st.lists(st.floats() | st.floats(-20, 20), min_size=3, max_size=4),
)


@given(st.lists(events, max_size=30))
def test_whatever_arrives_no_wheel_is_nan_or_over_the_limit(history):
    arbiter, now = Arbiter(16.0, 0.2, THROUGH_A_TWIST), 0.0
    for pause, event, values in history:
        now += pause
        if event == "resume":
            wheels = arbiter.resume()
        elif event in ("tick", "stop"):
            wheels = getattr(arbiter, event)(now)
        else:
            wheels = arbiter.command(now, event, values)
        if wheels is not None:
            assert np.abs([wheels, THROUGH_A_TWIST @ wheels]).max() <= 16.0 + 1e-9
            assert arbiter.state != "stopped" or not wheels.any()
