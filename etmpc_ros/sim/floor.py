"""Where a disc can go on a map, worked out without the controller's planner."""

import math

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.navigation.grid import Grid

_MOST_PLACES = 400_000


class Floor:
    """The places of a lattice at which a disc of `radius` is sure to fit, and the ways between.

    The lattice has the map's cells, thinned out to `spacing`, or further if the map is large.

    Attributes:
        places: In the world, (k, 2), m. Methods give and take their row numbers.
        room: At most the distance from each to the nearest cell that is not free, (k,), m.

    Raises:
        InputError: The disc fits nowhere.
    """

    def __init__(self, grid: Grid, radius: float, spacing: float = 0.05) -> None:
        is_free = ~grid.blocked()
        crowding = math.sqrt(np.count_nonzero(is_free) / _MOST_PLACES)
        stride = max(1, round(spacing / grid.resolution), math.ceil(crowding))
        distances = ndimage.distance_transform_edt(np.pad(is_free, 1))[1:-1, 1:-1]
        room = (distances[::stride, ::stride] - math.sqrt(0.5)) * grid.resolution
        self._step = stride * grid.resolution
        # Half way along a diagonal step, a corner may be nearer than at either end.
        fits = room >= math.hypot(radius, self._step * math.sqrt(0.5))
        if not fits.any():
            raise InputError(
                f"the map has no free place that is {2 * radius:.2f} m wide: check its "
                "resolution, negate and free_thresh"
            )
        self.places, self.room = (
            grid.to_world(stride * np.argwhere(fits)[:, ::-1] + 0.5),
            room[fits],
        )
        self._graph = _steps(fits) * self._step
        self._parts: Array = csgraph.connected_components(self._graph, directed=False)[1]

    def nearest(self, point: Array) -> int:
        """The place nearest to the x and y of `point`."""
        return int(np.hypot(*(self.places - point[:2]).T).argmin())

    def joined_to(self, place: int) -> Array:
        """Which places the disc can reach from `place`, (k,)."""
        return self._parts == self._parts[place]

    def part_sizes(self) -> Array:
        """How many places the disc can reach from each, (k,)."""
        return np.bincount(self._parts)[self._parts]

    def distances(self, place: int) -> Array:
        """The length of the way from `place` to each, (k,), m. It is up to 8% over the shortest."""
        return csgraph.dijkstra(self._graph, indices=place)

    def stroll(self, place: int, rng: np.random.Generator, longest: float) -> Array:
        """The places along the way to a random one that is at most `longest` m of walking away."""
        lengths, before = csgraph.dijkstra(
            self._graph, indices=place, limit=longest, return_predecessors=True
        )
        way = [int(rng.choice(np.flatnonzero(np.isfinite(lengths))))]
        while way[-1] != place:
            way.append(int(before[way[-1]]))
        return np.array(way[::-1])


def _steps(fits: Array) -> sparse.csr_matrix:
    """The distance in cells between each two neighbours, of eight, that are both set."""
    count = np.count_nonzero(fits)
    numbers = np.full(np.add(fits.shape, 2), -1, dtype=np.int32)
    numbers[1:-1, 1:-1][fits] = np.arange(count)
    rows, columns = np.nonzero(numbers >= 0)
    moves = np.array([(up, right) for up in (-1, 0, 1) for right in (-1, 0, 1) if up or right])
    neighbours = numbers[rows[:, None] + moves[:, 0], columns[:, None] + moves[:, 1]]
    starts, move = np.nonzero(neighbours >= 0)
    lengths = np.hypot(*moves.T)[move]
    return sparse.csr_matrix((lengths, (starts, neighbours[starts, move])), shape=(count, count))
