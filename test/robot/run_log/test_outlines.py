import numpy as np
import pytest
from matplotlib.path import Path
from numpy.testing import assert_allclose
from support.runs import RECTANGLE, fan

from etmpc_ros.navigation import plane
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.run_log import outlines
from etmpc_ros.sim import lidar
from etmpc_ros.sim.world import cluttered_room


def closed(polygon):
    return np.vstack([polygon, polygon[:1]])


def scanned(seed):
    """A noisy view of a room with boxes. Some have blind sectors, or run clockwise."""
    room, rng = cluttered_room(seed), np.random.default_rng(seed)
    scan = lidar.scan(room.world, room.start, rng, beams=1500, noise=0.005, invalid_share=0)
    ranges = np.minimum(scan.ranges, 4.0)
    for first in rng.integers(0, 1500, seed % 4):
        ranges[first : first + rng.integers(1, 500)] = 0.0
    polygon = room.start[:2] + plane.pairs(ranges * np.exp(2j * np.pi * np.arange(1500) / 1500))
    return polygon[:: (-1) ** (seed // 4)]


@pytest.mark.parametrize("seed", range(8))
def test_a_simplified_scan_has_few_corners_and_loses_a_sliver_but_gains_nothing(seed):
    polygon = scanned(seed)
    simple = outlines.simplified(polygon)
    assert len(simple) < 200
    assert plane.length(plane.from_outline(polygon, simple)).max() <= outlines.TOLERANCE
    edge = plane.resample(closed(simple), 0.01)
    outside = edge[~Path(polygon).contains_points(edge)]
    assert plane.length(plane.from_outline(outside, polygon)).max() < 1e-6


def test_of_older_scans_only_those_that_add_floor_are_kept():
    ahead, behind, beside = fan(0, -1, 1), fan(0, 2, 4), fan(0, 1.1, 1.6)
    seen = (beside, fan(0.01, -1, 1), behind, np.zeros((0, 2)), np.full((3, 2), np.nan), ahead)
    kept = outlines.sketch(seen)
    assert [each.tolist() for each in kept] == [
        outlines.simplified(each).tolist() for each in (ahead, behind, beside)
    ]
    assert len(outlines.sketch((fan(0.01), fan(0.02), fan(0.03)))) == 1
    assert outlines.sketch(()) == []


@pytest.mark.parametrize(
    ("footprint", "nose"),
    [((), 0.24), (RECTANGLE, 0.17), ((0.3, 0, -0.1, -0.2, -0.1, 0.2), 0.3)],
)
def test_the_robots_figure_points_ahead_and_goes_round_its_shape(footprint, nose):
    shape, pose = Footprint.of(Settings(footprint=footprint)), np.array([1.0, 2.0, np.pi / 2])
    line = outlines.figure(shape, pose)
    assert_allclose(line[[0, 1, -1]], [[1, 2], [1, 2 + nose], [1, 2 + nose]])
    assert plane.arc_length(line)[-1] == pytest.approx(
        nose + plane.arc_length(closed(shape.outline(pose)))[-1]
    )
