"""The few figures that sum up a run."""

from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.report import timeline
from etmpc_ros.robot.run_log import Run


@dataclass(frozen=True)
class Headline:
    """A figure, and whether it deserves a second look."""

    label: str
    value: str
    note: str
    alarming: bool = False


def headlines(run: Run) -> list[Headline]:
    """The figures of a run. Those about the controller count only the cycles that drove."""
    moving = run.moving
    if not moving.any():
        return [_goals(run), _stops(run)]
    clearance = _quantile(run.clearance[moving], 0.0)
    tube = run.tube[moving, 1]
    share = _quantile((abs(run.wheels).max(axis=1) / timeline.setting(run, "max_wheel_speed")), 1.0)
    cycle_time = run.cycle_time[moving]
    return [
        _goals(run),
        _stops(run),
        _certified(run),
        Headline(
            "Least clearance",
            _amount(100 * clearance, "cm"),
            "around the robot's disc",
            clearance < 0,
        ),
        Headline(
            "Tube half-width",
            _amount(100 * _quantile(tube, 0.5), "cm"),
            f"median; {_amount(100 * _quantile(tube, 1.0), 'cm')} at most",
        ),
        Headline("Fastest wheel", _amount(100 * share, "%", 0), "of its limit", share > 1.0001),
        Headline(
            "Cycle time",
            _amount(1000 * _quantile(cycle_time, 0.5), "ms"),
            f"median; p99 {_amount(1000 * _quantile(cycle_time, 0.99), 'ms')}",
            bool((cycle_time > timeline.setting(run, "sample_time")[moving]).any()),
        ),
        _driven(run),
    ]


def clock(seconds: float) -> str:
    """A duration as h:mm:ss, or as m:ss.s under an hour."""
    minutes, tenths = divmod(round(10 * seconds), 600)
    if minutes < 60:
        return f"{minutes}:{tenths / 10:04.1f}"
    return f"{minutes // 60}:{minutes % 60:02d}:{tenths // 10:02d}"


def _goals(run: Run) -> Headline:
    errors = np.reshape(list(timeline.arrivals(run).values()), (-1, 2))
    distance, angle = (_quantile(column, 1.0) for column in errors.T)
    note = f"within {1000 * distance:.0f} mm, {angle:.3f} rad" if distance + angle >= 0 else ""
    return Headline("Goals reached", str(len(errors)), note)


def _stops(run: Run) -> Headline:
    events = timeline.events(run)
    stops = sum(event.is_stop for event in events)
    others = sum(event.kind == "event" for event in events)
    return Headline("Stops", str(stops), f"and {others} other event{'s' * (others != 1)}")


def _certified(run: Run) -> Headline:
    certified = run.certified[run.moving]
    fallbacks = np.count_nonzero(run.used_fallback[run.moving])
    share = np.floor(1000 * certified.mean()) / 10  # one miss in an hour is not 100%
    note = f"{len(certified)} cycles, {fallbacks} fell back"
    return Headline("Certified", f"{share:g} %", note, not certified.all())


def _driven(run: Run) -> Headline:
    """Every fifth pose, so that odometry noise adds little to the distance."""
    drove = run.moving[:-1]
    moves = np.nan_to_num(np.diff(run.pose[:, :2], axis=0)[drove])
    strides = np.pad(moves, ((0, -len(moves) % 5), (0, 0))).reshape(-1, 5, 2).sum(axis=1)
    seconds = timeline.steps(run)[1:][drove].sum()
    duration = f"{seconds:.0f} s" if seconds < 600 else f"{seconds / 60:.0f} min"
    return Headline("Driven", _amount(np.hypot(*strides.T).sum(), "m"), f"in {duration}")


def _quantile(values: Array, share: float) -> float:
    known = values[np.isfinite(values)]
    return float(np.quantile(known, share)) if len(known) else np.nan


def _amount(value: float, unit: str, digits: int = 1) -> str:
    return f"{value:.{digits}f} {unit}" if np.isfinite(value) else "unknown"
