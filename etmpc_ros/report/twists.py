"""When a run was driven by twists, and what the safety filter made of them."""

from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.executive.cycle import LEAST_INTERVENTION
from etmpc_ros.robot.executive.states import State
from etmpc_ros.robot.run_log import Run

MAX_LISTED = 12  # interventions that get a row in the table, and an arrow on the floor
_SAME_INTERVENTION, _SAME_SPELL = 1.0, 30.0  # s of a gap that ends neither
_CREEP = 0.5  # rad/s of the fastest wheel


@dataclass(frozen=True)
class Intervention:
    """Cycles in which the filter stepped in, with no more than a second between them.

    Attributes:
        first, peak: The cycle in which it began, and the first in which it held back most.
        seconds, at_rest: How long it lasted, and how long it held the robot at rest, s.
        withheld: The wanted motion that it cost, m.
    """

    first: int
    peak: int
    seconds: float
    at_rest: float
    withheld: float


def stepped_in(run: Run) -> Array:
    """In which cycles the filter held back more than a trace of the wanted twist."""
    return run.assisted & (run.intervention > LEAST_INTERVENTION)


def held(run: Run) -> Array:
    """In which cycles the filter held the robot at rest, or let it only creep."""
    creeps = (run.intervention > 1 - LEAST_INTERVENTION) & (abs(run.wheels).max(axis=1) < _CREEP)
    return run.assisted & ((run.state == State.BLOCKED.value) | creeps)


def braking(run: Run) -> Array:
    """In which cycles the wheels ran down after the driver had let go."""
    is_driven = run.moving | run.assisted
    last = np.maximum.accumulate(np.where(is_driven, np.arange(len(run)), 0))
    return run.assisted[last] & ~is_driven & run.wheels.any(axis=1)


def by_goal(run: Run) -> Array:
    """In which cycles the robot drove to a goal or along a path."""
    return run.moving & ~run.assisted


def takeovers(run: Run) -> int:
    """How many goals a twist ended."""
    return int(np.count_nonzero(by_goal(run)[:-1] & run.assisted[1:]))


def seconds(run: Run) -> Array:
    """How long the twist of each cycle held: until the next cycle of the log. Zero with none."""
    return np.diff(run.time, append=run.time[-1:]).clip(min=0.0) * run.assisted


def let_through(run: Run) -> float:
    """The share of all wanted motion that the filter did not hold back. NaN if none was wanted."""
    motion = _motion(run)
    return float(1 - _withheld(run).sum() / motion.sum()) if motion.any() else np.nan


def interventions(run: Run) -> list[Intervention]:
    """Each time that the filter stepped in, in order."""
    durations, withheld, is_held = seconds(run), _withheld(run), held(run)
    return [
        Intervention(
            first=int(cycles[0]),
            peak=int(cycles[run.intervention[cycles].argmax()]),
            seconds=float(durations[cycles].sum()),
            at_rest=float(durations[cycles] @ is_held[cycles]),
            withheld=float(withheld[cycles].sum()),
        )
        for cycles in _groups(run, stepped_in(run), _SAME_INTERVENTION)
    ]


def largest(run: Run) -> list[Intervention]:
    """The `MAX_LISTED` interventions that held back most motion."""
    return sorted(interventions(run), key=lambda each: -each.withheld)[:MAX_LISTED]


def spells(run: Run) -> list[slice]:
    """The stretches of driving by twist. Each takes in the driver's short pauses."""
    return [slice(int(k[0]), int(k[-1]) + 1) for k in _groups(run, run.assisted, _SAME_SPELL)]


def _groups(run: Run, chosen: Array, gap: float) -> list[Array]:
    """The chosen cycles, split at each longer `gap`, s, and at all but twists and plain rest."""
    cycles = np.flatnonzero(chosen)
    others = np.cumsum(~(run.assisted | (run.state == State.IDLE.value) & run.certified))
    ends = (run.time + seconds(run))[cycles[:-1]]
    is_over = (abs(run.time[cycles[1:]] - ends) > gap) | (np.diff(others[cycles]) > 0)
    return np.split(cycles, np.flatnonzero(is_over) + 1) if len(cycles) else []


def _motion(run: Run) -> Array:
    """The wanted metres of each cycle. As in the filter, a turn counts as the way of the rim."""
    radius = max((each.outer for each in run.footprints.values), default=0.0)
    speeds = np.linalg.norm(run.wanted * [1.0, 1.0, radius], axis=1)
    return np.nan_to_num(speeds) * seconds(run)


def _withheld(run: Run) -> Array:
    return _motion(run) * np.nan_to_num(run.intervention)
