"""Two rooms, a doorway and a crate: the one source of Gazebo's world, its map and `World.doorway`.

A box is xmin, ymin, xmax and ymax, in m. The robot starts at the origin.
"""

WALL = 0.1
HEIGHT = 0.5


def walls(left: float, bottom: float, right: float, top: float) -> list[list[float]]:
    """The four boxes around a room with this floor."""
    return [
        [left - WALL, bottom - WALL, left, top + WALL],
        [right, bottom - WALL, right + WALL, top + WALL],
        [left, bottom - WALL, right, bottom],
        [left, top, right, top + WALL],
    ]


FLOOR = (-2.0, -2.0, 4.0, 2.0)
#: The outer walls, and a partition with a doorway of 0.8 m.
MAPPED = (*walls(*FLOOR), [1.95, -2.0, 2.05, 0.2], [1.95, 1.0, 2.05, 2.0])
#: A crate. It is in Gazebo's world but not on its map, so only the lidar shows it.
UNMAPPED = ([2.8, -0.8, 3.2, -0.4],)
