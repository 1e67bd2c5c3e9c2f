import io
import os
import struct
import zlib

import numpy as np
import pytest
from PIL import Image
from support.maps import pgm, write_map

from etmpc_ros.errors import InputError
from etmpc_ros.navigation.map_file import load_map

SHADES = np.array([[0, 205, 254], [254, 254, 100]], dtype=np.uint8)
CELLS = [[0, 0, -1], [100, -1, 0]]
GOOD = pgm(SHADES)


def saved(image, kind="PNG", **options):
    image = image if isinstance(image, Image.Image) else Image.fromarray(image)
    image.save(data := io.BytesIO(), kind, **options)
    return data.getvalue()


def png_that_claims(side):
    data = saved(SHADES)
    header = b"IHDR" + struct.pack(">II", side, side) + data[24:29]
    return data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:]


IMAGES = {
    "binary": GOOD,
    "comments": b"P5\n# CREATOR: 9 9\n3 # wide\n2\n255\n" + SHADES.tobytes(),
    "text": b"P2\r\n3 2\r\n255\r\n0 205 254 # top\r\n254 254\t100\r\n",
    "shallow": b"P2 3 2 10 0 8 10 10 10 4",
    "16 bits": b"P5 3 2 65535\n"
    + (SHADES.astype(int) * 257 - (SHADES > 0)).astype(">u2").tobytes(),
    "png": saved(SHADES),
    "png of 16 bits": saved(SHADES.astype(np.uint16) * 257),
    "png with a palette": saved(Image.fromarray(SHADES).convert("P")),
    "opaque png": saved(Image.fromarray(SHADES).convert("RGBA")),
    "bmp": saved(SHADES, "BMP"),
}


@pytest.mark.parametrize("kind", IMAGES)
def test_every_kind_of_image_gives_the_same_cells_with_the_bottom_row_first(tmp_path, kind):
    assert load_map(write_map(tmp_path, IMAGES[kind])).cells.tolist() == CELLS


@pytest.mark.parametrize(
    ("fields", "cells"),
    [
        ({}, [100, 100, -1, -1, 0]),
        ({"negate": "false", "mode": "Trinary"}, [100, 100, -1, -1, 0]),
        ({"negate": 1}, [0, 0, -1, 100, 100]),
        ({"negate": "True"}, [0, 0, -1, 100, 100]),
        ({"free_thresh": 0.25}, [100, 100, -1, 0, 0]),
        ({"free_thresh": 0, "occupied_thresh": 1}, [100, -1, -1, -1, 0]),
        ({"mode": "scale", "free_thresh": 0.1, "occupied_thresh": 0.9}, [100, 93, 50, 12, 0]),
        ({"mode": "raw", "negate": 1}, [0, 40, -1, -1, -1]),
    ],
)
def test_modes_thresholds_and_negation(tmp_path, fields, cells):
    path = write_map(tmp_path, pgm([[0, 40, 128, 205, 255]]), **fields)
    assert load_map(path).cells.tolist() == [cells]


@pytest.mark.parametrize(("mode", "cells"), [("trinary", [100, -1, -1]), ("raw", [85, -1, 0])])
def test_colours_are_averaged_and_what_is_not_opaque_is_unknown(tmp_path, mode, cells):
    pixels = np.array([[[0, 255, 0, 255], [255, 255, 255, 254], [0, 0, 0, 0]]], dtype=np.uint8)
    assert load_map(write_map(tmp_path, saved(pixels), mode=mode)).cells.tolist() == [cells]


def test_the_origin_turns_the_map_about_its_lower_left_corner(tmp_path):
    grid = load_map(write_map(tmp_path, GOOD, resolution="1e0", origin=[5, 1, np.pi / 2]))
    assert grid.values(np.array([[3.5, 1.5], [4.5, 1.5], [3.5, 3.5]])).tolist() == [100, 0, 0]


def test_the_image_may_be_elsewhere_and_the_file_saved_by_windows(tmp_path):
    (tmp_path / "Floor 1.PGM").write_bytes(GOOD)
    (folder := tmp_path / "maps").mkdir()
    for image in ("../Floor 1.PGM", tmp_path / "Floor 1.PGM"):
        path = write_map(folder, b"", image=image, name="ours")
        path.write_text(path.read_text(), "utf-16", newline="\r\n")
        assert load_map(str(path)).cells.tolist() == CELLS


BAD_IMAGES = {
    "99,999 by 99,999 pixels.*crop it": b"P5 99999 99999 255\n",
    "5,000 by 5,000 pixels.*crop it": png_that_claims(5000),
    "10,000 by 10,000 pixels.*crop it": png_that_claims(10_000),
    "far over the limit.*crop it": png_that_claims(1_000_000),
    "ends after 5 of its 6 pixels": GOOD[:-1],
    "ends after 2 of its 6 pixels": b"P2 3 2 255 0 0",
    "damaged.*truncated": saved(np.random.default_rng(0).integers(255, size=(40, 40), dtype="u1"))[
        :500
    ],
    "not all whole numbers": b"P2 1 2 255 0 -1",
    "over its largest value": b"P2 1 1 10 " + 30 * b"9",
    "largest value is 0": b"P5 1 1 0\n\0",
    "no pixels": b"P5 0 2 255\n",
    "header lacks": b"P5 " + b"# " * 100_000,
    "not a PGM, PNG": b"",
}


@pytest.mark.parametrize("cause", BAD_IMAGES)
def test_a_bad_image_is_refused_with_its_cause(tmp_path, cause):
    with pytest.raises(InputError, match=rf"map\.pgm.*{cause}"):
        load_map(write_map(tmp_path, BAD_IMAGES[cause]))


BOMB = "".join(f"\n  - &a{n + 1} [{f'*a{n}, ' * 9}]" for n in range(30))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"origin": None, "negate": None}, "lacks origin, negate"),
        ({"origin": "[0, 0]"}, "origin needs a list of 3"),
        ({"origin": "[0, 0, -nan]"}, "origin holds '-nan'"),
        ({"origin": "[1e8, 0, 0]"}, "origin must be"),
        ({"origin": f"\n  - &a0 [0]{BOMB}"}, "origin needs a list of 3"),
        ({"image": f"\n  - &a0 [0]{BOMB}"}, "image must be the name"),
        ({"image": '"a\\0"'}, "image must be the name"),
        ({"image": "gone.pgm"}, "cannot read .*gone.pgm"),
        ({"image": "."}, "folder, pipe or device"),
        ({"image": "pipe"}, "folder, pipe or device"),
        ({"resolution": 0}, "resolution is 0, but must be from"),
        ({"resolution": ".nan"}, "resolution holds"),
        ({"resolution": "0,05"}, "resolution holds '0,05'"),
        ({"occupied_thresh": 65}, "must be from 0 to 1"),
        ({"free_thresh": 0.7}, "must be under occupied_thresh"),
        ({"negate": "maybe"}, "negate must be 0, 1"),
        ({"mode": "binary"}, "mode must be one of"),
        ({"mode": "["}, "not valid JSON or YAML"),
        ({"mode": "[" * 2000}, "not valid JSON or YAML"),
        ({"note": "x" * 20_000}, "too large"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_field_is_named(tmp_path, fields, cause):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match=rf"map\.yaml.*{cause}"):
        load_map(write_map(tmp_path, GOOD, **fields))


@pytest.mark.parametrize(
    ("name", "cause"),
    [("map.pgm", "give the YAML.*map.yaml"), ("", "folder"), ("pipe", "pipe or"), ("x", "No such")],
)
def test_another_file_than_the_yaml_is_refused(tmp_path, name, cause):
    write_map(tmp_path, GOOD)
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match=cause):
        load_map(tmp_path / name)
