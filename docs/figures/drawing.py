"""What the pictures of the method share."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull, HalfspaceIntersection

from etmpc_ros.arrays import Array
from etmpc_ros.report.style import MUTED

MID_BLUE = "#a9c7f0"


def blank(height: float) -> Figure:
    """A figure so narrow that its words can still be read on a phone. `height` is in inches."""
    return Figure((6.4, height), layout="constrained")


def corners(normals: Array, offsets: Array, inside: Array) -> Array:
    """The corners of the polygon `normals @ x <= offsets`, in order."""
    points = HalfspaceIntersection(np.column_stack([normals, -offsets]), inside).intersections
    return points[ConvexHull(points).vertices]


def note(axes: Axes, text: str, point: Array, place: tuple[float, float]) -> None:
    axes.annotate(text, tuple(point), place, arrowprops={"arrowstyle": "->", "color": MUTED})


def key(axes: Axes, columns: int) -> None:
    """A legend above the figure of `axes`, with each of their labels once."""
    handles, labels = axes.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    rows = -(-len(entries) // columns)
    axes.figure.suptitle("\n".join(" " * rows))  # The layout leaves room for a title.
    axes.figure.legend(entries.values(), entries, loc="upper center", ncol=columns)
