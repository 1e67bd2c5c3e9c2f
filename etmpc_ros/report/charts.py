"""A run's figures over time, each against what bounds it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator

from etmpc_ros.arrays import Array
from etmpc_ros.report import style, timeline, twists
from etmpc_ros.robot.run_log import Run

MAX_BINS = 500
_WHEELS = {"FL": style.BLUE, "FR": style.ORANGE, "RL": style.GREEN, "RR": style.PURPLE}
_RESIDUALS = ("x, mm", "y, mm", "yaw, mrad")
_PARTS = ("position, mm", "heading, mrad")


class Charts:
    """Each public method fills one pair of axes. All share one time axis."""

    def __init__(self, run: Run) -> None:
        self._run = run
        seconds = timeline.chart_time(run)
        self._unit = "min" if seconds.max(initial=0.0) > 600 else "s"
        self.time = seconds / 60 if self._unit == "min" else seconds
        self._waiting = timeline.held_up(run, timeline.WAITING)
        self._driven, self._twists = timeline.driven(run), (run.wanted, run.allowed)

    def activity(self, axes: Axes) -> None:
        """A band that shows what drove the robot, and when it was held up or rested."""
        run, by_goal = self._run, twists.by_goal(self._run)
        slowed = timeline.held_up(run, timeline.SLOWED)
        for label, chosen, colour in (
            ("to a goal" if run.assisted.any() else "driving", by_goal, style.BLUE),
            ("slowed", slowed, style.PALE_ORANGE),
            ("waiting", self._waiting, style.PURPLE),
            ("by twist", self._driven & ~by_goal, style.GREEN),
            ("filter stepped in", twists.stepped_in(run), style.PINK),
            ("held at rest", twists.held(run), style.PLUM),
        ):
            if chosen.any():
                self._shade(axes, chosen, colour, label=label)
        self._finish(axes, "")
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)

    def twist_speed(self, axes: Axes, *, legend: bool = True) -> None:
        """The speed that the driver wanted, and the one that the filter allowed."""
        wanted, allowed = (np.hypot(*each[:, :2].T) for each in self._twists)
        self._compare(axes, wanted, allowed)
        self._finish(axes, "speed, m/s", legend=legend)

    def twist_turn(self, axes: Axes, *, legend: bool = True) -> None:
        """The same for the turn rate."""
        self._compare(axes, *(each[:, 2] for each in self._twists))
        axes.update_datalim([(0.0, -0.1), (0.0, 0.1)])  # A driver may never turn.
        self._finish(axes, "turn, rad/s", legend=legend)

    def intervention(self, axes: Axes) -> None:
        """The share of the wanted twist that the filter held back."""
        time, share = _stairs(self.time, 100 * self._run.intervention)
        axes.fill_between(time, share, color=style.PINK, linewidth=0)
        axes.plot(time, share, color=style.MAGENTA, linewidth=1.0)
        axes.update_datalim([(0.0, 100.0)])
        self._finish(axes, "held back, %", legend=False)

    def wheels(self, axes: Axes, *, legend: bool = True) -> None:
        """The four commands, between their limits."""
        for (name, colour), speeds in zip(_WHEELS.items(), self._run.wheels.T, strict=True):
            axes.plot(*envelope(self.time, speeds), color=colour, label=name, linewidth=1.0)
        limit = timeline.setting(self._run, "max_wheel_speed")
        self._limit(axes, limit, "limit")
        self._limit(axes, -limit, "")
        self._finish(axes, "rad/s", legend=legend)

    def speed(self, axes: Axes) -> None:
        """The speed over the floor, from one pose to the next."""
        places, steps = self._run.pose[:, :2], timeline.steps(self._run)
        distances = np.hypot(*np.diff(places, axis=0, prepend=places[:1]).T)
        self._line(axes, distances / np.where(steps > 0, steps, np.nan), style.BLUE, "speed")
        self._finish(axes, "m/s")

    def clearance(self, axes: Axes) -> None:
        """The gap around the robot's shape."""
        self._line(axes, 100 * self._run.clearance, style.BLUE, "clearance")
        self._limit(axes, 100 * timeline.setting(self._run, "safety_margin"), "safety margin")
        self._finish(axes, "cm")

    def tube(self, axes: Axes) -> None:
        """The half-width of the tube. Under a twist, that of the stop which the filter holds."""
        run, widths = self._run, 100 * self._run.tube.T
        if twists.by_goal(run).any() or not run.assisted.any():
            nearest, widest = np.where(run.assisted, np.nan, widths)
            self._line(axes, widest, style.ORANGE, "widest of the plan")
            self._line(axes, nearest, style.BLUE, "next sample")
        if run.assisted.any():
            self._line(axes, np.where(run.assisted, widths[1], np.nan), style.GREEN, "of the stop")
        self._finish(axes, "cm")

    def contraction(self, axes: Axes) -> None:
        """λ, and the cycles that had to follow an earlier plan."""
        self._line(axes, self._run.contraction, style.ORANGE, "λ")
        axes.axhline(1.0, color=style.MUTED, linewidth=0.8, linestyle=":")
        self._ticks(axes, ~self._run.gain_solved, style.PURPLE, "LP unsolved", 0.11)
        self._ticks(axes, self._run.used_fallback, style.RED, "fell back", 0.04)
        self._finish(axes, "factor", from_zero=False)

    def residual(self, axes: Axes, component: int) -> None:
        """One component of what the model left unexplained, inside W."""
        values, bound = (
            np.where(self._driven, 1000 * column[:, component], np.nan)
            for column in (self._run.residual, self._run.disturbance)
        )
        self._within(axes, values, bound, ("residual", "W"), is_signed=True)
        self._finish(axes, _RESIDUALS[component], legend=component == 0)

    def noise(self, name: str, axes: Axes, part: int) -> None:
        """The likely `slip` or `jitter` of the position or the heading in each sample."""
        column = getattr(self._run, name)
        values, bound = np.where(self._driven, 1000 * column[:, :, part].T, np.nan)
        self._within(axes, values, bound, (name, "bound"), is_signed=False)
        self._finish(axes, _PARTS[part], legend=part == 0)

    def cycle_time(self, axes: Axes) -> None:
        """The computing time of each cycle. The period shows only when a cycle comes near it."""
        period = timeline.setting(self._run, "sample_time")
        self._line(axes, 1000 * self._run.cycle_time, style.BLUE, "cycle", linewidth=0.8)
        if (self._run.cycle_time > period / 2).any():
            self._limit(axes, 1000 * period, "sample time")
        self._finish(axes, "ms")

    def _compare(self, axes: Axes, wanted: Array, allowed: Array) -> None:
        """The wanted line is the wider, so that it still shows where the two agree."""
        axes.plot(*_stairs(self.time, wanted), color=style.GREY, linewidth=3.2, label="wanted")
        axes.plot(*_stairs(self.time, allowed), color=style.BLUE, linewidth=1.2, label="allowed")
        for label, chosen, colour in (
            ("filter stepped in", twists.stepped_in(self._run), style.PALE_PINK),
            ("to a goal", twists.by_goal(self._run), style.PALE_BLUE),
        ):
            if chosen.any():
                self._shade(axes, chosen, colour, label=label, zorder=0)

    def _within(
        self, axes: Axes, values: Array, bound: Array, names: tuple[str, str], *, is_signed: bool
    ) -> None:
        """A line on the band that it should keep to, with a dot wherever it does not."""
        time, upper = envelope(self.time, bound)
        lower = -upper if is_signed else 0 * upper
        axes.fill_between(time, lower, upper, color=style.PALE_GREEN, linewidth=0, label=names[1])
        axes.plot(time, upper, time, lower, color=style.GREEN, linewidth=0.8)
        self._line(axes, values, style.BLUE, names[0], linewidth=0.8)
        if len(outside := self._spaced(abs(values) > bound)):
            place = self.time[outside], values[outside]
            axes.plot(*place, "o", color=style.RED, markersize=3.5, label=f"beyond {names[1]}")

    def _line(self, axes: Axes, values: Array, colour: str, label: str, **options: Any) -> None:
        driving = np.where(self._driven, values, np.nan)
        axes.plot(*envelope(self.time, driving), color=colour, label=label, **options)

    def _limit(self, axes: Axes, values: Array, label: str) -> None:
        line = envelope(self.time, values)
        axes.plot(*line, color=style.RED, linewidth=1.0, linestyle="--", label=label)

    def _ticks(self, axes: Axes, chosen: Array, colour: str, label: str, height: float) -> None:
        if len(cycles := self._spaced(chosen & self._driven)):
            place = self.time[cycles], np.full(len(cycles), height)
            axes.plot(*place, "|", color=colour, label=label, transform=axes.get_xaxis_transform())

    def _spaced(self, chosen: Array) -> Array:
        """The chosen cycles, less those that would be drawn on top of another."""
        cycles = np.flatnonzero(chosen)
        return cycles[np.unique(cycles * MAX_BINS // max(len(chosen), 1), return_index=True)[1]]

    def _shade(self, axes: Axes, chosen: Array, colour: str, **options: Any) -> None:
        """From each chosen cycle to the next. In a long run, one chosen cycle shades its bin."""
        time, share = envelope(self.time, chosen.astype(float))
        if len(time) < len(chosen):
            time, share = np.append(time[1::2], self.time[-1]), np.append(share[1::2], 0.0)
        edges = np.flatnonzero(np.diff(share > 0, prepend=False, append=False))
        starts, ends = time[np.minimum(edges, len(time) - 1)].reshape(-1, 2).T
        boxes = [[(a, 0), (b, 0), (b, 1), (a, 1)] for a, b in zip(starts, ends, strict=True)]
        across = axes.get_xaxis_transform()
        shades = PolyCollection(boxes, facecolors=colour, transform=across, **options)
        axes.add_collection(shades, autolim=False)

    def _finish(
        self, axes: Axes, unit: str, *, legend: bool = True, from_zero: bool = True
    ) -> None:
        end = self.time.max(initial=0.0) or 1.0
        grid = np.linspace(0.0, end, 2 * MAX_BINS)
        resting = np.interp(grid, self.time, self._driven) < 1 if len(self.time) else grid < 0
        across = axes.get_xaxis_transform()
        axes.fill_between(grid, 0, 1, where=resting, color=style.SHADE, transform=across, zorder=0)
        self._shade(axes, self._waiting, style.PALE_PURPLE, zorder=0)
        if from_zero:
            axes.update_datalim([(0.0, 0.0)])
        axes.autoscale_view()
        axes.set(xlim=(0.0, end), xlabel=f"time, {self._unit}", ylabel=unit)
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.grid(axis="y")
        if legend:
            axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=6)


def _stairs(time: Array, values: Array) -> tuple[Array, Array]:
    """A line on which each value holds until the next cycle, so that a single one shows."""
    if len(time) > 2 * MAX_BINS:
        return envelope(time, values)
    return np.repeat(time, 2)[1:], np.repeat(values, 2)[:-1]


def envelope(time: Array, values: Array) -> tuple[Array, Array]:
    """A line with at most two points a bin, its least and its greatest, so that no peak is lost."""
    if len(time) <= 2 * MAX_BINS:
        return time, values
    starts = np.linspace(0, len(time), MAX_BINS, endpoint=False).astype(int)
    extremes = [np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]
    return np.repeat(time[starts], 2), np.column_stack(extremes).ravel()
