"""Turns what the control loop did into the `Cycle` that the rest of the program sees."""

import time
from typing import Any

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.transform import Transform
from etmpc_ros.robot.executive.control_loop import ControlLoop, Outcome
from etmpc_ros.robot.executive.cycle import LEAST_INTERVENTION, Cycle
from etmpc_ros.robot.executive.states import State
from etmpc_ros.robot.learning.adaptation import HEADLINES
from etmpc_ros.robot.learning.learner import Verdict
from etmpc_ros.robot.mpc.safety_filter import FilterProposal, distance
from etmpc_ros.robot.mpc.tube_mpc import PlanProposal

_NOT_YET = "waiting for the robot to come to rest, or for drive, the map or the lidar"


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
    steered = {} if outcome.guidance.twist is None else _of_twist(outcome, loop, to_global)
    check = None if loop.observer.is_at_rest else finding.check
    fits = finding.verdict is Verdict.FITS and adaptation.offset is None
    certified = certified and fits and adaptation.diagnosis is not Verdict.NOISIER
    if state is State.MOVING:
        reason = HEADLINES[adaptation.diagnosis]
        if not reason and planned is not None and planned.problem.guidance.leeway > 0:
            reason = "backing away from a place too tight for a tube"
        reason = reason or status[1]
        if not certified:
            reason = reason or HEADLINES[finding.verdict] or "the robot is outside its certificate"
        if steered:
            state, reason = _assisted(steered["intervention"], reason, outcome, loop)
        elif loop.steering.wanted is not None:
            reason = f"assisted: {reason or _NOT_YET}"
        reason = reason if certified else f"uncertified: {reason}"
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
        **steered,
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


def _of_twist(outcome: Outcome, loop: ControlLoop, to_global: Transform) -> dict[str, Any]:
    """The fields of a cycle that followed a twist. Its plan is the way through its stop."""
    wanted, design, safe = loop.steering.limited, loop.design, outcome.safe
    if safe is None or not isinstance(safe.proposal, FilterProposal):
        allowed, fields = np.zeros(3), {}
    else:
        allowed, stop = safe.proposal.allowed, safe.stop
        end = stop.vectors[0, 0] + stop.vectors[1, 0]
        poses = np.array([outcome.pose, [end.real, end.imag, stop.yaws[0]]])
        fields = {"predicted": to_global.poses(poses), "tubes": stop.radii.repeat(2)}
    share = distance(allowed, wanted, design) / max(distance(0.0 * wanted, wanted, design), 1e-300)
    return fields | {"wanted": wanted, "allowed": allowed, "intervention": min(float(share), 1.0)}


def _assisted(share: float, remark: str, outcome: Outcome, loop: ControlLoop) -> tuple[State, str]:
    """The state of a robot that follows a twist, of which the filter holds back this `share`."""
    why = loop.steering.hindrance.value
    state, held = State.MOVING, f"holds back {round(share, 1):.0%} of the wanted twist"
    if outcome.safe is None and not loop.may_be_moving:
        state, held = State.BLOCKED, "holds the robot at rest"
    held = f"the filter {held}, since {why}"
    details = "; ".join(filter(None, [remark, held * (share > LEAST_INTERVENTION)]))
    return state, f"assisted: {details}" if details else "assisted"
