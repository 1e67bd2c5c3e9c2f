"""The study's figures, as PNG files."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from etmpc_ros.report.style import BLUE, GREEN, INK, MUTED, ORANGE, RED, encoded, house_style
from etmpc_ros.study import plant
from etmpc_ros.study.corollary import Bounds
from etmpc_ros.study.runs import Run
from etmpc_ros.study.sweep import BASELINE, ELASTIC, Contestant, Grid, Point, Rate

_COLORS = {"baseline": RED, "paper": ORANGE, "exact": BLUE}

#: The percentages that the paper's text gives, for the baseline, data alone, and data with prior.
PUBLISHED: dict[Point, tuple[int | None, int | None, int | None]] = {
    Point(15, 0.1): (90, 90, 90),
    Point(15, 0.4): (0, None, None),
    Point(15, 1.0): (None, 0, 60),
    Point(30, 1.0): (None, 90, 100),
    Point(10, 0.2): (0, 30, 40),
    Point(20, 0.2): (None, 100, 100),
    Point(40, 0.2): (85, None, None),
    Point(10, 0.8): (0, 0, 10),
    Point(20, 0.8): (0, None, 90),
    Point(40, 0.8): (0, 100, 100),
}


def feasibility(grid: Grid, rates: list[Rate]) -> bytes:
    """Both rates in each of the paper's four settings, with the paper's own figures as rings."""
    table = {(Point(r.samples, r.alpha), Contestant(r.method, r.prior)): r for r in rates}
    with house_style():
        figure = Figure(figsize=(11, 5.6), dpi=90, constrained_layout=True)
        columns = figure.subplots(2, 4, sharex="col", sharey=True).T
        for (first, whole), points, noise in zip(columns, grid.panels(), (1, 1, 0, 0), strict=True):
            along = [point[noise] for point in points]
            for contestant in (BASELINE, *ELASTIC):
                rows = [table[point, contestant] for point in points]
                _curve(first, along, [row.first_feasible for row in rows], contestant)
                _curve(whole, along, [row.certified for row in rows], contestant)
            for point in PUBLISHED.keys() & points:
                _published(first, point[noise], PUBLISHED[point])
            first.set_title(f"T = {points[0].samples}" if noise else f"α = {points[0].alpha}")
            whole.set_xlabel("noise level α" if noise else "samples T")
        columns[0, 0].set(ylabel="first LP feasible, %", ylim=(-5, 105))
        columns[0, 1].set(ylabel="whole run certified, %")
        text = Line2D(
            [], [], color=MUTED, marker="o", mfc="none", ms=10, ls="", label="paper's text"
        )
        _legend(figure, [*columns[0, 1].lines, text])
        return encoded(figure, "png")


def portraits(runs: dict[Contestant, Run]) -> bytes:
    """Each run in the plane, and its yaw against x, with the tube after every second step."""
    with house_style():
        figure = Figure(figsize=(11, 4.6), dpi=90, constrained_layout=True)
        columns = figure.subplots(
            2, 4, sharex=True, sharey="row", gridspec_kw={"height_ratios": [2, 1]}
        ).T
        for (plane, turning), contestant in zip(columns, ELASTIC, strict=True):
            plane.set_title(_name(contestant))
            turning.set_xlabel("x, m")
            for axes, other in ((plane, 1), (turning, 2)):
                _portrait(axes, runs[contestant], [0, other], _COLORS[contestant.method])
            if not runs[contestant].certified:
                plane.text(0, 0, "no certified plan\nfrom the corner", ha="center", color=MUTED)
        columns[0, 0].set_ylabel("y, m")
        columns[0, 1].set_ylabel("yaw, rad")
        return encoded(figure, "png")


def corollary(bounds: dict[bool, Bounds]) -> bytes:
    """Γ_cl as the printed LP shrinks the tube, against Γ_ol, along each axis."""
    with house_style():
        figure = Figure(figsize=(11, 3.2), dpi=90, constrained_layout=True)
        panels = figure.subplots(1, 3)
        for index, name in enumerate(("x, m", "y, m", "yaw, rad")):
            axes = panels[index]
            for prior, each in bounds.items():
                style, data = ("-", "with prior") if prior else ("--", "data only")
                axes.plot(each.closed_loop[:, index], style, color=ORANGE, label=f"closed, {data}")
                axes.axhline(each.open_loop[index], ls=style, color=GREEN, label=f"open, {data}")
            axes.axhline(bounds[True].unrefined[index], color=RED, label="open, unrefined")
            axes.set(title=f"Γ along {name}", xlabel="tube updates from E = X", ylim=(0, None))
        _legend(figure, list(panels[0].lines))
        return encoded(figure, "png")


def _name(contestant: Contestant) -> str:
    if contestant == BASELINE:
        return "TZPC-style"
    return f"{contestant.method}, {'with prior' if contestant.prior else 'data only'}"


def _curve(axes: Axes, along: list[float], values: list[float], contestant: Contestant) -> None:
    """`paper` is drawn wider, so that it still shows where `exact` lies on top of it."""
    style = "-" if contestant.prior else "--"
    width = 3.0 if contestant.method == "paper" else 1.3
    color, label = _COLORS[contestant.method], _name(contestant)
    axes.plot(along, values, style, color=color, lw=width, marker=".", label=label)
    axes.grid(visible=True, axis="y")


def _published(axes: Axes, at: float, percentages: tuple[int | None, ...]) -> None:
    looks = ((RED, "--", 70), (ORANGE, "--", 130), (ORANGE, "-", 200))
    for percentage, (color, style, size) in zip(percentages, looks, strict=True):
        if percentage is not None:
            ring = axes.scatter(at, percentage, size, "none", edgecolors=color, linestyle=style)
            ring.set(zorder=3, clip_on=False)


def _portrait(axes: Axes, run: Run, shown: list[int], color: str) -> None:
    bound = plant.STATE_BOUND[shown]
    axes.add_patch(Rectangle(tuple(-bound), *2 * bound, fill=False, color=MUTED))
    for center, tube in zip(run.centers[::2], run.tubes[::2], strict=True):
        corner = tuple((center - tube)[shown])
        axes.add_patch(Rectangle(corner, *2 * tube[shown], color=color, alpha=0.25, lw=0.6))
    axes.plot(*np.array(run.states)[:, shown].T, color=INK, lw=0.8)
    axes.plot(*plant.START[shown], "o", color=INK, ms=4)
    axes.plot(*plant.TARGET[shown], "*", color=GREEN, ms=9)


def _legend(figure: Figure, handles: list[Line2D]) -> None:
    """In a strip above the panels."""
    figure.suptitle(" ")
    figure.legend(handles=handles, loc="upper center", ncol=len(handles), handlelength=2.5)
