"""A run as a small GIF: the room, and a close-up in which the tubes can be seen."""

import io
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from PIL import Image

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.navigation.plane import facets, thin
from etmpc_ros.report import style, timeline
from etmpc_ros.report.charts import Charts
from etmpc_ros.report.destination import save
from etmpc_ros.report.floor import Floor, circles, dots, robot_outline
from etmpc_ros.robot.run_log import Run, read_run

MAX_FRAMES, COLOURS = 110, 48
FRAME_MS, LAST_FRAME_MS = 100, 1500
CLOSE_UP = np.array([0.26, 0.18])  # half the width and height, m
_NOTHING = np.zeros((0, 3))


def animate_run(run_path: str | Path, gif: str | Path) -> Path:
    """Replay a run log, or the newest in a folder, in about ten seconds."""
    run = read_run(run_path)
    if not run.moving.any():
        raise InputError(f"there is nothing to animate: the robot did not drive in {run.path}")
    with style.house_style():
        stage = _Stage(run)
        frames = [stage.frame(cycle) for cycle in _cycles(run)]
    return save(run, gif, ".gif", _encode(frames))


def _cycles(run: Run) -> list[int]:
    """The cycles with a plan, and those that end a drive."""
    ends = np.flatnonzero(run.moving[:-1] & ~run.moving[1:]) + 1
    chosen = np.unique([*run.plans.cycles, *ends, np.flatnonzero(run.moving)[-1]])
    return thin(chosen, MAX_FRAMES).tolist()


class _Layers:
    """What moves, in one pair of axes."""

    def __init__(self, axes: Axes, line_width: float) -> None:
        self.region = PolyCollection([], facecolors=style.PALE_GREEN, edgecolors="#9fd3bf")
        self.body = PolyCollection([], facecolors=style.PALE_BLUE, edgecolors=style.BLUE)
        self.tubes = PolyCollection([], facecolors=style.PALE_ORANGE, edgecolors=style.ORANGE)
        self.tubes.set_linewidth(line_width / 2)
        for shapes in (self.region, self.body, self.tubes):
            axes.add_collection(shapes, autolim=False)
        (self.route,) = axes.plot([], [], color=style.GREEN, linewidth=0.9, linestyle="--")
        (self.goal,) = axes.plot([], [], color=style.GREEN)
        (self.trail,) = axes.plot([], [], color=style.BLUE, linewidth=line_width)
        (self.centre,) = axes.plot([], [], "o", color=style.BLUE, markersize=3 * line_width)


class _Stage:
    """Draws what stays in place once, and for each frame only what moves."""

    def __init__(self, run: Run) -> None:
        self._run, self._floor, self._charts = run, Floor(run), Charts(run)
        self._seconds = timeline.chart_time(run)
        figure = self._figure = Figure((8.6, 4.2), dpi=100)
        self._canvas = FigureCanvasAgg(figure)
        room = figure.add_axes((0.005, 0.01, 0.65, 0.89))
        self._floor.draw_room(room)
        room.set_axis_off()
        self._close_up = figure.add_axes((0.675, 0.45, 0.31, 0.44), xticks=[], yticks=[])
        self._close_up.set_title("Tubes, close up", size=10)
        self._close_up.spines[:].set_visible(True)
        self._close_up.set_aspect("equal")
        self._scale_bar()
        wheels = figure.add_axes((0.71, 0.07, 0.275, 0.28))
        self._charts.wheels(wheels, legend=False)
        wheels.set(xlabel="", ylabel="", xticks=[])
        figure.text(0.675, 0.375, "Wheel speeds, rad/s", weight="bold")
        self._views = _Layers(room, 1.2), _Layers(self._close_up, 1.8)
        self._hits = dots(room, _NOTHING[:, :2])
        self._cursor = wheels.axvline(-1.0, color=style.INK, linewidth=1.0)
        self._clock = figure.text(0.085, 0.925, "", color=style.MUTED, size=11, ha="right")
        self._status = figure.text(0.1, 0.925, "", size=11, weight="bold")
        self._follow(np.zeros(2))
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)

    def frame(self, cycle: int) -> Image.Image:
        run = self._run
        for layers in self._views:
            self._place(layers, cycle)
        self._hits.set_data(*run.hits[(run.hits[:, 2] <= cycle) & (cycle < run.hits[:, 3]), :2].T)
        self._cursor.set_xdata([self._charts.time[cycle]] * 2)
        self._clock.set_text(f"{self._seconds[cycle]:.0f} s")
        self._status.set_text(style.literal(f"{run.state[cycle]} {run.reason[cycle]}", 48))
        self._follow(self._floor.poses[cycle, :2])
        self._canvas.restore_region(self._background)
        for artist in self._moving():
            self._figure.draw_artist(artist)
        return Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")

    def _moving(self) -> list[Artist]:
        room, near = self._views
        return [
            *(room.region, room.route, room.goal, room.body, room.tubes, room.trail, self._hits),
            *(near.route, near.tubes, near.trail, near.centre),
            *(self._cursor, self._clock, self._status),
        ]

    def _place(self, layers: _Layers, cycle: int) -> None:
        run, poses, radius = self._run, self._floor.poses, self._floor.radius
        route, plan = run.routes.at(cycle), run.plans.at(cycle) if run.moving[cycle] else None
        layers.route.set_data(*(_NOTHING if route is None else route)[:, :2].T)
        layers.tubes.set_verts(circles(_NOTHING if plan is None else plan[::-1]))
        layers.region.set_verts(_region(run.corridors.at(cycle) or [], poses[cycle, :2]))
        layers.body.set_verts([robot_outline(poses[cycle], radius)])
        layers.goal.set_data(*robot_outline(run.goal[cycle], radius).T)
        layers.trail.set_data(*poses[: cycle + 1, :2].T)
        layers.centre.set_data(*poses[cycle : cycle + 1, :2].T)

    def _follow(self, position: Array) -> None:
        x, y = np.column_stack([-CLOSE_UP, CLOSE_UP]) + np.nan_to_num(position)[:, None]
        self._close_up.set(xlim=x, ylim=y)

    def _scale_bar(self) -> None:
        axes, share = self._close_up, 0.1 / (2 * CLOSE_UP[0])
        axes.plot([0.04, 0.04 + share], [0.05] * 2, color=style.MUTED, transform=axes.transAxes)
        axes.text(0.04, 0.08, "10 cm", color=style.MUTED, size=9, transform=axes.transAxes)


def _region(polygons: list[Array], position: Array) -> list[Array]:
    """The region of the corridor in which the robot lies deepest."""

    def depth(polygon: Array) -> float:
        normals, offsets = facets(polygon)
        return float(np.nanmin(offsets - normals @ position, initial=np.inf))

    with np.errstate(invalid="ignore"):  # rounding may have merged two vertices
        return sorted(polygons, key=depth)[-1:]


def _encode(frames: list[Image.Image]) -> bytes:
    """One palette for all frames, and no dithering, so that what stays still costs nothing."""
    samples = np.vstack([np.asarray(frames[i]) for i in thin(np.arange(len(frames)), 4)])
    palette = Image.fromarray(samples).quantize(COLOURS, method=Image.MAXCOVERAGE)
    first, *others = (frame.quantize(palette=palette, dither=Image.NONE) for frame in frames)
    buffer, durations = io.BytesIO(), [FRAME_MS] * len(others) + [LAST_FRAME_MS]
    first.save(buffer, "GIF", save_all=True, append_images=others, duration=durations, loop=0)
    return buffer.getvalue()
