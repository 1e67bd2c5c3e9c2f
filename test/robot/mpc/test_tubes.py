"""The tubes and the feedback's reserves (Lemma 7), against a plain statement of the model."""

import cmath
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pytest
from support.planning import afresh, estimate_after, wall
from support.worst import corner_gain, model_of

from etmpc_ros.parameters import Settings
from etmpc_ros.robot.model.lag import kernel
from etmpc_ros.robot.model.noise import magnitudes
from etmpc_ros.robot.mpc import tubes
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.mpc.failsafe import Proposal, certify

HORIZON = 14
AHEAD, LEFT = 1 + 0j, 1j
STEADY, ALTERNATING = np.ones(99), (-1.0) ** np.arange(99)
RINGING = {"lag": 0.075, "damping": 0.3}


def cruise(x=0.0, y=0.0, yaw=0.0):
    return np.tile([x, y, yaw], (HORIZON, 1)).astype(float)


def flip(*stages):
    """Signs that change at these stages."""
    return (-1.0) ** np.searchsorted(stages, np.arange(99), side="right")


@dataclass
class Case:
    """A robot that has long had the first of `commands`, and follows one plan with its shares.

    The shares are even over `spread` samples. `slips` and `jitters` have a sign per sample.
    `known` is the error of position and heading that the plan starts with.
    """

    model: dict
    commands: np.ndarray = field(default_factory=cruise)
    aim: complex = LEFT
    slips: np.ndarray = field(default_factory=STEADY.copy)
    jitters: np.ndarray = field(default_factory=STEADY.copy)
    signs: object = 1.0
    spread: int = 4
    known: tuple = (0j, 0.0)
    accel: float = 9.0

    @cached_property
    def design(self):
        limits = {"max_accel": (self.accel, self.accel, 30.0), "max_velocity": (2.0, 2.0, 4.0)}
        settings = Settings(horizon=HORIZON, max_wheel_speed=100.0, **limits)
        return Design(model_of(**self.model), settings)

    def follow(self):
        """The first plan, and per stage the true error and the twist that was sent."""
        design, (jitter, yaw_jitter) = self.design, self.design.model.noise.jitter
        sent, (place, heading) = [self.commands[0]] * 60, self.known
        first, plan, errors = None, None, []
        shares = np.zeros_like(design.tubes.backup.values)
        shares[:, : self.spread] = 1.0
        for stage in range(HORIZON + 1):
            seen = place + self.jitters[stage] * jitter * self.aim
            pose = seen.real, seen.imag, heading + self.jitters[stage] * yaw_jitter
            problem = afresh(design, estimate_after(design, sent, pose))
            if plan is None:
                self._start_off(problem)
            else:
                problem.start = plan.next_state(design.dynamics)
                problem.feedback = design.certifier.feedback(problem.state, problem.start, plan)
                assert problem.feedback is not None
            plan = problem.certify(self.commands if plan is None else plan.shifted(), shares)
            first = first or plan
            errors.append(abs(place - first.rollout.poses[stage]))
            sent.append(plan.command)
            place, heading = self._move(sent, place, heading, self.slips[stage])
        return first, np.array(errors), np.array(sent[59:])

    def _start_off(self, problem):
        (place, heading), state = self.known, problem.state
        dynamics, past = self.design.dynamics, self.design.stops.memory
        problem.start = dynamics.state(state.position - place, state.heading - heading, state.sent)
        problem.feedback = problem.feedback.copy()
        problem.feedback[:, past : past + 4] = -np.array(self.known)[:, None] / (4 * dynamics.step)

    def _move(self, sent, place, heading, sign):
        model, noise = self.design.model, self.design.model.noise
        weights, step = kernel(model.lag, model.delay, 0.1, model.damping), model.sample_time
        obeyed = np.array(sent[::-1]) * (np.abs(sent[::-1]) >= noise.dead_band)
        gain = corner_gain(model, self.signs * np.ones((3, 3)))
        now, before = (gain @ (weights @ obeyed[i : i + len(weights)]) for i in (0, 1))
        (x, y, turn), change = step * now, now - before
        way, changes = math.hypot(x, y), [math.hypot(*change[:2]), abs(change[2])]
        scrubs = [way + 0.1 * abs(turn), way + abs(turn)]
        slip, twist = sign * (noise.floor + noise.rate * scrubs + noise.timing * changes)
        chord = complex(x, y) * cmath.exp(1j * (heading + (turn + twist) / 2))
        return place + chord + slip * self.aim, heading + turn + twist

    def used(self):
        """The greatest share of its tube that the robot takes, and of each of the four reserves."""
        plan, errors, sent = self.follow()
        design, planned = self.design, np.vstack([sent[0], plan.rollout.twists])
        added = (sent - planned) @ design.dynamics.gain.T
        efforts = np.hstack([magnitudes(added[1:]), magnitudes(np.diff(added, axis=0))])
        reserves = design.tubes.efforts(plan.bound, plan.shares)
        taken = np.abs(design.limits.shares(sent))
        assert plan.bound.slip < 0.1
        assert (taken <= plan.excesses + 1 + 1e-9).all()
        return (errors / (plan.tubes + 1e-9)).max(), *(efforts / (reserves + 1e-7)).max(axis=0)


TUBE, SPEED, SPIN, JOLT, YAW_JOLT = range(5)
FLOOR, YAW_FLOOR = {"floor": [0.002, 0]}, {"floor": [0, 0.004]}
JITTER, YAW_JITTER = {"jitter": [0.005, 0]}, {"jitter": [0, 0.02]}
SHAKING = cruise(0.2) * ALTERNATING[:HORIZON, None]
SHAKEN = {"jitters": ALTERNATING, "spread": 3}
#: Each case takes at least the given share of one promise.
CASES = {
    "slip": (Case(FLOOR), SPEED, 0.95),
    "slip through a lag": (Case(FLOOR | {"lag": 0.2, "delay": 0.1}), TUBE, 0.95),
    "the jolt against slip": (Case(FLOOR, slips=flip(4)), JOLT, 0.95),
    "the spin against slip": (Case(YAW_FLOOR), SPIN, 0.95),
    "the jolt against veering": (Case(YAW_FLOOR, slips=flip(4)), YAW_JOLT, 0.95),
    "jitter": (Case(JITTER), TUBE, 0.95),
    "the speed against jitter": (Case(JITTER, jitters=flip(4)), SPEED, 0.95),
    "the jolt against jitter": (Case(JITTER, jitters=flip(4, 8, 9)), JOLT, 0.95),
    "the jolt against shaking": (Case(JITTER, **SHAKEN), JOLT, 0.95),
    "the spin against jitter": (Case(YAW_JITTER, jitters=flip(4)), SPIN, 0.95),
    "the jolt against yaw": (Case(YAW_JITTER, **SHAKEN), YAW_JOLT, 0.95),
    "slip with the way": (Case({"rate": [0.1, 0]}, cruise(0.4), -AHEAD), TUBE, 0.95),
    "slip with turning": (Case({"rate": [0.1, 0]}, cruise(yaw=1.0)), TUBE, 0.9),
    "veering with the way": (Case({"rate": [0, 0.05]}, cruise(0.4)), SPIN, 0.95),
    "veering with turning": (Case({"rate": [0, 0.1]}, cruise(yaw=-1.0)), SPIN, 0.95),
    "timing": (Case({"timing": [0.01, 0]}, SHAKING), TUBE, 0.9),
    "timing of turns": (Case({"timing": [0, 0.01]}, SHAKING[:, ::-1]), SPIN, 0.9),
    "a smaller gain": (Case({"doubt": 0.04}, cruise(0.4), signs=[[-1], [-1], [1]]), TUBE, 0.55),
    "weak feedback": (Case(FLOOR | {"doubt": 0.08}, signs=-np.eye(3)), SPEED, 0.7),
    "a dead band": (Case({"dead_band": [0.03, 0, 0]}, cruise(0.029)), TUBE, 0.9),
    "a heading that slips": (Case(YAW_FLOOR, cruise(0.5)), TUBE, 0.9),
    "a heading that jitters": (Case(YAW_JITTER, cruise(0.5)), TUBE, 0.9),
    "slip with feedback's way": (Case(FLOOR | {"rate": [0.2, 0]}), SPEED, 0.9),
    "slip with feedback's turn": (Case(YAW_FLOOR | {"rate": [0.2, 0]}), TUBE, 0.9),
    "veering with feedback's way": (Case(FLOOR | {"rate": [0, 0.2]}), SPIN, 0.9),
    "veering with feedback's turn": (Case(YAW_FLOOR | {"rate": [0, 0.2]}), SPIN, 0.9),
    "slip with shaking": (Case(JITTER | {"rate": [0.2, 0]}, **SHAKEN), SPEED, 0.9),
    "timing of feedback": (Case(FLOOR | {"timing": [0.05, 0]}), SPEED, 0.8),
    "timing of yaw's feedback": (Case(YAW_FLOOR | {"timing": [0, 0.05]}), SPIN, 0.8),
    "feedback while turning": (
        Case(FLOOR, cruise(yaw=3.0), slips=flip(10), spread=12, accel=0.1),
        JOLT,
        0.4,
    ),
    "timing of shaking": (Case(JITTER | {"timing": [0.03, 0]}, **SHAKEN), SPEED, 0.5),
    "slip with yaw's shaking": (Case(YAW_JITTER | {"rate": [0.2, 0]}, **SHAKEN), TUBE, 0.5),
    "timing of yaw's shaking": (Case(YAW_JITTER | {"timing": [0, 0.03]}, **SHAKEN), SPIN, 0.5),
    "slip with a way back": (Case({"rate": [0.1, 0]}, cruise(-0.4)), TUBE, 0.9),
    "a heading that is known to be off": (Case({}, cruise(0.5), known=(0j, 0.1)), TUBE, 0.3),
    "known feedback while turning": (
        Case({"lag": 0.2}, cruise(yaw=1.0), known=(0.05j, 0.0)),
        TUBE,
        0.1,
    ),
    "lagged feedback while turning": (Case(FLOOR | {"lag": 0.2}, cruise(yaw=1.0)), TUBE, 0.75),
    "ringing": (Case(FLOOR | RINGING), TUBE, 0.95),
}


@pytest.mark.parametrize("name", CASES)
def test_the_worst_robot_takes_much_of_its_tube_and_reserves_and_no_more(monkeypatch, name):
    """Any first guess of the slip is sound. A generous one would hide a term that is missing."""
    monkeypatch.setattr(tubes, "_FIRST_GUESS", 1.0)
    case, promise, least = CASES[name]
    used = case.used()
    assert max(used) <= 1
    assert used[promise] >= least


@pytest.mark.parametrize("seed", range(6))
def test_no_robot_of_a_rough_model_leaves_its_tube_or_reserves(seed):
    rng = np.random.default_rng(seed)
    noise = {"floor": 0.001, "jitter": 0.005, "rate": 0.04, "timing": 0.005}
    model = {name: most * rng.random(2) for name, most in noise.items()}
    model |= [{"lag": 0.07, "delay": 0.04}, {"lag": 0.2}, RINGING][seed % 3]
    model |= {"doubt": 0.01, "gain": np.diag(rng.uniform(0.8, 1.1, 3))}
    commands = (rng.uniform(-1, 1, (HORIZON, 3)) * [0.1, 0.1, 0.1]).cumsum(axis=0)
    slips, jitters = (flip(*np.sort(rng.integers(0, HORIZON, count))) for count in (1, 6))
    case = Case(model, commands, cmath.exp(1j * seed), slips, jitters, rng.normal(size=(3, 3)), 6)
    assert 0.2 < max(case.used()) <= 1


ROUGH = {"lag": 0.15, "delay": 0.03, "doubt": 0.01, "jitter": [0.003, 0.006]}
ROUGH |= {"floor": [2e-4, 4e-4], "rate": [0.02, 0.02], "timing": [0.02, 0.02]}


@pytest.mark.parametrize("age", [0.0, 0.07, 0.33])
@pytest.mark.parametrize("sample_time", [0.05, 0.1])
def test_the_first_stage_of_a_plan_has_the_stop_of_its_command(sample_time, age):
    rng = np.random.default_rng(0)
    design = Design(model_of(sample_time=sample_time, **ROUGH), Settings(sample_time=sample_time))
    past, commands = rng.uniform(-0.4, 0.4, (2, 20, 3))
    estimate = estimate_after(design, past, (1.0, -2.0, 0.7), age, (0.01, 0.02))
    estimate.times[:] += rng.uniform(-0.02, 0.02, design.stops.memory)
    state = design.dynamics.state(1.03 - 2j, 0.75, estimate.sent)
    start = estimate_after(design, 0.9 * past, (1.01, -2.0, 0.72)).state(design.dynamics)
    feedback = design.certifier.no_feedback + np.array([[0.02 - 0.01j], [0.03]])
    rollout = design.predictor.roll(estimate, state, start, commands, feedback)
    stop = design.stops.after(estimate, rollout.twists[0])
    assert np.abs(rollout.twists[0] - commands[0]).min() > 1e-3
    assert rollout.stop.vectors[:, :1] == pytest.approx(stop.vectors, abs=1e-12)
    assert rollout.stop.radii[:1] == pytest.approx(stop.radii, abs=1e-12)


def planned(distance, commands, last=0.0, leeway=0.0, model=ROUGH, **seen):
    """The problem and a plan straight at a wall, from a steady speed of `last`."""
    design = Design(model_of(**model), Settings(horizon=len(commands)))
    problem = afresh(design, estimate_after(design, cruise(last), **seen), wall(distance))
    problem.guidance = problem.guidance._replace(leeway=leeway)
    return problem, problem.certify(np.outer(commands, [1.0, 0.0, 0.0]), None)


def plan_before(*arguments, **options):
    return planned(*arguments, **options)[1]


def is_safe(*arguments, **options):
    problem, plan = planned(*arguments, **options)
    proposal = Proposal(plan.command, problem.design.stops, problem.design.limits)
    return certify([proposal], problem.estimate, problem.guidance.corridor) is not None


def test_a_command_is_safe_only_if_it_keeps_the_limits_and_its_stop_fits():
    assert is_safe(1.0, [0.05] * 5)
    assert not is_safe(1.0, [0.061] * 5)
    assert not is_safe(1.0, [-0.061] * 5)
    assert not is_safe(9.0, [0.51] * 5, last=0.5)
    assert is_safe(0.6, [0.45] * 5, last=0.45)
    assert not is_safe(0.4, [0.45] * 5, last=0.45)
    assert not is_safe(0.4, [0.45] * 5, last=0.45, leeway=1.0)


def test_the_limits_bound_the_motion_of_a_robot_that_outruns_its_commands():
    strong = {"gain": 1.25 * np.eye(3)}
    assert is_safe(9.0, [0.39] * 5, last=0.35, model=strong)
    assert not is_safe(9.0, [0.41] * 5, last=0.39, model=strong)
    assert not is_safe(9.0, [0.05] * 5, model=strong)


def test_a_dead_band_may_take_more_from_a_sample_of_motors_that_ring():
    weights = kernel(0.075, 0.0, 0.1, 0.3)
    ignored = 0.1 * 0.03 * weights[weights > 0].sum()
    design = Design(model_of(dead_band=[0.03, 0, 0], **RINGING), Settings())
    assert 0.004 < ignored <= design.dynamics.slip(np.zeros(3), np.zeros(3))[0]


def test_a_plan_fails_by_a_later_limit_or_a_later_wall():
    slow = [0.01, 0.02, 0.03, 0.02, 0.01]
    assert plan_before(1.0, slow).excess <= 0
    for case in ((1.0, [0.01, 0.02, 0.03, -0.031, 0.0]), (0.025, slow)):
        assert is_safe(*case)
        assert plan_before(*case).excess > 0


@pytest.mark.parametrize(
    ("model", "speed", "stage", "slipped"),
    [
        ({"floor": [0.002, 0]}, 0.1, 1, 0.002),
        ({"rate": [0.1, 0]}, 0.4, 1, 0.004),
        ({"floor": [0.006, 0]}, 0.0, 15, 0.015),
    ],
)
def test_a_later_stop_has_room_for_the_robot_to_have_slipped_by_then(model, speed, stage, slipped):
    """That cycle's own check then passes, with a pose of the usual age."""
    steady = {"commands": [speed] * 20, "last": speed, "model": model}
    pose = 0.1 * speed * (stage - 1) + slipped, 0.0, 0.0
    later = plan_before(2.0, pose=pose, age=0.1, **steady).rooms[0]
    assert later - 0.02 < plan_before(2.0, **steady).rooms[stage] <= later + 0.001


def test_the_first_tube_holds_what_has_happened_since_the_pose():
    model = {"floor": [0.002, 0]}
    assert 0.006 <= plan_before(1.0, [0.0] * 5, model=model, age=0.3).tubes[0] < 0.007
    assert 0.03 <= plan_before(1.0, [0.0] * 5, model=model, offset=(0.03, 0.0)).tubes[0] < 0.031


def test_a_tube_that_reaches_a_wall_fails_the_plan():
    model = {"floor": [0.002, 0]}
    plan = plan_before(1.0, [0.0] * 20, model=model)
    assert plan.rooms[-1] == pytest.approx(1.0 - plan.tubes[-1])
    assert plan.tubes[-1] > 0.004
