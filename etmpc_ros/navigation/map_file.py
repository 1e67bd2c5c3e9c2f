"""Maps as Nav2's map server stores them: a YAML file that names an image."""

from pathlib import Path

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.document import Document
from etmpc_ros.errors import InputError
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.navigation.map_image import read_image
from etmpc_ros.parameters.rules import FARTHEST
from etmpc_ros.text import read_text

_MAX_BYTES = 16 * 1024
_KEYS = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh")
_MODES = ("trinary", "scale", "raw")
_FLAGS = dict.fromkeys(("1", "true", "yes", "on"), True)
_FLAGS |= dict.fromkeys(("0", "false", "no", "off"), False)
_IMAGES = (".pgm", ".png", ".bmp", ".jpg", ".jpeg")
_UNKNOWN = -1


def load_map(path: str | Path) -> Grid:
    """Read a map in the map server's format.

    Args:
        path: The YAML file. It names a PGM, PNG, BMP or JPEG image, relative to its own folder.

    Returns:
        The map, with cells from 0 for free to 100 for occupied, and −1 for unknown.

    Raises:
        InputError: A file is missing, damaged or too large, or a value makes no sense.
    """
    path = Path(path).expanduser()
    document = _read_fields(path)
    resolution, origin = document.number("resolution", 0.001, 10.0), document.array("origin", (3,))
    if np.abs(origin).max() > FARTHEST:
        raise document.error("origin", f"must be x, y and yaw, each within ±{FARTHEST:g}")
    if not (name := document.text("image")) or not name.isprintable():
        raise document.error("image", "must be the name of the image's file")
    mode = document.word("mode") if "mode" in document else _MODES[0]
    if mode not in _MODES:
        raise document.error("mode", f"must be one of {', '.join(_MODES)}")
    if (is_negated := _FLAGS.get(document.word("negate"))) is None:
        raise document.error("negate", "must be 0, 1, false or true")
    free, occupied = (document.number(key, 0.0, 1.0) for key in ("free_thresh", "occupied_thresh"))
    if free >= occupied and mode != "raw":
        problem = f"is {free:g}, but must be under occupied_thresh, which is {occupied:g}"
        raise document.error("free_thresh", f"{problem}; 0.196 and 0.65 are usual")
    try:
        pixels = read_image(path.parent / name)
    except InputError as error:
        raise document.error("image", f"cannot be used: {error}") from None
    steps = np.arange(pixels.white + 1)
    if mode == "raw":
        values = np.rint(255 * steps / pixels.white)
        values[values > 100] = _UNKNOWN
    else:
        values = _occupancy(
            (steps if is_negated else steps[::-1]) / pixels.white, free, occupied, mode
        )
    cells = values.astype(np.int8)[pixels.shades]
    if pixels.is_see_through is not None and mode != "raw":
        cells[pixels.is_see_through] = _UNKNOWN
    return Grid(origin, resolution, cells[::-1].copy())


def _read_fields(path: Path) -> Document:
    if path.suffix.lower() in _IMAGES:
        raise InputError(
            f"{path} is the map's image; give the YAML file that names it, "
            f"such as {path.with_suffix('.yaml').name}"
        )
    document = Document.parse(read_text(path, _MAX_BYTES), str(path))
    if missing := [key for key in _KEYS if key not in document]:
        raise InputError(f"{path} lacks {', '.join(missing)}; a map's file has {', '.join(_KEYS)}")
    return document


def _occupancy(darkness: Array, free: float, occupied: float, mode: str) -> Array:
    scaled = np.rint(100 * (darkness - free) / (occupied - free))
    between = scaled if mode == "scale" else _UNKNOWN
    return np.where(darkness <= free, 0, np.where(darkness >= occupied, 100, between))
