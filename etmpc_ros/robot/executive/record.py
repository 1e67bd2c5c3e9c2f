"""Turns what the control loop did into the `Cycle` that the rest of the program sees."""

import time
from typing import Any

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.transform import Transform
from etmpc_ros.robot.executive.control_loop import ControlLoop, Outcome
from etmpc_ros.robot.executive.cycle import Cycle
from etmpc_ros.robot.executive.states import State
from etmpc_ros.robot.learning.adaptation import HEADLINES
from etmpc_ros.robot.learning.learner import Verdict
from etmpc_ros.robot.mpc.tube_mpc import PlanProposal


def record(
    now: float,
    status: tuple[State, str],
    outcome: Outcome,
    loop: ControlLoop,
    route: Array | None,
    *,
    to_global: Transform,
    certified: bool,
    started: float,
) -> Cycle:
    """`started` is when the cycle began, by `time.perf_counter`."""
    (state, reason), finding, adaptation = status, outcome.finding, loop.adaptation
    sent = None if outcome.safe is None else outcome.safe.proposal
    planned = sent if isinstance(sent, PlanProposal) else None
    check = None if loop.observer.is_at_rest else finding.check
    fits = finding.verdict is Verdict.FITS and adaptation.offset is None
    certified = certified and fits and adaptation.diagnosis is not Verdict.NOISIER
    if state is State.MOVING:
        reason = HEADLINES[adaptation.diagnosis]
        if not reason and planned is not None and planned.problem.guidance.leeway > 0:
            reason = "backing away from a place too tight for a tube"
        reason = reason or status[1]
        if not certified:
            cause = reason or HEADLINES[finding.verdict] or "the robot is outside its certificate"
            reason = f"uncertified: {cause}"
    return Cycle(
        time=now,
        state=state.value,
        wheels=outcome.wheels,
        reason=reason,
        pose=to_global.poses(outcome.pose),
        goal=None if route is None else route[-1],
        certified=certified,
        residual=None if check is None else np.array(check.residual),
        disturbance=loop.design.model.disturbance,
        event=finding.message,
        slip=None if check is None else np.array([check.likely[0], check.slip_bound]),
        jitter=None if check is None else np.array([check.likely[1], check.jitter_bound]),
        **({} if planned is None else _of_plan(planned, to_global)),
        cycle_time=time.perf_counter() - started,
    )


def _of_plan(planned: PlanProposal, to_global: Transform) -> dict[str, Any]:
    """The fields of a cycle that followed a plan."""
    tubes, rollout, before = planned.plan.tubes, planned.plan.rollout, planned.problem.committed
    widest = np.nan if before is None else max(before.tubes.tolist())
    poses = np.array([rollout.poses.real, rollout.poses.imag, rollout.headings]).T
    return {
        "used_fallback": planned.used_fallback,
        "gain_solved": planned.problem.gain_solved,
        "contraction": max(tubes.tolist()) / widest,
        "predicted": to_global.poses(poses),
        "tubes": tubes,
    }
