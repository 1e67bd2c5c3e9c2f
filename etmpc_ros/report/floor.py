"""The floor from above, to scale: workspace, obstacles, route, path and tubes."""

import math
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.ndimage import maximum_filter

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.navigation.plane import thin
from etmpc_ros.report import style, timeline
from etmpc_ros.robot.run_log import Run

PIXELS = 1000  # across the view; finer detail is not drawn
BRIEF = 15  # a route or a lidar hit that is gone within so many cycles is not drawn
_ANGLES = np.linspace(0.0, 2 * np.pi, 41)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


class Floor:
    """The part of the floor that a run used, between the corners `low` and `high`."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.poses = timeline.poses(run)
        if run.moving.any():  # the path begins with the first drive, not with a collection
            self.poses[: run.moving.argmax()] = np.nan
        self.radius = run.settings.values[-1]["robot_radius"] if run.settings.values else 0.0
        self.low, self.high = self._view()
        self._pixel = (self.high - self.low).max() / PIXELS

    def draw(self, axes: Axes) -> None:
        """The whole run in one picture."""
        run, places = self._run, self.poses[:, :2]
        self.draw_room(axes)
        swept = np.column_stack([places, np.full(len(run), self.radius)])[run.moving]
        self._discs(axes, swept, self.radius / 12, style.PALE_BLUE, "swept by the robot")
        held = zip(run.routes.values, np.diff([*run.routes.cycles, np.inf]), strict=True)
        routes = [route for route, cycles in held if len(route) > 1 and cycles >= BRIEF]
        if routes:
            lines = LineCollection(routes[-200:], colors=style.GREEN, label="route", zorder=3)
            lines.set(linewidth=0.8, linestyle="--")
            axes.add_collection(lines)
        tubes = np.concatenate([np.zeros((0, 3)), *run.plans.values])
        self._discs(axes, tubes, 0.0, style.PALE_ORANGE, "planned tubes")
        axes.plot(*places.T, color=style.BLUE, linewidth=1.1, label="path", zorder=4)
        if len(hits := run.hits[run.hits[:, 3] - run.hits[:, 2] >= BRIEF]):
            dots(axes, hits[:, :2]).set_label("lidar hits")
        self._mark(axes)
        axes.set(xlabel="x, m", ylabel="y, m")

    def draw_room(self, axes: Axes) -> None:
        """What stays in place: the last map and the last workspace."""
        if self._run.grid is not None:
            axes.imshow(
                self._blocked(self._run.grid),
                cmap=ListedColormap(["#ffffff00", style.WALL]),
                vmin=0,
                vmax=1,
                origin="lower",
                extent=(self.low[0], self.high[0], self.low[1], self.high[1]),
                interpolation="nearest",
                zorder=2,
            )
        for corners in self._run.workspaces.values[-1:]:
            edge = np.vstack([corners, corners[:1]])
            axes.plot(*edge.T, color=style.INK, linewidth=1.0, label="workspace", zorder=3)
        axes.set(xlim=(self.low[0], self.high[0]), ylim=(self.low[1], self.high[1]), aspect="equal")

    def key(self, axes: Axes) -> list[object]:
        """The legend's entries for what `draw` drew."""
        handles: list[object] = list(axes.get_legend_handles_labels()[0])
        if self._run.grid is not None:
            handles.append(Patch(color=style.WALL, label="map"))
        return handles

    def _view(self) -> tuple[Array, Array]:
        """All of the workspace, unless that would make the path too small to see."""
        points = np.concatenate([self.poses[:, :2], *self._run.routes.values])
        points = points[np.isfinite(points).all(axis=1)]
        corners = np.concatenate([np.zeros((0, 2)), *self._run.workspaces.values[-1:]])
        if not len(points):
            points = corners if len(corners) else np.zeros((1, 2))
        if len(corners) and _span(np.vstack([corners, points])) < 3 * _span(points) + 4:
            points = np.vstack([corners, points + self.radius, points - self.radius])
        else:
            points = np.vstack([points + self.radius + 0.8, points - self.radius - 0.8])
        middle, size = (points.max(axis=0) + points.min(axis=0)) / 2, np.ptp(points, axis=0)
        half = np.maximum(size, [0.7, 0.4] * size[::-1]) / 2 + 0.03 * size.max() + 0.02
        return middle - half, middle + half

    def _blocked(self, grid: Grid) -> Array:
        """The map as pixels of the view. Walls are thickened where they would fall between them."""
        if (cells := math.ceil(self._pixel / grid.resolution)) > 1:
            grid = replace(
                grid, cells=maximum_filter(grid.cells, min(cells, max(grid.cells.shape)))
            )
        x, y = (np.arange(a, b, self._pixel)[1:] for a, b in zip(self.low, self.high, strict=True))
        places = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2) - self._pixel / 2
        return (grid.values(places) > 0).reshape(len(y), len(x))

    def _discs(self, axes: Axes, discs: Array, spacing: float, colour: str, label: str) -> None:
        """Fill (x, y, radius) rows. Of those that lie within `spacing`, the widest will do."""
        discs = discs[np.isfinite(discs).all(axis=1)]
        discs = discs[np.argsort(-discs[:, 2])]
        squares = np.rint(discs[:, :2] / max(spacing, 2 * self._pixel)) @ [1, 1j]
        discs = thin(discs[np.unique(squares, return_index=True)[1]], 30_000)
        if len(discs):
            shapes = PolyCollection(circles(discs), facecolors=colour, linewidths=0, label=label)
            axes.add_collection(shapes)

    def _mark(self, axes: Axes) -> None:
        events, known = timeline.events(self._run), np.isfinite(self.poses.sum(axis=1))
        arrivals = [cycle for cycle in timeline.arrivals(self._run) if known[cycle]]
        for pose in thin(self.poses[arrivals], 30):
            axes.plot(*robot_outline(pose, self.radius).T, color=style.GREEN, linewidth=1, zorder=5)
        kinds = [
            ("start", "o", style.INK, np.flatnonzero(known & self._run.moving)[:1].tolist()),
            ("arrived", "o", style.GREEN, arrivals),
            ("event", "D", style.PURPLE, [e.cycle for e in events if e.kind == timeline.EVENT]),
            ("stop", "X", style.RED, [e.cycle for e in events if e.is_stop]),
        ]
        for label, shape, colour, cycles in kinds:
            if known[cycles].any():
                (marks,) = axes.plot(*self.poses[cycles, :2].T, shape, color=colour, label=label)
                marks.set(markersize=7, markeredgecolor="white", markeredgewidth=0.7, zorder=6)


def dots(axes: Axes, points: Array) -> Line2D:
    """Draw lidar hits."""
    return axes.plot(*points.T, ".", color=style.RED, ms=2.5, markeredgewidth=0, zorder=3)[0]


def circles(discs: Array) -> list[Array]:
    """The outlines of (x, y, radius) rows."""
    return list(discs[:, None, :2] + discs[:, None, 2:] * _CIRCLE)


def robot_outline(pose: Array, radius: float) -> Array:
    """The robot's disc, and a spoke that shows its heading."""
    rim = np.column_stack([np.cos(pose[2] + _ANGLES), np.sin(pose[2] + _ANGLES)])
    return np.vstack([pose[:2], pose[:2] + radius * rim])


def _span(points: Array) -> float:
    return float(np.ptp(points, axis=0).max())
