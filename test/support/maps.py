"""Files in the map server's format."""

import numpy as np

from etmpc_ros.sim.world import World, walls

FIELDS = {
    "image": "map.pgm",
    "resolution": 0.05,
    "origin": [0, 0, 0],
    "negate": 0,
    "occupied_thresh": 0.65,
    "free_thresh": 0.196,
}


def pgm(shades):
    shades = np.array(shades, dtype=np.uint8)
    return b"P5\n%d %d\n255\n" % shades.shape[::-1] + shades.tobytes()


def write_map(folder, data, **fields):
    """The YAML file, beside the image `data`. A field of None is left out."""
    (folder / FIELDS["image"]).write_bytes(data)
    lines = [f"{key}: {value}\n" for key, value in (FIELDS | fields).items() if value is not None]
    (folder / "map.yaml").write_text("".join(lines))
    return folder / "map.yaml"


def two_rooms(folder, door=1.0):
    """Two rooms of 2 m by 2 m with a door between, turned, and far from (0, 0)."""
    partition = [[2.0, 0.0, 2.1, 2.0 - door]]
    cells = World(walls(0.0, 0.0, 4.1, 2.0) + partition).grid().cells
    return write_map(folder, pgm(np.where(cells[::-1], 0, 254)), origin=[10, -5, 0.6])
