"""When things happened in a run."""

from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.report import twists
from etmpc_ros.robot.executive.cycle import RESTING, UNCERTIFIED_AT_REST
from etmpc_ros.robot.executive.states import State
from etmpc_ros.robot.model.geometry import wrap
from etmpc_ros.robot.run_log import Run

LONGEST_PAUSE = 2.0  # s that a rest takes on the charts
EVENT = "event"
#: How the reason of a moving robot starts while something is in its way, or the way is unseen.
WAITING, SLOWED = "waiting:", "slowed:"
WAIT = "waits"  # The state `waiting` is another thing: there is no model or no odometry.
ASSISTED, FILTERED = "assisted", "filter"  # a spell of twists, and an intervention
_RESUMED = 1.0  # s of driving after which a wait is over


@dataclass(frozen=True)
class Event:
    """A change of state, or something that happened.

    Its `kind` is the state, `EVENT`, `WAIT`, `ASSISTED` or `FILTERED`.
    """

    cycle: int
    kind: str
    text: str

    @property
    def is_stop(self) -> bool:
        """Whether the robot gave up a goal, or could not take one."""
        return self.kind in (State.STOPPED, State.BLOCKED)


def setting(run: Run, name: str) -> Array:
    """The value of a parameter in each cycle."""
    values = np.array([np.nan, *(each[name] for each in run.settings.values)])
    return values[np.searchsorted(run.settings.cycles, np.arange(len(run)), side="right")]


def steps(run: Run) -> Array:
    """The seconds since the cycle before. Where the clock jumped back, one sample."""
    gaps = np.diff(run.time, prepend=run.time[:1])
    return np.where(gaps < 0, np.nan_to_num(setting(run, "sample_time")), gaps)


def driven(run: Run) -> Array:
    """In which cycles a goal or a twist had the robot. A twist has it until its wheels rest."""
    return run.moving | run.assisted | twists.braking(run)


def chart_time(run: Run) -> Array:
    """Seconds from the start with long pauses cut short, so that a night at rest hides nothing."""
    gaps, moves = np.minimum(steps(run), LONGEST_PAUSE), driven(run)
    pause = np.cumsum(moves) - moves  # a pause ends with the first cycle that moves
    lengths = np.bincount(pause, gaps, minlength=1)
    return np.cumsum(gaps * LONGEST_PAUSE / np.maximum(lengths[pause], LONGEST_PAUSE))


def poses(run: Run) -> Array:
    """Where the robot was: by the simulator where it told, and otherwise by odometry."""
    known = np.isfinite(run.truth).all(axis=1, keepdims=True)
    return np.where(known, run.truth, run.pose)


def held_up(run: Run, how: str) -> Array:
    """In which cycles the robot had a task, and was `WAITING` or `SLOWED`."""
    says_so = [reason.removeprefix("uncertified: ").startswith(how) for reason in run.reason]
    return run.moving & np.array(says_so, dtype=bool)


def waits(run: Run) -> dict[int, float]:
    """The cycle in which each wait began, and its seconds. A false start does not end one."""
    elapsed, drive = np.cumsum(steps(run)), np.cumsum(~run.moving)
    cycles = np.flatnonzero(held_up(run, WAITING))
    if not len(cycles):
        return {}
    ends = elapsed[np.minimum(cycles + 1, len(run) - 1)]
    is_over = (elapsed[cycles[1:]] - ends[:-1] > _RESUMED) | (np.diff(drive[cycles]) > 0)
    firsts, lasts = cycles[np.append(True, is_over)], ends[np.append(is_over, True)]
    return dict(zip(firsts.tolist(), (lasts - elapsed[firsts]).tolist(), strict=True))


def events(run: Run) -> list[Event]:
    """Every change of state or reason, event, wait and loss of the guarantee, in order.

    The reasons for slowing and waiting change with each scan, so those changes are left out. So are
    the changes within a spell of twists, which lists only the filter's largest interventions.
    """
    found, before = [], ("", "", True)
    reasons = np.where(held_up(run, WAITING) | held_up(run, SLOWED), "", run.reason)
    states = run.state.copy()
    for spell in twists.spells(run):
        states[spell], reasons[spell] = ASSISTED, ""
    summaries = _spell_summaries(run)
    for cycle, now in enumerate(zip(states, reasons, run.certified, strict=True)):
        (state, reason, certified), event = now, run.event[cycle]
        drives_on = state == before[0] and state in (State.MOVING, ASSISTED)
        if drives_on and before[2] and not certified:
            why = run.reason[cycle] if state == ASSISTED else reason
            event = event or why or "the robot left the model"
        if before[2] and not certified and state in RESTING:
            event = event or UNCERTIFIED_AT_REST
        if event:
            found.append(Event(cycle, EVENT, event))
        if cycle in summaries:
            found.append(Event(cycle, ASSISTED, summaries[cycle]))
        elif drives_on and certified and not before[2]:
            found.append(Event(cycle, state, reason or "certified again"))
        elif now[:2] != before[:2] and not (drives_on and event):
            found.append(Event(cycle, state, reason))
        before = now
    for cycle, seconds in waits(run).items():
        why = run.reason[cycle].partition(WAITING)[2].strip()
        found.append(Event(cycle, WAIT, f"for {seconds:.1f} s: {why}"))
    found += [Event(k.first, FILTERED, _filter_summary(run, k)) for k in twists.largest(run)]
    return sorted(found, key=lambda each: each.cycle)


def _spell_summaries(run: Run) -> dict[int, str]:
    """A line for the first cycle of each spell of twists."""
    seconds, summaries = twists.seconds(run), {}
    firsts = np.array([each.first for each in twists.interventions(run)])
    for spell in twists.spells(run):
        count = int(np.count_nonzero((spell.start <= firsts) & (firsts < spell.stop)))
        verdict = f"stepped in {times(count)}" if count else "let all of it through"
        summaries[spell.start] = f"by twist for {seconds[spell].sum():.1f} s; the filter {verdict}"
    return summaries


def _filter_summary(run: Run, each: twists.Intervention) -> str:
    most, why = 100 * run.intervention[each.peak], run.reason[each.peak].partition(", since ")[2]
    text = f"for {each.seconds:.1f} s: held back up to {most:.0f} % of the wanted twist"
    text += f", since {why}" * bool(why)
    return text + f"; at rest for {each.at_rest:.1f} s" * (each.at_rest > 0)


def times(count: int) -> str:
    """How often, in words."""
    return {1: "once", 2: "twice"}.get(count, f"{count} times")


def arrivals(run: Run) -> dict[int, tuple[float, float]]:
    """The distance and angle to the goal, by odometry, in each cycle that arrived."""
    arrived = run.state == State.ARRIVED
    errors = {}
    for cycle in np.flatnonzero(arrived & ~np.append(False, arrived[:-1])).tolist():
        goal = run.goal[cycle if np.isfinite(run.goal[cycle, 0]) else max(cycle - 1, 0)]
        x, y, yaw = run.pose[cycle] - goal
        errors[cycle] = float(np.hypot(x, y)), abs(float(wrap(yaw)))
    return errors
