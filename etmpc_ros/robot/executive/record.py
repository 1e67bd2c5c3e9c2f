"""Turns what the driver did into the `Cycle` that the rest of the program sees."""

import time

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.executive.control_loop import Driver, Outcome
from etmpc_ros.robot.executive.cycle import Cycle
from etmpc_ros.robot.learning.adaptation import CHANGED, NOISIER
from etmpc_ros.robot.mpc.tube_mpc import Decision
from etmpc_ros.robot.planning.global_plan import Course


def record(
    now: float,
    status: tuple[str, str],
    wheels: Array,
    outcome: Outcome,
    driver: Driver,
    course: Course | None,
    *,
    certified: bool,
    started: float,
) -> Cycle:
    """`started` is when the cycle began, by `time.perf_counter`."""
    (state, reason), decision, event = status, outcome.decision, outcome.contradiction
    adaptation, check = driver.adaptation, None if driver.is_at_rest else outcome.check
    is_missing = bool(event) or adaptation.learner.monitor.offset is not None
    certified = certified and not (is_missing or adaptation.is_noisier)
    if state == "moving":
        reason = _activity(driver, outcome)
        if not certified:
            cause = reason or event.partition(":")[0] or "the robot is outside its certificate"
            reason = f"uncertified: {cause}"
    predicted, tubes = (np.zeros((0, 3)), np.zeros(0)) if decision is None else _forecast(decision)
    return Cycle(
        time=now,
        state=state,
        wheels=wheels,
        reason=reason,
        pose=outcome.pose,
        goal=None if course is None else course.route[-1],
        certified=certified,
        used_fallback=decision is not None and decision.used_fallback,
        gain_solved=decision is None or decision.gain_solved,
        contraction=np.nan if decision is None else decision.contraction,
        predicted=predicted,
        tubes=tubes,
        residual=None if check is None else np.array(check.residual),
        disturbance=driver.planner.model.disturbance,
        event=event,
        slip=None if check is None else np.array([check.likely[0], check.slip_bound]),
        jitter=None if check is None else np.array([check.likely[1], check.jitter_bound]),
        cycle_time=time.perf_counter() - started,
    )


def _activity(driver: Driver, outcome: Outcome) -> str:
    """What the robot is doing, if not simply following its course."""
    if driver.adaptation.has_changed:
        return CHANGED
    if driver.adaptation.is_noisier:
        return NOISIER
    if outcome.decision is not None and outcome.decision.is_escape:
        return "backing away from a place too tight for a tube"
    return ""


def _forecast(decision: Decision) -> tuple[Array, Array]:
    """The planned poses up to the horizon, and the radius of the tube around each."""
    rollout = decision.plan.rollout
    poses = np.empty((len(rollout.poses), 3))
    poses[:, 0], poses[:, 1], poses[:, 2] = rollout.poses.real, rollout.poses.imag, rollout.headings
    return poses, decision.plan.tubes
