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
    is_minor: bool = False  # The overview has no room for it.


def headlines(run: Run) -> list[Headline]:
    """The figures of a run. Those about the controller count only the cycles that drove."""
    of_drives = (_certified, _clearance, _tube, _fastest_wheel, _cycle_time, _driven)
    return [figure(run) for figure in (_goals, _stops, *(of_drives if run.moving.any() else ()))]


def clock(seconds: float) -> str:
    """A duration as h:mm:ss, or as m:ss.s under an hour."""
    minutes, tenths = divmod(round(10 * seconds), 600)
    if minutes < 60:
        return f"{minutes}:{tenths / 10:04.1f}"
    return f"{minutes // 60}:{minutes % 60:02d}:{tenths // 10:02d}"


def shape(run: Run) -> str:
    """What the clearance was measured from."""
    is_disc = all(each.is_disc for each in run.footprints.values)
    return "the robot's disc" if is_disc else "the footprint"


def _goals(run: Run) -> Headline:
    errors = np.reshape(list(timeline.arrivals(run).values()), (-1, 2))
    distance, angle = (_quantile(column, 1.0) for column in errors.T)
    note = f"within {1000 * distance:.0f} mm, {angle:.3f} rad" if distance + angle >= 0 else ""
    return Headline("Goals reached", str(len(errors)), note)


def _stops(run: Run) -> Headline:
    events = timeline.events(run)
    stops = sum(event.is_stop for event in events)
    others = sum(event.kind == timeline.EVENT for event in events)
    return Headline("Stops", str(stops), f"and {others} other event{'s' * (others != 1)}")


def _certified(run: Run) -> Headline:
    certified = run.certified[run.moving]
    fallbacks = np.count_nonzero(run.used_fallback[run.moving])
    share = np.floor(1000 * certified.mean()) / 10  # one miss in an hour is not 100%
    note = f"{len(certified)} cycles, {fallbacks} fell back"
    return Headline("Certified", f"{share:g} %", note, not certified.all())


def _clearance(run: Run) -> Headline:
    least = 100 * _quantile(run.clearance[run.moving], 0.0)
    return Headline("Least clearance", _amount(least, "cm"), f"around {shape(run)}", least < 0)


def _tube(run: Run) -> Headline:
    median, most = (_amount(100 * _quantile(run.tube[run.moving, 1], q), "cm") for q in (0.5, 1.0))
    return Headline("Tube half-width", median, f"median; {most} at most")


def _cycle_time(run: Run) -> Headline:
    times, periods = run.cycle_time[run.moving], timeline.setting(run, "sample_time")[run.moving]
    median, p99 = (_amount(1000 * _quantile(times, q), "ms") for q in (0.5, 0.99))
    return Headline("Cycle time", median, f"median; p99 {p99}", bool((times > periods).any()))


def _fastest_wheel(run: Run) -> Headline:
    share = _quantile(abs(run.wheels).max(axis=1) / timeline.setting(run, "max_wheel_speed"), 1.0)
    value = _amount(100 * share, "%", 0)
    return Headline("Fastest wheel", value, "of its limit", share > 1.0001, is_minor=True)


def _driven(run: Run) -> Headline:
    """Every fifth pose, so that odometry noise adds little to the distance."""
    drove = run.moving[:-1]
    moves = np.nan_to_num(np.diff(run.pose[:, :2], axis=0)[drove])
    strides = np.pad(moves, ((0, -len(moves) % 5), (0, 0))).reshape(-1, 5, 2).sum(axis=1)
    note = f"in {_duration(timeline.steps(run)[1:][drove].sum())}"
    if waits := timeline.waits(run):
        note += f", {_duration(sum(waits.values()))} of it waiting"
    distance = _amount(np.hypot(*strides.T).sum(), "m")
    return Headline("Driven", distance, note, is_minor=True)


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 600 else f"{seconds / 60:.0f} min"


def _quantile(values: Array, share: float) -> float:
    known = values[np.isfinite(values)]
    return float(np.quantile(known, share)) if len(known) else np.nan


def _amount(value: float, unit: str, digits: int = 1) -> str:
    return f"{value:.{digits}f} {unit}" if np.isfinite(value) else "unknown"
