"""When `drive` leaves the robot to another publisher, and when it does not."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from etmpc_ros.robot.executive.arbiter import QUIET_AFTER, Arbiter
from etmpc_ros.robot.executive.rivals import Command, Echoes, Rank, driver_inputs

GO, REST = [4.0] * 4, [0.0] * 4
STEP = 0.01
MOVE = Command("/teleop", "/cmd_vel", (0.2, 0.0, 0.0))
ZERO = Command("/nav2", "/cmd_vel", (0.0, 0.0, 0.0))
GAMEPAD = {"topic": "/manual/cmd_vel", "rank": Rank.ABOVE}


class Bench:
    """An arbiter whose controller commands every 0.1 s, and that repeats every 0.03 s."""

    def __init__(self):
        self.arbiter, self.steps = Arbiter(16.0, 0.2, np.eye(4)), 0

    @property
    def now(self):
        return self.steps * STEP

    def run(self, seconds, wheels, other=None, period=0.1):
        """Return what goes to the robot. `other` is heard at once, and then every `period`."""
        sent = []
        for step in range(round(seconds / STEP)):
            self.steps += 1
            if other is not None and step % round(period / STEP) == 0:
                self.arbiter.overhear(self.now, other)
            if step % 10 == 0:
                sent.append(self.arbiter.command(self.now, "controller", wheels))
            elif step % 3 == 0:
                sent.append(self.arbiter.tick(self.now))
        return [each.tolist() for each in sent if each is not None]

    def time_to_idle(self):
        start = self.now
        while self.arbiter.state != "idle":
            self.steps += 1
            assert self.arbiter.tick(self.now) is None
        return self.now - start


@pytest.fixture
def bench():
    return Bench()


@pytest.mark.parametrize("period", [0.02, 0.1, 1.0])
def test_a_rival_that_was_there_first_never_hears_a_word_from_us(bench, period):
    assert bench.run(0.1, REST, MOVE, period) == []
    assert bench.run(5.0, GO, MOVE, period) == []
    assert bench.arbiter.state == "rival"
    assert str(bench.arbiter.rival) == "/teleop is moving the robot on /cmd_vel"


@pytest.mark.parametrize("rival", [MOVE, MOVE._replace(**GAMEPAD)])
def test_one_that_starts_mid_drive_gets_the_robot_after_a_single_zero(bench, rival):
    bench.run(1.0, GO)
    assert bench.run(2.0, GO, rival) == [REST]
    assert bench.arbiter.incident[1] == f"the controller lost the robot to /teleop on {rival.topic}"
    bench.time_to_idle()
    assert bench.run(1.0, REST) == []
    assert bench.run(0.1, GO)[0] == GO


def test_our_last_zeros_are_not_sent_at_a_rival_either(bench):
    bench.run(1.0, GO)
    assert bench.run(0.1, REST)[-1] == REST
    assert bench.run(1.0, REST, MOVE) == []


@pytest.mark.parametrize(
    ("twist", "seconds"),
    [
        ((0.1, 0, 0), 1.25),
        ((0, -0.9, 0), 1.7),
        ((0, 0, 3.0), 1.5),
        ((1e300, 0, 0), 2.0),
        ((0, math.nan, 0), 2.0),
    ],
)
def test_it_keeps_the_robot_until_that_can_have_come_to_rest(bench, twist, seconds):
    bench.run(STEP, REST, MOVE._replace(twist=twist))
    bench.run(STEP, REST, MOVE._replace(twist=(0.01, 0, 0)))
    assert bench.time_to_idle() == pytest.approx(seconds, abs=2 * STEP)


@pytest.mark.parametrize("period", [0.4, 1.0, 5.0])
def test_zeros_now_and_then_change_nothing(bench, period):
    assert bench.run(10.0, GO, ZERO, period) == Bench().run(10.0, GO)
    assert bench.arbiter.warnings(bench.now) == []


def test_nor_does_a_short_burst_of_them(bench):
    assert REST not in bench.run(0.08, GO, ZERO, STEP) + bench.run(1.0, GO)
    assert bench.arbiter.state == "controller"


@pytest.mark.parametrize("period", [0.01, 0.05, 0.1, 0.3])
def test_a_stream_of_zeros_against_our_motion_is_a_fight(bench, period):
    bench.run(1.0, GO)
    sent = bench.run(2 * period + 0.15, GO, ZERO, period)
    assert sent[-1] == REST
    assert str(bench.arbiter.rival) == "/nav2 holds the robot still with zeros on /cmd_vel"
    assert bench.run(3.0, REST, ZERO, period) == []
    assert bench.arbiter.state == "rival"
    assert bench.time_to_idle() < 0.6


def test_such_a_stream_is_only_a_warning_until_a_source_wants_to_move(bench):
    bench.run(1.0, REST, ZERO)
    assert bench.arbiter.state == "idle"
    (warning,) = bench.arbiter.warnings(bench.now)
    assert warning.startswith("/nav2 holds the robot still")
    assert bench.run(1.0, GO, ZERO) == []
    assert bench.arbiter.state == "rival"


def test_the_mover_is_named_rather_than_a_bystander_that_sends_zeros(bench):
    bench.run(0.5, GO, MOVE)
    bench.run(0.5, GO, ZERO)
    assert bench.arbiter.rival.sender == "/teleop"


def test_one_zero_on_a_higher_input_takes_the_robot_but_only_from_our_motion(bench):
    bench.run(0.3, REST, ZERO._replace(**GAMEPAD), period=9)
    assert REST not in bench.run(1.0, GO)
    assert bench.run(0.3, GO, ZERO._replace(**GAMEPAD), period=9) == [REST]


def test_a_lower_input_has_the_robot_only_while_we_are_quiet(bench):
    lower = MOVE._replace(rank=Rank.BELOW)
    assert REST not in bench.run(1.0, GO, ZERO._replace(rank=Rank.BELOW), 0.02)
    assert REST not in bench.run(1.0, GO, lower)
    assert "/teleop sends commands on /cmd_vel" in bench.arbiter.warnings(bench.now)[0]
    bench.run(QUIET_AFTER + 0.2, REST, lower)
    assert bench.arbiter.state == "rival"
    assert bench.run(1.0, GO, lower) == []


def test_stop_brakes_in_spite_of_a_rival_and_outlasts_it(bench):
    bench.run(0.5, REST, MOVE)
    assert bench.arbiter.stop(bench.now).tolist() == REST
    assert len(zeros := bench.run(QUIET_AFTER + 0.1, GO, MOVE)) > 10
    assert not np.any(zeros)
    assert bench.run(1.0, GO, MOVE) == []
    assert (bench.arbiter.state, bench.arbiter.rival) == ("stopped", MOVE)
    bench.arbiter.resume()
    assert bench.run(0.5, GO, MOVE) == []
    bench.arbiter.stop(bench.now)
    assert not np.any(bench.run(3.0, GO))
    assert (bench.arbiter.state, bench.arbiter.rival) == ("stopped", None)


events = st.tuples(
    st.floats(0.0, 0.3),
    st.sampled_from(["collector", "controller", "tick", "stop", "resume", "move", "zero"]),
    st.sampled_from([GO, REST, [math.nan] * 4]),
)


@given(st.lists(events, max_size=40))
def test_whatever_happens_we_command_no_motion_within_a_second_of_a_rival(history):
    arbiter, now, moved = Arbiter(16.0, 0.2, np.eye(4)), 0.0, -math.inf
    for pause, event, values in history:
        now, wheels = now + pause, None
        if event in ("move", "zero"):
            arbiter.overhear(now, MOVE if event == "move" else ZERO)
            moved = now if event == "move" else moved
        elif event == "resume":
            arbiter.resume()
        elif event in ("tick", "stop"):
            wheels = getattr(arbiter, event)(now)
        else:
            wheels = arbiter.command(now, event, values)
        assert wheels is None or not wheels.any() or now - moved > 1.0


def test_our_own_messages_are_known_however_late_and_alike_they_are():
    echoes, times = Echoes(), [10**18 + 33_000_000 * k for k in range(50)]
    for time in times:
        echoes.expect(time, time + 100_000, (0.2,))
    assert not echoes.is_ours(times[3] + 5_000_000, (0.2,))  # The same bits, at another time.
    assert not echoes.is_ours(times[3] + 50_000, (0.3,))
    assert all(echoes.is_ours(time + 50_000, (0.2,)) for time in reversed(times))
    assert not echoes.is_ours(times[3] + 50_000, (0.2,))  # A twin of ours, at the same time.


@pytest.mark.parametrize(("after", "sent_at"), [(10**18 + 10**5, 0), (10**17, 10**17 - 10**4)])
def test_they_are_known_without_a_time_and_across_a_clock_that_is_set_back(after, sent_at):
    echoes = Echoes()
    echoes.expect(10**18, after, (0.2,))
    assert [echoes.is_ours(sent_at, (0.2,)) for _ in range(2)] == [True, False]


def test_the_newest_drivers_inputs_are_ranked_around_ours():
    assert driver_inputs("/a/autonomous/cmd_vel") == {
        "/a/manual/cmd_vel": Rank.ABOVE,
        "/a/cmd_vel": Rank.BELOW,
    }
    assert set(driver_inputs("/cmd_vel").values()) == {Rank.ABOVE}
    assert driver_inputs("/base/my_cmd_vel") == {}
