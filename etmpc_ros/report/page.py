"""A run as one HTML page, which has no script and loads nothing else, or as one picture."""

import base64
from collections.abc import Callable
from functools import partial
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from etmpc_ros.report import style, timeline, twists
from etmpc_ros.report.charts import Charts
from etmpc_ros.report.destination import save
from etmpc_ros.report.floor import Floor
from etmpc_ros.report.headlines import Headline, clock, filter_headlines, headlines, shape
from etmpc_ros.robot.executive.states import State
from etmpc_ros.robot.run_log import Run, read_run

_TONES = {State.ARRIVED: "good", State.MOVING: "busy", timeline.EVENT: "odd", timeline.WAIT: "odd"}
_TONES |= {timeline.ASSISTED: "busy", timeline.FILTERED: "filtered"}


def write_report(run_path: str | Path, output: str | Path | None = None) -> Path:
    """Write a run as one self-contained HTML page, and return its path.

    Args:
        run_path: A run log, or a folder for the newest one in it.
        output: A file ending in `.html`, or a folder. By default the page goes beside the log.

    Raises:
        InputError: The log cannot be read, or the name has another ending.
        StorageError: The file cannot be written.
    """
    run = read_run(run_path)
    with style.house_style():
        page = Template(_asset("page.html")).substitute(
            css=_asset("page.css"),
            name=escape(run.path.name),
            started=escape(run.started.replace("T", " ")),
            notices=_notices(run),
            filter_headlines=_filter_headlines(run),
            headlines=_headlines(headlines(run)),
            frame=_frame(run),
            floor=_floor(run),
            charts=_charts(run) if timeline.driven(run).any() else "",
            events_note=_events_note(run),
            events=_events(run),
            settings=_settings(run),
        )
    return save(run, output, ".html", page.encode(errors="replace"))


def _asset(name: str) -> str:
    return files("etmpc_ros.report").joinpath(name).read_text(encoding="utf-8")


def _notices(run: Run) -> str:
    notices = []
    if not timeline.driven(run).any():
        notices.append("The controller did not drive the robot in this run.")
    if run.damaged_lines:
        notices.append(f"Damaged lines of the log were left out: {run.damaged_lines}.")
    if (np.diff(run.time) < 0).any():
        notices.append("The clock jumped back. Times here count on as if it had not.")
    return "".join(f'<p class="notice">{notice}</p>' for notice in notices)


def _filter_headlines(run: Run) -> str:
    cards = _headlines(filter_headlines(run))
    return cards and f'<dl class="headlines filter">{cards}</dl>'


def _headlines(figures: list[Headline]) -> str:
    return "\n".join(
        f'<div class="card{" alarming" * bool(each.alarming)}"><dt>{each.label}</dt>'
        f'<dd class="value">{each.value}</dd><dd>{each.note}</dd></div>'
        for each in figures
    )


def _floor(run: Run) -> str:
    floor = Floor(run)
    width, height = floor.high - floor.low
    figure = Figure((6.6, 1.1 + 6 * min(height / width, 0.9)), dpi=220, layout="constrained")
    axes = figure.subplots()
    floor.draw(axes)
    if key := floor.key(axes):
        columns = 4 + (len(key) <= 10 and not run.assisted.any())
        axes.legend(handles=key, loc="lower center", bbox_to_anchor=(0.5, 1.02), ncol=columns)
    return _image(figure, "png", "The path with its tubes and obstacles")


def _charts(run: Run) -> str:
    charts = Charts(run)
    residuals = _stacked(charts.residual, 3)
    tube = "How far from its plan the robot can be."
    tube += " A twist plans only a stop." * bool(run.assisted.any())
    cards = [
        ("Wheel speeds", "The commands, against their limit.", _chart(charts.wheels)),
        ("Speed", "Over the floor, by odometry.", _chart(charts.speed)),
        ("Tube half-width", tube, _chart(charts.tube)),
        ("Residuals", "What the model left unexplained, against the bound W.", residuals),
        ("Clearance", f"From {shape(run)} to obstacles and edges.", _chart(charts.clearance)),
    ]
    timing, last = ("Cycle time", "The time taken to compute each command."), ""
    if twists.by_goal(run).any():
        caption = "Under 1 the tube shrinks; over 1 it grows."
        cards.insert(3, ("Contraction λ", caption, _chart(charts.contraction)))
        cards.append((*timing, _chart(charts.cycle_time)))
    else:  # A twist has no λ, which would leave a hole among the cards.
        last = _wide(*timing, _chart(charts.cycle_time, 10.8))
    if np.isfinite(run.slip).any():
        slip, jitter = (_stacked(partial(charts.noise, name), 2) for name in ("slip", "jitter"))
        cards += [
            ("Slip", "What likely moved the robot in a sample.", slip),
            ("Jitter", "What likely moved only the reported pose.", jitter),
        ]
    figures = "\n".join(
        f'<figure class="card{" tall" * (figure is residuals)}"><figcaption><h3>{title}</h3>'
        f"{caption}</figcaption>{_image(figure, 'svg', title)}</figure>"
        for title, caption, figure in cards
    )
    note = f"Grey is rest, cut to {timeline.LONGEST_PAUSE:g} s."
    note += " Purple is waiting for the way to clear." * bool(timeline.waits(run))
    figures = _timeline(run, charts) + _filter(run, charts) + figures + last
    return (
        f'<h2>Over time</h2><p class="note">{note}</p><section class="charts">{figures}</section>'
    )


def _timeline(run: Run, charts: Charts) -> str:
    if run.assisted.any():
        caption = "What drove the robot, and when it was held up."
    elif timeline.waits(run) or timeline.held_up(run, timeline.SLOWED).any():
        caption = "When unseen space slowed the robot, and when it waited."
    else:
        return ""
    band = Figure((10.8, 1.15), layout="constrained")
    charts.activity(band.subplots())
    return _wide("Timeline", caption, band)


def _filter(run: Run, charts: Charts) -> str:
    if not run.assisted.any():
        return ""
    figure = Figure((10.8, 4.2), layout="constrained")
    speed, turn, share = figure.subplots(3, sharex=True)
    charts.twist_speed(speed)
    charts.twist_turn(turn, legend=False)
    charts.intervention(share)
    for axes in (speed, turn):
        axes.label_outer()
    figure.align_ylabels()
    caption = "The twist that the driver wanted, and what the filter allowed."
    return _wide("Safety filter", f"{caption} Steering aside also counts as holding back.", figure)


def _wide(title: str, caption: str, figure: Figure) -> str:
    return (
        f'<figure class="card wide"><figcaption><h3>{title}</h3>{caption}</figcaption>'
        f"{_image(figure, 'svg', title)}</figure>\n"
    )


def _chart(draw: Callable[[Axes], None], width: float = 5.2) -> Figure:
    figure = Figure((width, 2.3), layout="constrained")
    draw(figure.subplots())
    return figure


def _stacked(draw: Callable[[Axes, int], None], count: int) -> Figure:
    figure = Figure((5.2, 1.8 * count), layout="constrained")
    for index, axes in enumerate(figure.subplots(count, sharex=True)):
        draw(axes, index)
        axes.label_outer()
    return figure


def _image(figure: Figure, kind: str, description: str) -> str:
    data = base64.b64encode(style.encoded(figure, kind)).decode()
    media = "svg+xml" if kind == "svg" else kind
    return f'<img alt="{description}" src="data:image/{media};base64,{data}">'


def _events_note(run: Run) -> str:
    if (count := len(twists.interventions(run))) <= twists.MAX_LISTED:
        return ""
    return (
        f'<p class="note">Of the filter\'s {count} interventions, these are the '
        f"{twists.MAX_LISTED} that held back most motion.</p>"
    )


def _events(run: Run) -> str:
    elapsed, charted = np.cumsum(timeline.steps(run)), timeline.chart_time(run)
    arrivals, rows = timeline.arrivals(run), []
    for event in timeline.events(run):
        notes = [event.text] if event.text else []
        distance, angle = arrivals.get(event.cycle, (np.nan, np.nan))
        if event.kind == State.ARRIVED and distance + angle >= 0:
            notes.append(f"{1000 * distance:.0f} mm and {angle:.3f} rad from the goal")
        if event.kind == State.MOVING and not notes and np.isfinite(run.goal[event.cycle]).all():
            notes.append(f"to {_place(run.goal[event.cycle, :2].tolist())}")
        tone = "bad" if event.is_stop else _TONES.get(event.kind, "")
        rows.append(
            f'<tr><td class="number">{clock(charted[event.cycle])}</td>'
            f'<td class="number extra">{clock(elapsed[event.cycle])}</td>'
            f'<td><span class="tag {tone}">{escape(event.kind)}</span></td>'
            f'<td class="text">{escape("; ".join(notes))}</td>'
            f'<td class="number extra">{_place(run.pose[event.cycle, :2].tolist())}</td></tr>'
        )
    return "\n".join(rows) or '<tr><td colspan="5">Nothing was recorded.</td></tr>'


def _place(position: list[float]) -> str:
    x, y = (round(value, 2) + 0.0 for value in position)  # no "-0.00"
    return f"({x:.2f}, {y:.2f})" if np.isfinite(x + y) else ""


def _frame(run: Run) -> str:
    names = [settings.get("global_frame") for settings in run.settings.values]
    return f"the frame {escape(str(names[-1]))}" if any(names[-1:]) else "the odometry frame"


def _settings(run: Run) -> str:
    """Each parameter, with every value that it took."""
    history: dict[str, list[str]] = {}
    for settings in run.settings.values:
        for name, value in settings.items():
            if not name.startswith("sim_") and history.setdefault(name, [])[-1:] != [str(value)]:
                history[name].append(str(value))
    return "\n".join(
        f'<tr><td>{escape(name)}</td><td class="text">{escape(" → ".join(values))}</td></tr>'
        for name, values in history.items()
    )


def draw_run(run_path: str | Path, png: str | Path) -> Path:
    """Draw a run's headline figures, path and main charts, and return the picture's path.

    Args:
        run_path: A run log, or a folder for the newest one in it.
        png: A file ending in `.png`, or a folder.

    Raises:
        InputError: The log cannot be read, or the name has another ending.
        StorageError: The file cannot be written.
    """
    run = read_run(run_path)
    with style.house_style():
        figure = Figure((12.0, 6.6), dpi=120, layout="constrained")
        grid = figure.add_gridspec(4, 2, height_ratios=[0.8, 1, 1, 1], width_ratios=[1.45, 1])
        _print_headlines(figure, run)
        floor, axes = Floor(run), figure.add_subplot(grid[1:, 0])
        floor.draw(axes)
        if key := floor.key(axes):
            columns = 5 if run.assisted.any() else 6
            axes.legend(handles=key, loc="lower center", bbox_to_anchor=(0.5, 1.01), ncol=columns)
        charts = Charts(run)
        panels: dict[str, Callable[[Axes], None]] = {"Wheels": charts.wheels, "Tube": charts.tube}
        if run.assisted.any():
            panels = {"": charts.twist_speed, "Turn": partial(charts.twist_turn, legend=False)}
        panels["Clearance"] = charts.clearance
        for row, (title, draw) in enumerate(panels.items(), start=1):
            axes = figure.add_subplot(grid[row, 1], title=title)
            draw(axes)
            if row < len(panels):
                axes.set_xlabel("")
        return save(run, png, ".png", style.encoded(figure, "png"))


def _print_headlines(figure: Figure, run: Run) -> None:
    shown = [each for each in headlines(run) if not each.is_minor]
    if of_filter := filter_headlines(run):  # They take the place of the tube and the cycle time.
        shown = [*shown[:-2], *of_filter]
    for column, headline in enumerate(shown):
        left, colour = (
            0.02 + 0.96 * column / max(len(shown), 6),
            style.RED if headline.alarming else style.INK,
        )
        figure.text(left, 0.96, headline.label, color=style.MUTED)
        figure.text(left, 0.915, headline.value, color=colour, size=18, weight="bold")
        is_crowded = len(shown) > 6 and len(headline.note) > 28
        note = headline.note.rpartition("; ")[2] if is_crowded else headline.note
        figure.text(left, 0.885, note, color=style.MUTED, size=8.5)
