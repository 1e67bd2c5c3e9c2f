"""The floor from above, to scale: workspace, obstacles, seen space, route, path and tubes."""

import math
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.transforms import Bbox
from scipy.ndimage import maximum_filter

from etmpc_ros.arrays import Array
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.navigation.plane import thin
from etmpc_ros.report import style, timeline, twists
from etmpc_ros.robot.run_log import Run
from etmpc_ros.robot.run_log.outlines import arrows, figure

PIXELS = 1000  # across the view; finer detail is not drawn
BRIEF = 15  # a route that is gone within so many cycles is not drawn
PASSING = 10.0  # s within which a lidar hit is gone, if it was something that passed by
_WALL = 0.1  # m beyond the known floor that the view takes in
#: Each grade of intervention: the share above which it begins, its label, colour and size.
_GRADES = (
    (0.0, "held back ≤ 30 %", style.PINK, 4.0),
    (0.3, "held back ≤ 70 %", style.MAGENTA, 5.5),
    (0.7, "held back > 70 %", style.PLUM, 7.0),
)
_POINT = Footprint(np.zeros(1, dtype=complex))
_ANGLES = np.linspace(0.0, 2 * np.pi, 41)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


class Floor:
    """The part of the floor that a run used, between the corners `low` and `high`."""

    def __init__(self, run: Run) -> None:
        self._run, self._driven = run, timeline.driven(run)
        self.poses = timeline.poses(run)
        if self._driven.any():  # the path begins with the first drive, not with a collection
            self.poses[: self._driven.argmax()] = np.nan
        self.radius = max((each.outer for each in run.footprints.values), default=0.0)
        self._seen = [polygon for polygons in run.seen.values for polygon in polygons]
        self.low, self.high = self._view()
        self._pixel = (self.high - self.low).max() / PIXELS
        self._map = [] if run.grid is None else self._layers(run.grid)

    def draw(self, axes: Axes) -> None:
        """The whole run in one picture."""
        run, places = self._run, self.poses[:, :2]
        self.draw_room(axes)
        _fill(axes, self._seen, style.PALE_YELLOW, "seen free")
        _fill(axes, self._swept(), style.PALE_BLUE, "swept by the robot")
        held = zip(run.routes.values, np.diff([*run.routes.cycles, np.inf]), strict=True)
        routes = [route for route, cycles in held if len(route) > 1 and cycles >= BRIEF]
        if routes:
            lines = LineCollection(routes[-200:], colors=style.GREEN, label="route", zorder=3)
            lines.set(linewidth=0.8, linestyle="--")
            axes.add_collection(lines)
        tubes = np.concatenate([np.zeros((0, 3)), *run.plans.values])
        _fill(axes, circles(self._widest(tubes)), style.PALE_ORANGE, "planned tubes")
        axes.plot(*places.T, color=style.BLUE, linewidth=1.1, label="path", zorder=4)
        self._draw_hits(axes)
        self._mark(axes)
        self._draw_interventions(axes)
        axes.set(xlabel="x, m", ylabel="y, m")

    def draw_room(self, axes: Axes) -> None:
        """What stays in place: the last map and the last workspace."""
        extent = (self.low[0], self.high[0], self.low[1], self.high[1])
        for _, pixels, colour, order in self._map:
            colours = ListedColormap([f"{colour}00", colour])
            image = axes.imshow(pixels, colours, vmin=0, vmax=1, origin="lower", extent=extent)
            image.set(interpolation="antialiased", zorder=order)
        for corners in filter(len, self._run.workspaces.values[-1:]):
            edge = np.vstack([corners, corners[:1]])
            if Path(edge).intersects_bbox(Bbox([self.low, self.high]), filled=False):
                axes.plot(*edge.T, color=style.INK, linewidth=1.0, label="workspace", zorder=3)
        axes.set(xlim=(self.low[0], self.high[0]), ylim=(self.low[1], self.high[1]), aspect="equal")

    def key(self, axes: Axes) -> list[object]:
        """The legend's entries for what `draw` drew."""
        handles: list[object] = list(axes.get_legend_handles_labels()[0])
        return handles + [Patch(color=colour, label=label) for label, _, colour, _ in self._map]

    def body(self, cycle: int, pose: Array) -> Array:
        """The robot's shape in that cycle at `pose`, and a spoke that shows its heading."""
        return figure(self._run.footprints.at(cycle) or _POINT, pose)

    def _view(self) -> tuple[Array, Array]:
        """All of the room, unless that would make the path too small to see."""
        points = np.concatenate([self.poses[:, :2], *self._run.routes.values])
        points, corners = points[np.isfinite(points).all(axis=1)], self._room()
        if not len(points):
            points = corners if len(corners) else np.zeros((1, 2))
        if len(corners) and _span(np.vstack([corners, points])) < 3 * _span(points) + 4:
            points = np.vstack([corners, points + self.radius, points - self.radius])
        else:
            around = self.radius + (1.8 if self._seen else 0.8)
            points = np.vstack([points + around, points - around])
        middle, size = (points.max(axis=0) + points.min(axis=0)) / 2, np.ptp(points, axis=0)
        half = np.maximum(size, [0.7, 0.4] * size[::-1]) / 2 + 0.03 * size.max() + 0.02
        return middle - half, middle + half

    def _room(self) -> Array:
        """The workspace's corners, moved in to the floor that the map or the scans showed."""
        run = self._run
        corners = np.concatenate([np.zeros((0, 2)), *run.workspaces.values[-1:]])
        known = np.concatenate([_free_ends(run.grid), *self._seen])
        if not len(known):
            return corners
        return corners.clip(known.min(axis=0) - _WALL, known.max(axis=0) + _WALL)

    def _layers(self, grid: Grid) -> list[tuple[str, Array, str, float]]:
        """The label, pixels, colour and order of the map's unknown cells and of its walls.

        Walls are thickened where they would fall between the pixels.
        """
        x, y = (np.arange(a, b, self._pixel)[1:] for a, b in zip(self.low, self.high, strict=True))
        places = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2) - self._pixel / 2
        if (cells := math.ceil(self._pixel / grid.resolution)) > 1:
            grid = replace(
                grid, cells=maximum_filter(grid.cells, min(cells, max(grid.cells.shape)))
            )
        values = grid.values(places).reshape(len(y), len(x))
        layers = [("map", values > 0, style.WALL, 2.0)]
        if (grid.cells < 0).any():
            layers.append(("not mapped", values < 0, style.FAINT, 0.5))
        return layers

    def _swept(self) -> list[Array]:
        """The robot's outline at each pose of its drives that differs visibly from the others."""
        cycles = np.flatnonzero(self._driven & np.isfinite(self.poses).all(axis=1))
        spaced = self.poses[cycles] * [1, 1, self.radius] / max(self.radius / 12, 2 * self._pixel)
        cycles = thin(cycles[np.unique(np.rint(spaced), axis=0, return_index=True)[1]], 30_000)
        shapes = self._run.footprints
        return [(shapes.at(k) or _POINT).outline(self.poses[k]) for k in cycles.tolist()]

    def _widest(self, discs: Array) -> Array:
        """Of (x, y, radius) rows that lie within two pixels, the widest will do."""
        discs = discs[np.isfinite(discs).all(axis=1)]
        return thin(self._apart(discs[np.argsort(-discs[:, 2])]), 30_000)

    def _apart(self, rows: Array) -> Array:
        """The first of the rows whose x and y lie in each square of two pixels."""
        squares = plane.places(np.rint(rows[:, :2] / (2 * self._pixel)))
        return rows[np.unique(squares, return_index=True)[1]]

    def _draw_hits(self, axes: Axes) -> None:
        """What passed by lies under the path and the walls, so that a crowd hides neither."""
        hits, elapsed = self._run.hits, np.append(np.cumsum(timeline.steps(self._run)), np.inf)
        came, went = elapsed[np.minimum(hits[:, 2:], len(self._run)).astype(int).T]
        stayed = went >= came + PASSING
        if len(lasting := self._apart(hits[stayed, :2])):
            dots(axes, lasting).set_label("lidar hits")
        if len(passing := self._apart(hits[~stayed, :2])):
            dots(axes, passing).set(color=style.PALE_RED, label="passing hits", zorder=1.5)

    def _draw_interventions(self, axes: Axes) -> None:
        """A dot wherever the filter stepped in. At the largest, where the driver wanted to go."""
        run, known = self._run, np.isfinite(self.poses.sum(axis=1))
        cycles = np.flatnonzero(twists.stepped_in(run) & known)
        grades = np.searchsorted([grade[0] for grade in _GRADES], run.intervention[cycles]) - 1
        for grade, (_, label, colour, size) in enumerate(_GRADES):
            if len(places := self._apart(self.poses[cycles[grades == grade], :2])):
                (marks,) = axes.plot(*places.T, "o", color=colour, label=label, zorder=5)
                marks.set(markersize=size if self._pixel < 0.01 else 0.65 * size, markeredgewidth=0)
        peaks = [each.peak for each in twists.largest(run) if known[each.peak]]
        lines = [line for k in peaks for line in arrows(self.poses[k], run.wanted[k], self.radius)]
        if lines:
            wishes = LineCollection(lines, colors=style.INK, linewidths=0.9, zorder=4.5)
            axes.add_collection(wishes).set_label("wanted twist")

    def _mark(self, axes: Axes) -> None:
        events, known = timeline.events(self._run), np.isfinite(self.poses.sum(axis=1))
        arrivals = [cycle for cycle in timeline.arrivals(self._run) if known[cycle]]
        for cycle in thin(np.array(arrivals, dtype=int), 30):
            body = self.body(cycle, self.poses[cycle])
            axes.plot(*body.T, color=style.GREEN, linewidth=1, zorder=5)
        kinds = [
            ("start", "o", style.INK, np.flatnonzero(known & self._driven)[:1].tolist()),
            ("arrived", "o", style.GREEN, arrivals),
            ("event", "D", style.PURPLE, [e.cycle for e in events if e.kind == timeline.EVENT]),
            ("waited", "s", style.PURPLE, [e.cycle for e in events if e.kind == timeline.WAIT]),
            ("stop", "X", style.RED, [e.cycle for e in events if e.is_stop]),
        ]
        size = 7 if self._pixel < 0.01 else 4.5  # In a building, a mark would hide the robot.
        for label, shape, colour, cycles in kinds:
            if known[cycles].any():
                (marks,) = axes.plot(*self.poses[cycles, :2].T, shape, color=colour, label=label)
                marks.set(markersize=size, markeredgecolor="white", markeredgewidth=0.7, zorder=6)


def dots(axes: Axes, points: Array) -> Line2D:
    """Draw lidar hits."""
    return axes.plot(*points.T, ".", color=style.RED, ms=2.5, markeredgewidth=0, zorder=3)[0]


def circles(discs: Array) -> list[Array]:
    """The outlines of (x, y, radius) rows."""
    return list(discs[:, None, :2] + discs[:, None, 2:] * _CIRCLE)


def robot_outline(pose: Array, radius: float) -> Array:
    """The robot's disc, and a spoke that shows its heading."""
    return figure(Footprint(_POINT.corners, radius), pose)


def _fill(axes: Axes, polygons: list[Array], colour: str, label: str) -> None:
    if polygons:
        axes.add_collection(PolyCollection(polygons, facecolors=colour, linewidths=0, label=label))


def _free_ends(grid: Grid | None) -> Array:
    """Where the free cells of each row of a map begin and end."""
    if grid is None or not (free := grid.cells == 0).any():
        return np.zeros((0, 2))
    rows = np.flatnonzero(free.any(axis=1))
    ends = free.argmax(axis=1), free.shape[1] - free[:, ::-1].argmax(axis=1)
    return grid.to_world(np.vstack([np.column_stack([end[rows], rows]) for end in ends]))


def _span(points: Array) -> float:
    return float(np.ptp(points, axis=0).max())
