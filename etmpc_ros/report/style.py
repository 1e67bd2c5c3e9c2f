"""The look of every picture, whatever the user's Matplotlib settings."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

INK, MUTED, FAINT, SHADE, WALL = "#1d2733", "#5b6775", "#dde2e8", "#f1f3f6", "#66717f"
BLUE, ORANGE, GREEN, RED, PURPLE = "#1a62c5", "#e8820c", "#128a66", "#c62f35", "#8a4fc7"
GREY = "#aab3bf"
PALE_BLUE, PALE_ORANGE, PALE_GREEN = "#e2edfb", "#f9c784", "#e3f4ed"
PALE_YELLOW, PALE_RED, PALE_PURPLE = "#fdf6d3", "#f0b3b6", "#e6d8f6"
#: The safety filter's colours, from a slight intervention to a full one.
PALE_PINK, PINK, MAGENTA, PLUM = "#fbdcee", "#f291c6", "#d1288c", "#6e0b47"
STRONG = (INK, WALL, BLUE, ORANGE, GREEN, RED, PURPLE)
PALE = (FAINT, SHADE, PALE_BLUE, PALE_ORANGE, PALE_GREEN, PALE_YELLOW, PALE_PURPLE)

_SETTINGS: dict[str, Any] = {
    "font.size": 10,
    "text.color": INK,
    "axes.edgecolor": FAINT,
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "legend.fontsize": 9.5,
    "legend.handlelength": 1.3,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.1,
    "legend.borderaxespad": 0.0,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Draw inside this block. A character that the font lacks becomes a box, without a warning."""
    with style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        yield


def literal(text: str, most: int) -> str:
    """One line of at most `most` characters that Matplotlib does not take for mathematics."""
    line = "".join(each if each.isprintable() else " " for each in text[: most + 1])
    return (line if len(line) <= most else f"{line[: most - 1]}…").replace("$", r"\$")


def encoded(figure: Figure, kind: str) -> bytes:
    """The figure as a `png` or `svg` file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind)
    return buffer.getvalue()
