"""The few figures that sum up a run."""

from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.report import timeline, twists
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
    has_only_twists = run.assisted.any() and not (
        twists.by_goal(run).any() or timeline.arrivals(run)
    )
    figures = (_stops,) if has_only_twists else (_goals, _stops)
    return [
        figure(run) for figure in (*figures, *(of_drives if timeline.driven(run).any() else ()))
    ]


def filter_headlines(run: Run) -> list[Headline]:
    """The figures of the safety filter. A run with no twists has none."""
    if not run.assisted.any():
        return []
    seconds, count = twists.seconds(run), len(twists.interventions(run))
    total, at_rest = seconds.sum(), seconds[twists.held(run)].sum()
    share = seconds[twists.stepped_in(run)].sum() / total if total else np.nan
    held = _duration(at_rest) if at_rest >= 1 else "under 1 s"
    rest = f"{held} of it held at rest" if at_rest else "never held at rest"
    often = f"; {timeline.times(count)}" * bool(count)
    return [
        Headline("Driven by twist", _duration(total), rest),
        Headline("Filter stepped in", _percent(share), f"of that time{often}"),
        Headline("Let through", _percent(twists.let_through(run)), "of the wanted motion"),
    ]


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
    if ended := twists.takeovers(run):
        note = "; ".join(filter(None, [note, f"{ended} ended by a twist"]))
    return Headline("Goals reached", str(len(errors)), note)


def _stops(run: Run) -> Headline:
    events = timeline.events(run)
    stops = sum(event.is_stop for event in events)
    others = sum(event.kind == timeline.EVENT for event in events)
    return Headline("Stops", str(stops), f"and {others} other event{'s' * (others != 1)}")


def _certified(run: Run) -> Headline:
    drove = timeline.driven(run)
    certified, fallbacks = run.certified[drove], np.count_nonzero(run.used_fallback[drove])
    share = np.floor(1000 * certified.mean()) / 10  # one miss in an hour is not 100%
    note = f"{len(certified)} cycles, {fallbacks} fell back"
    return Headline("Certified", f"{share:g} %", note, not certified.all())


def _clearance(run: Run) -> Headline:
    least = 100 * _quantile(run.clearance[timeline.driven(run)], 0.0)
    return Headline("Least clearance", _amount(least, "cm"), f"around {shape(run)}", least < 0)


def _tube(run: Run) -> Headline:
    widest = run.tube[timeline.driven(run), 1]
    median, most = (_amount(100 * _quantile(widest, q), "cm") for q in (0.5, 1.0))
    return Headline("Tube half-width", median, f"median; {most} at most")


def _cycle_time(run: Run) -> Headline:
    drove = timeline.driven(run)
    times, periods = run.cycle_time[drove], timeline.setting(run, "sample_time")[drove]
    median, p99 = (_amount(1000 * _quantile(times, q), "ms") for q in (0.5, 0.99))
    return Headline("Cycle time", median, f"median; p99 {p99}", bool((times > periods).any()))


def _fastest_wheel(run: Run) -> Headline:
    share = _quantile(abs(run.wheels).max(axis=1) / timeline.setting(run, "max_wheel_speed"), 1.0)
    value = _amount(100 * share, "%", 0)
    return Headline("Fastest wheel", value, "of its limit", share > 1.0001, is_minor=True)


def _driven(run: Run) -> Headline:
    """Every fifth pose, so that odometry noise adds little to the distance."""
    drove = timeline.driven(run)[:-1]
    moves = np.nan_to_num(np.diff(run.pose[:, :2], axis=0)[drove])
    strides = np.pad(moves, ((0, -len(moves) % 5), (0, 0))).reshape(-1, 5, 2).sum(axis=1)
    note = f"in {_duration(timeline.steps(run)[1:][drove].sum())}"
    if waits := timeline.waits(run):
        note += f", {_duration(sum(waits.values()))} of it waiting"
    distance = _amount(np.hypot(*strides.T).sum(), "m")
    return Headline("Driven", distance, note, is_minor=True)


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 600 else f"{seconds / 60:.0f} min"


def _percent(share: float) -> str:
    """Only none is 0 %, and only all is 100 %."""
    if 0 < share < 0.01 or 0.99 < share < 1:
        return "< 1 %" if share < 0.5 else "> 99 %"
    return _amount(100 * share, "%", 0)


def _quantile(values: Array, share: float) -> float:
    known = values[np.isfinite(values)]
    return float(np.quantile(known, share)) if len(known) else np.nan


def _amount(value: float, unit: str, digits: int = 1) -> str:
    return f"{value:.{digits}f} {unit}" if np.isfinite(value) else "unknown"
