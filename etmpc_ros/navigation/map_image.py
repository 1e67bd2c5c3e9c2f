"""The pixels of a map's image. Its size is checked before anything is unpacked."""

import io
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image, UnidentifiedImageError

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.navigation.grid import MAX_CELLS
from etmpc_ros.text import read_bytes

_MAX_BYTES = 6 * MAX_CELLS + 2**16  # enough for the largest map as 16-bit text
_LONGEST_HEADER = 2**16
_FIELD = rb"(?:\s|#[^\r\n]*[\r\n])+(\d{1,18})"
_PGM_HEADER = re.compile(rb"P([25])" + 3 * _FIELD + rb"(?:#[^\r\n]*)?\s")
_SHRINK = "crop it, or scale it down and raise the resolution to match"


@dataclass(frozen=True, eq=False)
class Pixels:
    """Rows run from the top down.

    Attributes:
        shades: Whole numbers from 0 for black to `white`. Colours count equally.
        is_see_through: Which pixels are not fully opaque, or None if all are.
    """

    shades: Array
    white: int
    is_see_through: Array | None = None


def read_image(path: Path) -> Pixels:
    """Read PGM, PNG, BMP or JPEG, whatever the file's name says."""
    data = read_bytes(path, _MAX_BYTES)
    # Pillow reads text PGM only from 9.2 on, and most depths pixel by pixel.
    return _read_pgm(data, path) if data[:2] in (b"P2", b"P5") else _read_other(data, path)


def _read_pgm(data: bytes, path: Path) -> Pixels:
    if not (header := _PGM_HEADER.match(data, endpos=_LONGEST_HEADER)):
        raise _damaged(path, "its PGM header lacks the width, the height or the largest value")
    kind, width, height, white = map(int, header.groups())
    _check_size(path, width, height)
    if not 0 < white < 2**16:
        raise _damaged(path, f"its largest value is {white}, and PGM allows 1 to 65535")
    body, count = data[header.end() :], width * height
    if kind == 5:
        depth = np.dtype("u1" if white < 256 else ">u2")
        shades = np.frombuffer(body, depth, min(count, len(body) // depth.itemsize))
    else:
        body = re.sub(rb"#[^\r\n]*", b" ", body).strip()
        if body.translate(None, b"0123456789 \t\r\n"):
            raise _damaged(path, "its pixels are not all whole numbers")
        shades = np.fromstring(body, dtype=np.int64, sep=" ")[:count]
    if len(shades) < count:
        raise _damaged(path, f"it ends after {len(shades):,} of its {count:,} pixels")
    if shades.max() > white:
        raise _damaged(path, f"a pixel is over its largest value, {white}")
    return Pixels(shades.reshape(height, width), white)


def _read_other(data: bytes, path: Path) -> Pixels:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # Our limit is lower.
            image = Image.open(io.BytesIO(data), formats=("PNG", "BMP", "JPEG"))
        _check_size(path, *image.size)
        if image.mode.startswith("I"):  # 16 bits of grey
            shades, clear = np.asarray(image), image.info.get("transparency")
            return Pixels(shades, 2**16 - 1, None if clear is None else shades == clear)
        colours = np.asarray(image.convert("RGBA"))
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(
            f"{path} has far over the limit of {MAX_CELLS:,} pixels: {_SHRINK}"
        ) from None
    except UnidentifiedImageError:
        raise InputError(f"{path} is not a PGM, PNG, BMP or JPEG image; save it as one") from None
    except (OSError, SyntaxError, ValueError) as error:
        raise _damaged(path, str(error)) from None
    shades = colours[..., 0].astype(np.uint16) + colours[..., 1] + colours[..., 2]
    return Pixels(shades, 3 * 255, colours[..., 3] < 255)


def _check_size(path: Path, width: int, height: int) -> None:
    if not width * height:
        raise _damaged(path, "it has no pixels")
    if width * height > MAX_CELLS:
        raise InputError(
            f"{path} has {width:,} by {height:,} pixels, and the limit is {MAX_CELLS:,} in all: "
            f"{_SHRINK}"
        )


def _damaged(path: Path, reason: str) -> InputError:
    return InputError(f"{path} is damaged: {reason}; copy or save the image again")
