"""A run as a small GIF: the room, and a close-up in which the tubes can be seen."""

import io
import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.navigation.plane import thin
from etmpc_ros.report import style, timeline, twists
from etmpc_ros.report.charts import Charts
from etmpc_ros.report.destination import save
from etmpc_ros.report.floor import Floor, circles, dots
from etmpc_ros.robot.run_log import Run, read_run
from etmpc_ros.robot.run_log.outlines import arrows

MAX_FRAMES, MAX_BYTES = 110, 600_000
FRAME_MS, LAST_FRAME_MS = 100, 1500
CLOSE_UP = np.array([0.32, 0.22])  # half the width and height, m
_DARK = 210  # Darker pixels of the background are walls and edges, which no floor may cover.
_FILTER_COLOURS = (style.MAGENTA, style.PALE_PINK, style.GREY)
_NOTHING = np.zeros((0, 3))


def animate_run(run_path: str | Path, gif: str | Path) -> Path:
    """Replay a run in about ten seconds, and return the animation's path.

    Args:
        run_path: A run log, or a folder for the newest one in it.
        gif: A file ending in `.gif`, or a folder.

    Raises:
        InputError: The log cannot be read or has no drive, or the name has another ending.
        StorageError: The file cannot be written.
    """
    run = read_run(run_path)
    if not timeline.driven(run).any():
        raise InputError(f"there is nothing to animate: the robot did not drive in {run.path}")
    with style.house_style():
        stage = _Stage(run)
        frames = [stage.frame(cycle) for cycle in _cycles(run)]
    return save(run, gif, ".gif", _encode(frames))


def _cycles(run: Run) -> list[int]:
    """The cycles with a plan or with news of the lidar, and those that end a drive."""
    drove = timeline.driven(run)
    ends = np.flatnonzero(drove[:-1] & ~drove[1:]) + 1
    held = np.flatnonzero(twists.held(run))[::3]
    looks = [cycle for cycle in run.seen.cycles if cycle < len(run) and drove[cycle]]
    chosen = np.unique([*run.plans.cycles, *looks, *held, *ends, np.flatnonzero(drove)[-1]])
    return thin(chosen, MAX_FRAMES).tolist()


def _plan(run: Run, cycle: int) -> Array:
    plan = run.plans.at(cycle)
    return plan if plan is not None and run.moving[cycle] else _NOTHING


class _Track:
    """The route, the tubes and the path so far, which both views show."""

    def __init__(self, axes: Axes, line_width: float) -> None:
        (self.route,) = axes.plot([], [], "--", color=style.GREEN, linewidth=0.9, label="route")
        self.tubes = _shapes(axes, style.PALE_ORANGE, style.ORANGE, line_width / 2, "tubes")
        (self.path,) = axes.plot([], [], color=style.BLUE, linewidth=line_width, label="path")
        self.artists = [self.route, self.path, self.tubes]

    def place(self, run: Run, poses: Array, cycle: int) -> None:
        route = run.routes.at(cycle)
        self.route.set_data(*(_NOTHING if route is None else route)[:, :2].T)
        self.tubes.set_verts(circles(_plan(run, cycle)[::-1]))
        self.path.set_data(*poses[: cycle + 1, :2].T)


class _Twists:
    """The arrows of the wanted twist and of the allowed one."""

    def __init__(self, axes: Axes) -> None:
        self.wanted = LineCollection([], colors=style.INK, linewidths=1.0, label="wanted")
        self.allowed = LineCollection([], colors=style.GREEN, linewidths=2.2, label="allowed")
        self.artists = [axes.add_collection(a, autolim=False) for a in (self.wanted, self.allowed)]

    def place(self, run: Run, pose: Array, cycle: int, radius: float) -> None:
        for lines, column, gap in (
            (self.wanted, run.wanted, 0.1),
            (self.allowed, run.allowed, 0.05),
        ):
            lines.set_segments(arrows(pose, column[cycle], radius + gap) * int(run.assisted[cycle]))
        self.allowed.set_color(style.MAGENTA if twists.stepped_in(run)[cycle] else style.GREEN)


class _Stage:
    """Draws what stays in place once, and for each frame only what moves."""

    def __init__(self, run: Run) -> None:
        self._run, self._floor, self._charts = run, Floor(run), Charts(run)
        self._seconds = timeline.chart_time(run)
        figure = self._figure = Figure((8.6, 4.4), dpi=100)
        self._canvas = FigureCanvasAgg(figure)
        self._clock = figure.text(0.085, 0.935, "", color=style.MUTED, size=11, ha="right")
        self._status = figure.text(0.1, 0.935, "", size=11, weight="bold")
        self._add_room(figure.add_axes((0.005, 0.06, 0.65, 0.86)))
        self._add_close_up(figure.add_axes((0.675, 0.47, 0.31, 0.44), xticks=[], yticks=[]))
        self._add_chart(figure.add_axes((0.715, 0.08, 0.27, 0.29)))
        self._palette = _palette(_FILTER_COLOURS if run.assisted.any() else ())
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)
        pixels = np.asarray(self._canvas.buffer_rgba())
        self._walls = np.nonzero(pixels[..., :3].max(axis=2) < _DARK)
        self._wall_colours = pixels[self._walls]

    def _add_room(self, axes: Axes) -> None:
        self._floor.draw_room(axes)
        axes.set_axis_off()
        self._seen = _shapes(axes, style.PALE_YELLOW, style.PALE_YELLOW, 0.0, "seen")
        self._corridor = _shapes(axes, style.PALE_GREEN, style.PALE_GREEN, 0.5, "corridor")
        self._body = _shapes(axes, style.PALE_BLUE, style.BLUE, 1.2, "robot")
        self._track = _Track(axes, 1.2)
        (self._goal,) = axes.plot([], [], color=style.GREEN)
        self._hits = dots(axes, _NOTHING[:, :2])
        self._twists = _Twists(axes)
        key = [self._body, *self._track.artists]
        if self._run.assisted.any():
            key += self._twists.artists
            if not twists.by_goal(self._run).any():
                key.remove(self._track.route)
        if any(self._run.corridors.values):
            key.append(self._corridor)
        if any(self._run.seen.values):
            key.append(self._seen)
        size = 9.5 if len(key) <= 6 else 7.5
        self._figure.legend(
            handles=key, loc="lower center", bbox_to_anchor=(0.33, 0.005), ncol=8, fontsize=size
        )

    def _add_chart(self, axes: Axes) -> None:
        draw, title = self._charts.wheels, "Wheel speeds and limits, rad/s"
        if self._run.assisted.any():
            draw, title = self._charts.twist_speed, "Wanted and allowed speed, m/s"
        draw(axes, legend=False)
        axes.set(xlabel="", ylabel="")
        self._figure.text(0.675, 0.395, title, weight="bold")
        self._cursor = axes.axvline(-1.0, color=style.INK, linewidth=1.0)

    def _add_close_up(self, axes: Axes) -> None:
        axes.set_title("Tubes, close up", size=10)
        axes.spines[:].set_visible(True)
        share = 0.1 / (2 * CLOSE_UP[0])
        axes.plot([0.04, 0.04 + share], [0.05] * 2, color=style.MUTED, transform=axes.transAxes)
        axes.text(0.04, 0.08, "10 cm", color=style.MUTED, size=9, transform=axes.transAxes)
        self._close_up, self._near_track = axes, _Track(axes, 1.8)
        (self._centre,) = axes.plot([], [], "o", color=style.BLUE, markersize=5)
        self._look_at(np.zeros(2))
        axes.set_aspect("equal")

    def frame(self, cycle: int) -> Image.Image:
        self._place(cycle)
        self._canvas.restore_region(self._background)
        self._figure.draw_artist(self._seen)
        self._figure.draw_artist(self._corridor)
        np.asarray(self._canvas.buffer_rgba())[self._walls] = self._wall_colours
        for artist in (
            *(self._goal, self._body, *self._track.artists, self._hits, *self._twists.artists),
            *(*self._near_track.artists, self._centre, self._cursor, self._clock, self._status),
        ):
            self._figure.draw_artist(artist)
        picture = Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")
        # Without dithering, what stays still costs nothing in the next frame.
        return picture.quantize(palette=self._palette, dither=0)  # type: ignore[arg-type]

    def _place(self, cycle: int) -> None:
        run, poses, body = self._run, self._floor.poses, self._floor.body
        for track in (self._track, self._near_track):
            track.place(run, poses, cycle)
        self._twists.place(run, poses[cycle], cycle, self._floor.radius)
        self._seen.set_verts(run.seen.at(cycle) or [])
        self._corridor.set_verts(run.corridors.at(cycle) or [])
        self._body.set_verts([body(cycle, poses[cycle])])
        self._goal.set_data(*body(cycle, run.goal[cycle]).T)
        self._hits.set_data(*run.hits[(run.hits[:, 2] <= cycle) & (cycle < run.hits[:, 3]), :2].T)
        self._centre.set_data(*poses[cycle : cycle + 1, :2].T)
        self._cursor.set_xdata([self._charts.time[cycle]] * 2)
        self._clock.set_text(f"{self._seconds[cycle]:.0f} s")
        status = ": ".join(filter(None, [run.state[cycle], run.reason[cycle]]))
        if run.assisted[cycle]:  # There is room for the reason only up to the share.
            status = run.reason[cycle].partition(" of the wanted")[0]
        self._status.set_text(style.literal(status, 54))
        ahead = np.nan_to_num(_plan(run, cycle)[-1:, :2] - poses[cycle, :2]).sum(axis=0) / 2
        self._look_at(np.nan_to_num(poses[cycle, :2]) + ahead.clip(-0.8 * CLOSE_UP, 0.8 * CLOSE_UP))

    def _look_at(self, position: Array) -> None:
        x, y = np.column_stack([position - CLOSE_UP, position + CLOSE_UP])
        self._close_up.set(xlim=x, ylim=y)


def _shapes(axes: Axes, fill: str, edge: str, line_width: float, label: str) -> PolyCollection:
    shapes = PolyCollection(
        [], facecolors=fill, edgecolors=edge, linewidths=line_width, label=label
    )
    axes.add_collection(shapes, autolim=False)
    return shapes


def _palette(extra: tuple[str, ...]) -> Image.Image:
    """The house colours and any `extra`, and two tints of each strong one for smooth edges."""
    colours = np.array([to_rgb(colour) for colour in (*style.STRONG, *style.PALE, "white", *extra)])
    tints = [1 + share * (colours[: len(style.STRONG)] - 1) for share in (0.35, 0.7)]
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.rint(255 * np.vstack([colours, *tints])).astype(np.uint8).tobytes())
    return palette


def _encode(frames: list[Image.Image]) -> bytes:
    """A looping GIF, with fewer frames if all would make it too large."""
    first, *others = frames
    buffer, durations = io.BytesIO(), [FRAME_MS] * len(others) + [LAST_FRAME_MS]
    first.save(buffer, "GIF", save_all=True, append_images=others, duration=durations, loop=0)
    if buffer.tell() <= MAX_BYTES or not others:
        return buffer.getvalue()
    count = math.ceil(0.9 * len(others) * MAX_BYTES / buffer.tell())
    return _encode([frames[index] for index in thin(np.arange(len(frames)), count)])
