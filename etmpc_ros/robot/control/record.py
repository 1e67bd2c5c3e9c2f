"""Turns what the driver did into the `Cycle` that the rest of the program sees."""

import time

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.control.adaptation import CHANGED
from etmpc_ros.robot.control.course import Course
from etmpc_ros.robot.control.driver import Driver, Outcome
from etmpc_ros.robot.control.pilot import Decision
from etmpc_ros.robot.control.tubes import Bound
from etmpc_ros.robot.cycle import Cycle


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
    if decision is not None and not decision.stayed_in_tube:
        event = event or "the robot left its tube, so a new plan starts from where it is"
    doubt = event.partition(":")[0]
    if driver.adaptation.has_changed:
        doubt = CHANGED
    elif decision is not None and decision.is_escape:
        doubt = doubt or "backing away from a place too tight for a tube"
    predicted, tubes = (
        (np.zeros((0, 3)), np.zeros(0))
        if decision is None
        else _forecast(decision, outcome.pose[2])
    )
    return Cycle(
        time=now,
        state=state,
        wheels=wheels,
        reason=f"uncertified: {doubt}" if doubt and state == "moving" else reason,
        pose=outcome.pose,
        goal=None if course is None else course.route[-1],
        certified=certified and not doubt,
        used_fallback=decision is not None and decision.used_fallback,
        gain_solved=decision is None or decision.gain_solved,
        contraction=np.nan if decision is None else decision.contraction,
        predicted=predicted,
        tubes=tubes,
        residual=None if driver.is_at_rest else driver.adaptation.residual,
        disturbance=driver.planner.model.disturbance,
        event=event,
        cycle_time=time.perf_counter() - started,
    )


def _forecast(decision: Decision, yaw: float) -> tuple[Array, Array]:
    """The planned poses up to the horizon, and the radius of the tube around each."""
    plan, count = decision.plan, len(decision.plan.commands) + 1
    poses = np.empty((count, 3))
    poses[:, :2] = plan.points[0, :count, None].view(float)
    poses[0, 2], poses[1:, 2] = yaw, plan.yaws[: count - 1]
    return poses, plan.bounds[:count, Bound.POSE]
