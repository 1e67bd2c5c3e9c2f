"""A rough route, from Dijkstra's search on a square lattice.

The middle of a gap may fall between the nodes, so a node is let through when some point of its
square might have enough room. The lattice thus misses no gap; the caller checks what it finds.
"""

import math

import numpy as np
from scipy.ndimage import distance_transform_edt, label
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from etmpc_ros.arrays import Array
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.demand import Demand
from etmpc_ros.navigation.workspace import Workspace

SPACING = 0.05
MAX_NODES = 250_000
# What a metre costs on top of its length: with no comfort left, and where room may be lacking.
TIGHT_COST = 3.0
DOUBTFUL_COST = 10.0
# And in a part of the map that is unknown, where a lidar has yet to show the way.
UNKNOWN_COST = 3.0
_NEIGHBOURS = ((0, 1), (1, -1), (1, 0), (1, 1))


class Lattice:
    """The cost per metre of travel over the box from `low` to `high`; infinite where closed.

    Attributes:
        is_enclosed: The last search failed in a way that no larger box can mend.
    """

    def __init__(self, space: Workspace, demand: Demand, low: Array, high: Array) -> None:
        size = high - low
        self._demand = demand
        self.spacing = max(SPACING, math.sqrt(size.prod() / MAX_NODES), size.max() / 10_000)
        # The start is a node.
        self._low = demand.start - np.ceil((demand.start - low) / self.spacing) * self.spacing
        self._shape = tuple(np.ceil((high - self._low) / self.spacing).astype(int) + 1)
        self._nodes = self._low + self.spacing * np.indices(self._shape).reshape(2, -1).T
        least, reach = demand.least(self._nodes), self.spacing / math.sqrt(2)
        room = self._room(space, least)
        self._cost = 1 + TIGHT_COST * np.maximum((demand.most - room) / demand.comfort, 0.0) ** 2
        self._cost += DOUBTFUL_COST * np.clip((least - room) / reach, 0.0, 1.0)
        if (grid := space.obstacles.grid) is not None and space.obstacles.fringe is not None:
            self._cost += UNKNOWN_COST * (grid.values(self._nodes) < 0)
        self.is_enclosed = False
        # With less room than `reach`, an edge could jump over a thin wall.
        self._cost[room <= np.maximum(least - reach, reach)] = np.inf

    def close(self, points: Array) -> None:
        """Close the nodes around `points`, which have turned out too tight."""
        around = self.spacing * (np.indices((3, 3)).reshape(2, -1).T - 1)
        self._cost[self._index((points[:, None] + around).reshape(-1, 2))] = np.inf

    def search(self) -> Array | None:
        """The corners of the cheapest route, or None if there is none."""
        first, last = self._index(np.array([self._demand.start, self._demand.end]))
        parts = label(np.isfinite(self._cost).reshape(self._shape), np.ones((3, 3)))[0]
        ends = parts.ravel()[[first, last]]
        if ends[0] != ends[1] or not ends[0]:
            rim = np.concatenate([parts[0], parts[-1], parts[:, 0], parts[:, -1]])
            self.is_enclosed = not np.isin(ends, rim[rim > 0]).all()
            return None
        self._cost[parts.ravel() != ends[0]] = np.inf
        costs, previous = dijkstra(
            self._graph(), directed=False, indices=first, return_predecessors=True
        )
        chain = [last]
        while chain[-1] != first:
            chain.append(previous[chain[-1]])
        chain.reverse()
        corners = self._straighten(self._nodes[chain], costs[chain])
        return np.vstack([self._demand.start, corners[1:-1], self._demand.end])

    def _room(self, space: Workspace, least: Array) -> Array:
        """Each node's room: exact where that decides whether it is open, and else roughly."""
        limit, need = max(self._demand.most, self.spacing), self._demand.need
        pad = math.ceil(limit / self.spacing) + 1
        is_empty = np.ones(np.add(self._shape, 2 * pad), dtype=bool)
        for cloud in space.obstacles.clouds:
            places = np.rint((cloud.points - self._low) / self.spacing).astype(int) + pad
            is_empty[tuple(places[((places >= 0) & (places < is_empty.shape)).all(axis=1)].T)] = (
                False
            )
        room = np.full(len(self._nodes), limit)
        if not is_empty.all():
            distances = distance_transform_edt(is_empty)[pad:-pad, pad:-pad].ravel()
            room = np.minimum(self.spacing * distances, limit)
        room[space.obstacles.is_walled(self._nodes)] = 0.0
        is_close = (room > least - 1.5 * self.spacing) & (room < need + 2 * self.spacing)
        room[is_close] = space.obstacles.clearance(self._nodes[is_close], need + 3 * self.spacing)
        return np.minimum(room, space.depth(self._nodes))

    def _index(self, points: Array) -> Array:
        places = np.rint((points - self._low) / self.spacing).astype(int)
        return np.ravel_multi_index(tuple(places.T), self._shape, mode="clip")

    def _graph(self) -> csr_matrix:
        """Each open node joined to the four of its eight neighbours that come after it."""
        (height, width), count = self._shape, len(self._cost)
        costs = self._cost.reshape(self._shape)
        padded = np.pad(costs, 1, constant_values=np.inf)
        weights = np.empty((height, width, len(_NEIGHBOURS)))
        for index, (down, right) in enumerate(_NEIGHBOURS):
            others = padded[1 + down :, 1 + right :][:height, :width]
            weights[..., index] = self.spacing * math.hypot(down, right) * (costs + others) / 2
        usable = np.isfinite(weights).reshape(count, -1)
        weights = weights.reshape(count, -1)[usable]
        steps = np.array([down * width + right for down, right in _NEIGHBOURS], dtype=np.int32)
        heads = (np.arange(count, dtype=np.int32)[:, None] + steps)[usable]
        starts = np.append(np.int32(0), usable.cumsum(dtype=np.int32)[len(steps) - 1 :: len(steps)])
        return csr_matrix((weights, heads, starts), (count, count))

    def _straighten(self, path: Array, costs: Array) -> Array:
        """Replace each staircase by its chord where that costs no more."""
        corners, pending = [0], [len(path) - 1]
        while pending:
            first, last = corners[-1], pending[-1]
            chord = plane.resample(path[[first, last]], self.spacing / 2)
            cost = self._cost[self._index(chord)].mean() * plane.length(chord[-1] - chord[0])
            if last - first < 2 or cost <= 1.01 * (costs[last] - costs[first]):
                corners.append(pending.pop())
            else:
                away = plane.from_segments(path[first + 1 : last], path[first], path[last])
                pending.append(first + 1 + int(plane.length(away).argmax()))
        return path[corners]
