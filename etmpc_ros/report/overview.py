"""A run in one picture."""

from pathlib import Path

from matplotlib.figure import Figure

from etmpc_ros.report import style
from etmpc_ros.report.charts import Charts
from etmpc_ros.report.destination import save
from etmpc_ros.report.floor import Floor
from etmpc_ros.report.headlines import headlines
from etmpc_ros.robot.run_log import Run, read_run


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
        _headlines(figure, run)
        floor, axes = Floor(run), figure.add_subplot(grid[1:, 0])
        floor.draw(axes)
        if key := floor.key(axes):
            axes.legend(handles=key, loc="lower center", bbox_to_anchor=(0.5, 1.01), ncol=6)
        charts = Charts(run)
        panels = {"Wheels": charts.wheels, "Tube": charts.tube, "Clearance": charts.clearance}
        for row, (title, draw) in enumerate(panels.items(), start=1):
            axes = figure.add_subplot(grid[row, 1], title=title)
            draw(axes)
            if row < len(panels):
                axes.set_xlabel("")
        return save(run, png, ".png", style.encoded(figure, "png"))


def _headlines(figure: Figure, run: Run) -> None:
    shown = [each for each in headlines(run) if not each.is_minor]
    for column, headline in enumerate(shown):
        left, colour = 0.02 + 0.16 * column, style.RED if headline.alarming else style.INK
        figure.text(left, 0.96, headline.label, color=style.MUTED)
        figure.text(left, 0.915, headline.value, color=colour, size=18, weight="bold")
        figure.text(left, 0.885, headline.note, color=style.MUTED, size=8.5)
