"""The stop, on which safety rests, against a robot that is as bad as its model allows."""

import cmath
import math
from dataclasses import dataclass, field

import numpy as np
import pytest
from support.adversary import random_model
from support.worst import Shape, WorstRobot, corner_gain, model_of, random_footprint

from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.estimation.monitor import PATIENCE
from etmpc_ros.robot.estimation.observer import Estimate
from etmpc_ros.robot.estimation.odometry import Sample
from etmpc_ros.robot.estimation.smoothing import means
from etmpc_ros.robot.mpc.reach import ReachSets
from etmpc_ros.robot.mpc.stopping import StoppingSets

AHEAD, LEFT, BACK = 1, 1j, -1
INSTANT = 1e9


@dataclass
class Case:
    """The robot is sent `twists`, one per sample, and then nothing more.

    The pose is seen `age` before the last twist. `pushed` moves the robot just after that.
    `band` is the commands that the motors ignore, if not those of the model's dead band.
    `drift` is the anchor's error, which only `drifted` adds to the way.
    """

    twists: list
    aim: complex = AHEAD
    model: dict = field(default_factory=dict)
    settings: dict = field(default_factory=dict)
    age: float = 0.0
    pushed: tuple = (0.0, 0.0)
    signs: float = 1.0
    twisting: int = 0
    hardness: tuple = (1.0, 1.0, 1.0)
    held: float = 1.0
    gaps: tuple = ()
    band: tuple = ()
    drift: tuple = (0.0, 0.0)

    def spare(self, model=None):
        """By how much the stop reaches further towards `aim` than the robot gets, m."""
        (robot, stop, _), aim = self.play(model), self.aim / abs(self.aim)
        reach = stop.support(np.array([[aim.real, aim.imag]]))[0, 0]
        return reach - (np.array([robot.place, *robot.path]) / aim).real.max()

    def play(self, model=None):
        """The robot afterwards, the stop, and the seconds from the last twist until it rested."""
        model = model or model_of(**self.model)
        settings = Settings(sample_time=model.sample_time, **self.settings)
        stops, aim = StoppingSets(model, settings), self.aim / abs(self.aim)
        plant = model_of(**self.model | {"dead_band": self.band}) if self.band else model
        robot = WorstRobot(plant, corner_gain(model, self.signs * np.ones((3, 3))), tick=0.004)
        robot.aim, robot.twisting = aim, self.twisting
        robot.braking = np.multiply(settings.max_accel, self.hardness).tolist()
        gaps = np.append([1.0] * (len(self.twists) - len(self.gaps)), self.gaps)
        times = 3.0 + model.sample_time * gaps.cumsum()
        seen_at, sample = times[-1] - self.age, None
        for time, twist in zip(times, self.twists, strict=True):
            if sample is None and seen_at <= time:
                sample = self._look(robot, seen_at)
            robot.run(time)
            robot.command(twist)
        robot.run(
            robot.time + self.held * (settings.command_timeout + 0.06 + settings.driver_timeout)
        )
        robot.stop()
        end = robot.time + 8.0
        while not robot.is_at_rest and robot.time < end:
            robot.run(robot.time + 0.004)
        rested = robot.time - times[-1]
        robot.run(end)

        past = np.vstack([np.zeros((stops.memory, 3)), self.twists])[-stops.memory - 1 : -1]
        past_times = np.append(np.zeros(stops.memory), times)[-stops.memory - 1 : -1]
        estimate = Estimate(
            times[-1], sample, self.pushed, past_times, past, None, drift=self.drift
        )
        return robot, stops.after(estimate, np.array(self.twists[-1], dtype=float)), rested

    def _look(self, robot, time):
        robot.run(time)
        jitter, yaw_jitter = robot.model.noise.jitter
        place, turn = robot.place - jitter * robot.aim, self.twisting or 1
        sample = Sample(time, np.array([place.real, place.imag, robot.heading - turn * yaw_jitter]))
        robot.place += self.pushed[0] * robot.aim
        robot.heading += turn * self.pushed[1]
        robot.path, robot.headings = [robot.place], [robot.heading]
        return sample


def cruise(x=0.5, y=0.0, yaw=0.0, samples=30):
    return [[x, y, yaw]] * samples


RINGING = {"lag": 0.075, "damping": 0.3}
STRONG = {"gain": 1.5 * np.eye(3)}
BRIEF = {"driver_timeout": 0.0, "command_timeout": 0.101, "max_accel": (2.0, 2.0, 2.0)}
#: In each, one term of the bound is all that stands between the robot and the wall.
TERMS = {
    "hold and braking": Case(cruise()),
    "a longer time-out": Case(cruise(), settings={"driver_timeout": 0.6, "command_timeout": 0.4}),
    "braking on one axis alone": Case(cruise(0.4, 0.4), 1 - 1j, hardness=(1, INSTANT, 1)),
    "braking on the other alone": Case(cruise(0.4, 0.4), 1j - 1, hardness=(INSTANT, 1, 1)),
    "the start of the way": Case(cruise(), BACK),
    "the lag": Case(cruise(), model={"lag": 0.3}),
    "the delay": Case(cruise(), model={"delay": 0.25}),
    "what is pending of another way": Case([*cruise(), [0, 0, 0]], model={"lag": 0.3}),
    "commands since the pose": Case(cruise(), age=0.35),
    "a late cycle": Case([*cruise(), [0, 0, 0]], age=0.3, gaps=(2.3,)),
    "overshoot of the last command": Case(
        [[0.5, 0, 0]], model=RINGING, settings={"driver_timeout": 0.0}, hardness=[INSTANT] * 3
    ),
    "overshoot of earlier commands": Case([*cruise(), [0, 0, 0]], model=RINGING),
    "swinging back": Case([*cruise(), *cruise(0.0, samples=4)], BACK, model=RINGING),
    "jitter": Case(cruise(), model={"jitter": [0.02, 0]}),
    "jitter of the heading": Case(cruise(), LEFT + 0.05, model={"jitter": [0, 0.05]}),
    "a pose that was not believed": Case(cruise(), pushed=(0.05, 0.0), age=0.1),
    "a heading that was not believed": Case(cruise(), LEFT, pushed=(0.0, 0.1), age=0.1),
    "slip while held": Case(cruise(0.01), LEFT, model={"floor": [0.004, 0]}),
    "slip while braking": Case(cruise(), LEFT, model={"floor": [0.004, 0]}),
    "slip while the lag dies away": Case(cruise(0.01), LEFT, {"floor": [0.004, 0], "lag": 0.3}),
    "slip since the pose": Case(cruise(0.01), LEFT, model={"floor": [0.004, 0]}, age=0.4),
    "slip of version 1": Case(cruise(), LEFT, {"disturbance": [0.004, 0.004, 1e-6], "lag": 0.3}),
    "slip of the heading": Case(cruise(), LEFT, model={"floor": [0, 0.003]}),
    "slip with the way": Case(cruise(), LEFT, model={"rate": [0.1, 0], "lag": 0.2}),
    "slip with turning": Case(cruise(0.0, yaw=1.0), model={"rate": [0.2, 0]}),
    "veering with the way": Case(cruise(), LEFT, model={"rate": [0, 0.1]}),
    "slip with ringing": Case([[0.5, 0, 0]], LEFT, {"rate": [0.2, 0], **RINGING}),
    "timing of the stop": Case(cruise(), LEFT, model={"timing": [0.05, 0]}),
    "timing of earlier changes": Case(
        [*cruise(), *cruise(0.0, samples=2)], LEFT, {"timing": [0.05, 0]}, age=0.06
    ),
    "timing with ringing": Case(
        [[0.5, 0, 0]], LEFT, {"timing": [0.05, 0], **RINGING}, hardness=[INSTANT] * 3
    ),
    "a larger gain": Case(cruise(), model={"doubt": 0.05}),
    "a gain across": Case(cruise(0.1), LEFT, model={"doubt": 0.05}),
    "turning while held": Case(cruise(yaw=1.0, samples=1), LEFT),
    "a turn that is pending": Case(
        [[0, 0, 1.0]] * 9 + [[0.5, 0, 0]], 1j * cmath.exp(0.6j), {"lag": 0.3}
    ),
    "a turn that may be cut short": Case(
        cruise(yaw=0.5, samples=1), -LEFT, settings={"max_accel": (0.1, 0.1, 2.0)}, held=0.02
    ),
    "a dead band": Case(cruise(0.09, 0.5), BACK + 0.18j, {"dead_band": [0.1, 0.1, 0]}),
    "a dead band along": Case(cruise(0.09, 0.11), 1j - 1.22, {"dead_band": [0.1, 0.1, 0]}),
    "a dead band that lets a command pass": Case(
        cruise(0.09), model={"dead_band": [0.1, 0.1, 0]}, band=(0, 0, 0)
    ),
    "the dead band of a weak robot": Case(
        cruise(0.11, 0.5),
        BACK + 0.22j,
        {"dead_band": [0.1, 0.1, 0], "gain": 0.8 * np.eye(3)},
        band=(0.125, 0.125, 0),
    ),
    "slow overshoot": Case([[0.5, 0, 0]], model={"lag": 0.3, "damping": 0.3}, settings=BRIEF),
    "slip while braking sideways": Case(cruise(0.0, 0.5), model={"floor": [0.004, 0]}),
    "slip while a turn is braked": Case(cruise(0.0, yaw=1.0), model={"floor": [0.004, 0]}),
    "a strong robot": Case(cruise(), model=STRONG),
    "a strong robot's heading": Case(cruise(), LEFT + 0.05, {"jitter": [0, 0.05], **STRONG}),
    "a strong robot's slip": Case(cruise(), LEFT, {"rate": [0.1, 0], **STRONG}),
    "a strong robot's timing": Case(cruise(), LEFT, {"timing": [0.05, 0], **STRONG}),
    **{
        f"a turn to the {side} that ends at once": Case(
            [[0.5, 0, sign]],
            -sign * 1j * cmath.exp(0.22j * sign),
            settings={"max_accel": (0.3, 0.3, 100.0)},
            held=0.02,
        )
        for side, sign in (("left", 1), ("right", -1))
    },
}


@pytest.mark.parametrize("name", TERMS)
def test_the_stop_holds_the_worst_robot(name):
    assert TERMS[name].spare() >= 0


@pytest.mark.parametrize("name", ["hold and braking", "the lag", "jitter", "slip while braking"])
def test_the_stop_is_tight(name):
    assert TERMS[name].spare() < 0.006


SPIN = cruise(0.0, yaw=1.0)
#: In each, one term is all that keeps the true heading in the stop's interval.
HEADINGS = {
    "hold and braking": Case(SPIN),
    "a pending turn": Case([*SPIN, [0, 0, 0]], model={"lag": 0.3}),
    "turns since the pose": Case(SPIN, age=0.35),
    "overshoot": Case([*SPIN, [0, 0, 0]], model=RINGING),
    "jitter": Case(cruise(0.01), model={"jitter": [0, 0.05]}, twisting=1),
    "a heading that was not believed": Case(cruise(0.01), pushed=(0.0, 0.1), age=0.1),
    "slip": Case(cruise(0.01), model={"floor": [0, 0.003]}, twisting=-1),
    "veering": Case(cruise(), model={"rate": [0, 0.1]}, twisting=1),
    "a larger gain": Case(SPIN, model={"doubt": 0.05}, twisting=1),
}


def assert_holds_a_footprint(robot, stop, rng):
    settings = Settings(footprint=random_footprint(rng))
    aims = np.exp(1j * np.linspace(0, math.tau, 90))
    swept = Shape(settings).at(robot.path[::4], robot.headings[::4]).reshape(-1, 1)
    reach = stop.support(aims.view(float).reshape(-1, 2), Footprint.of(settings))[0]
    assert ((swept / aims).real.max(axis=0) <= reach).all()


@pytest.mark.parametrize("name", HEADINGS)
def test_the_stop_holds_the_true_heading_and_so_the_footprint(name):
    robot, stop, _ = HEADINGS[name].play()
    farthest = np.abs(robot.headings - stop.yaws).max()
    assert farthest <= stop.slants[0] < 1.5 * farthest + 0.2 * (name == "overshoot")
    assert_holds_a_footprint(robot, stop, np.random.default_rng(0))


def drifted(robot, rates, start, aim):
    """The true way of a robot whose odometry shows `robot.path`, and errs towards `aim`."""
    (shift, veer, twist), steps, turns = rates, np.diff(robot.path), np.abs(np.diff(robot.headings))
    slants = start[1] + np.cumsum(veer * np.abs(steps) + twist * turns)
    steps = steps * np.exp(1j * slants) + aim * shift * (np.abs(steps) + 0.22 * turns)
    return robot.path[0] + aim * start[0] + steps.cumsum(), robot.headings[1:] + slants


#: The rates of drift, the anchor's error, the twists and the aim. In each, one term is at stake.
DRIFTS = {
    "drift with the way": ((0.1, 0, 0), (0, 0), cruise(), LEFT),
    "drift on the spot": ((0.2, 0, 0), (0, 0), SPIN, LEFT),
    "veering": ((0, 0.1, 0), (0, 0), cruise(), LEFT),
    "turning too far": ((0, 0, 0.2), (0, 0), SPIN, LEFT),
    "the anchor's position": ((0, 0, 0), (0.05, 0), cruise(), AHEAD),
    "the anchor's heading": ((0, 0, 0), (0, 0.1), cruise(), LEFT),
}


@pytest.mark.parametrize("name", DRIFTS)
def test_the_stop_holds_a_robot_whose_odometry_drifts_only_with_that_term(name):
    rates, start, twists, aim = DRIFTS[name]

    def holds(**told):
        robot, stop, _ = Case(twists, aim, **told).play()
        path, headings = drifted(robot, rates, start, aim)
        reach = stop.support(np.array([[aim.real, aim.imag]], dtype=float))[0, 0]
        return (path / aim).real.max() <= reach and abs(headings - stop.yaws).max() <= stop.slants

    assert holds(settings={"global_frame": "map", "odometry_drift": rates}, drift=start)
    assert not holds()


def test_slip_that_the_odometry_shows_drifts_too():
    rates, slipping = (0.3, 0.0, 0.0), {"floor": [0.004, 0]}
    settings = {"global_frame": "map", "odometry_drift": rates}
    robot, stop, _ = Case(cruise(0.001), LEFT, slipping, settings).play()
    reach = drifted(robot, rates, (0, 0), LEFT)[0].imag.max()
    assert 0 <= stop.support(np.array([[0.0, 1.0]]))[0, 0] - reach < 0.004


#: In each, one part of the stop's time is most of it.
TIMES = {
    "the hold": Case(cruise(0.01), settings={"driver_timeout": 0.6, "command_timeout": 0.4}),
    "braking": Case(cruise(0.1, 0.5), settings={"driver_timeout": 0.0}),
    "braking a turn": Case(SPIN, settings={"max_accel": (1.0, 1.0, 0.5)}),
    "the lag": Case(cruise(0.01), model={"lag": 0.3}),
    "the delay": Case(cruise(0.01), model={"lag": 0.02, "delay": 0.25}),
    "ringing": Case(cruise(0.01), model=RINGING),
}


@pytest.mark.parametrize("name", TIMES)
def test_the_robot_is_at_rest_within_the_time_of_its_stop(name):
    _, stop, rested = TIMES[name].play()
    # The robot's steps are 4 ms long, and it is seen to rest up to three of them late.
    assert rested - 0.012 <= stop.times[0] < rested + 0.11


def test_a_stop_must_keep_clear_of_a_facet_that_closes_in_until_the_robot_rests():
    zero, normals = np.zeros(1), np.array([[[1.0, 0.0], [0.0, 1.0]]])
    stop = ReachSets(np.zeros((4, 1), dtype=complex), zero + 0.1, zero, zero, zero + 2.0)
    corridor = Corridor(normals, np.array([[1.5, 0.3]]), zero, None, np.array([[0.5, 0.0]]))
    assert stop.gaps(corridor)[0, 0] == pytest.approx([0.4, 0.2])
    assert stop.gaps(corridor.after(1.0))[0, 0] == pytest.approx([-0.1, 0.2])


def test_what_is_left_of_commands_too_old_to_remember():
    model = model_of(lag=1.0)
    memory = StoppingSets(model, Settings()).memory
    assert 0 <= Case([*cruise(samples=60), *cruise(0.0, samples=memory + 1)]).spare(model) < 1e-3


@pytest.mark.parametrize("phase", np.linspace(0, 5e-4, 6))
def test_times_between_the_entries_of_the_tables(phase):
    twists = [[0.5, 0, 0], [-0.5, 0, 0]] * 4 + [[0, 0, 0]]
    fast = {"max_velocity": (0.01,) * 3}
    assert Case(twists, age=0.1 + phase, settings=fast, gaps=(1.0 + 9 * phase, 1.0)).spare() >= 0


@pytest.mark.parametrize("phase", np.linspace(0, 5e-4, 6))
def test_a_command_that_lasts_a_little_longer_than_the_tables_tell(phase):
    twists, slow = [[0, 0, 0], [0.5, 0, 0], [0, 0, 0]], {"max_velocity": (0.01,) * 3}
    assert 0 <= Case(twists, age=0.15 + phase, settings=slow, gaps=(1.003,)).spare() < 0.002


@pytest.mark.parametrize(("accel", "speed"), [(3.0, 0.01), (0.01, 3.0)])
def test_an_averaged_pose_cuts_a_bend_by_less_than_the_stop_allows(accel, speed):
    limits = {"max_accel": (accel, 0.01, 0.01), "max_velocity": (speed / 3 + 0.01, 0.01, 3.0)}
    settings, times = Settings(sample_time=0.02, **limits), np.linspace(-0.1, 0.1, 5)
    stops, bend = StoppingSets(model_of(sample_time=0.02), settings), max(accel, speed)
    cut = means(times, np.outer(bend * times**2 / 2, [1, 0, 0]), np.zeros(1), 0.1)[0, 0]
    still = np.zeros(stops.memory), np.zeros((stops.memory, 3))
    estimate = Estimate(9.0, Sample(9.0, np.zeros(3)), (0.0, 0.0), *still, None)
    assert stops.after(estimate, np.zeros(3)).radii[0] >= cut > 7e-4


@pytest.mark.parametrize(("sample_time", "averaging"), [(0.1, 0.0), (0.05, 0.2)])
def test_the_oldest_pose_that_a_glitch_can_leave_still_has_a_stop(sample_time, averaging):
    age = 3 * Settings().odom_timeout + PATIENCE + averaging + 0.99 * sample_time
    case = Case(cruise(samples=60), model={"sample_time": sample_time, "lag": 0.1}, age=age)
    assert 0 <= case.spare() < 0.01


def test_a_stop_must_keep_to_all_facets_of_one_region():
    normals = np.array([[[1.0, 0.0], [0.0, 1.0]]] * 2)
    stop = ReachSets(np.array([[0j], [0.1], [0.2j], [0]]), np.array([0.05]), *np.zeros((3, 1)))
    assert stop.rooms(Corridor(normals, np.array([[9.0, 0.2], [0.14, 9.0]]), np.zeros(2))) < 0
    assert stop.rooms(Corridor(normals, np.array([[9.0, 0.2], [0.16, 9.0]]), np.zeros(2))) > 0


def test_a_pose_older_than_the_remembered_commands_certifies_nothing():
    assert Case(cruise(), age=2.5).spare() > 1e3


@pytest.mark.parametrize("seed", range(8))
def test_no_robot_of_any_model_leaves_its_stop(seed):
    rng, least = np.random.default_rng(seed), np.inf
    for _ in range(8):
        twists = rng.uniform(-1, 1, 3) * [0.5, 0.5, 1] * (rng.random(3) < 0.7)
        twists = twists + (rng.uniform(-1, 1, (12, 3)) * [0.06, 0.04, 0.2]).cumsum(axis=0)
        case = Case(
            twists.tolist(),
            cmath.exp(1j * rng.uniform(0, math.tau)),
            age=rng.uniform(0, 0.4),
            signs=rng.normal(size=(3, 3)),
            twisting=rng.integers(-1, 2),
            hardness=rng.choice([1, 2, INSTANT], 3),
            held=rng.choice([0, 0.5, 1]),
            gaps=rng.uniform(0.8, 1.5, 4),
        )
        least = min(least, case.spare(random_model(rng, 0.1)))
    assert 0 <= least < 0.15


def test_braking_keeps_its_direction_and_late_cycles_keep_to_the_clock():
    stops, twist = StoppingSets(model_of(), Settings()), np.array([0.5, -0.5, 0.1])
    assert stops.brake(twist, 0.1) == pytest.approx(0.92 * twist)
    assert stops.brake(twist, 0.2) == pytest.approx(0.84 * twist, abs=1e-5)
    assert not stops.brake(twist / 20, 0.1).any()


@pytest.mark.parametrize("dead_band", [0.0, 0.095])
@pytest.mark.parametrize("gap", [0.1, 0.23])
@pytest.mark.parametrize(("cycles", "timeout"), [(1, 0.5), (3, 0.5), (6, 0.5), (3, 0.0), (8, 0.0)])
def test_a_link_that_is_lost_while_the_controller_brakes_ends_in_the_last_stop(
    cycles, timeout, gap, dead_band
):
    model, settings = model_of(dead_band=[dead_band] * 3), Settings(driver_timeout=timeout)
    stops, twist = StoppingSets(model, settings), np.array([0.5, -0.1, 0.0])
    times, sent = 0.1 * np.arange(-stops.memory, 0), np.tile(twist, (stops.memory, 1))
    stop = stops.after(
        Estimate(0.0, Sample(0.0, np.zeros(3)), (0.0, 0.0), times, sent, None), twist
    )
    robot = WorstRobot(model, np.eye(3))
    robot.braking = list(settings.max_accel)
    robot.command(twist)
    for _ in range(cycles):
        robot.run(robot.time + gap)
        robot.command(twist := stops.brake(twist, gap))
    robot.run(robot.time + 0.26 + timeout)
    robot.stop()
    robot.run(9.0)
    aims = np.exp(1j * np.linspace(0, math.tau, 180))
    reached = (np.array(robot.path)[:, None] / aims).real.max(axis=0)
    assert (reached <= stop.support(aims.view(float).reshape(-1, 2))[0]).all()
