import numpy as np
import pytest
from scipy.spatial import ConvexHull

from etmpc_ros import InputError, Polytope
from etmpc_ros.sets.polytope import distinct_axes


@pytest.mark.parametrize("dimension", [2, 3, 4])
def test_support_and_bounds_equal_those_of_the_vertices(dimension):
    rng = np.random.default_rng(dimension)
    points = rng.normal(size=(12, dimension)) + 5.0
    facets = ConvexHull(points).equations
    polytope = Polytope(facets[:, :-1], -facets[:, -1])
    for direction in rng.normal(size=(5, dimension)):
        assert polytope.support(direction) == pytest.approx((points @ direction).max())
    np.testing.assert_allclose(polytope.bounds(), [points.min(axis=0), points.max(axis=0)])
    assert polytope.contains(points.mean(axis=0))
    assert not polytope.contains(points.max(axis=0) + 1e-3)


def test_unbounded_empty_and_flat_sets():
    assert Polytope([[1.0, 0.0]], [1.0]).support([0.0, 1.0]) == np.inf
    assert Polytope([[1.0], [-1.0]], [0.0, -1.0]).support([1.0]) == -np.inf
    assert Polytope.box([1, 2], [1, 3]).support([-1, 1]) == pytest.approx(2.0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Polytope.box([1.0], [0.0]), "swap them"),
        (lambda: Polytope.box([0.0], [1.0, 1.0]), "high corner must have shape"),
        (lambda: Polytope.box([0.0], [np.nan]), "NaN"),
        (lambda: Polytope([[1.0, np.nan]], [1.0]), "NaN"),
        (lambda: Polytope([[1.0]], [1.0, 2.0]), "offsets must have shape"),
        (lambda: Polytope("normals", [1.0]), "array of numbers"),
        (lambda: Polytope.box([0.0], [1.0]).contains([0.0, 0.0]), "point must have shape"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_distinct_axes_drop_zeros_repeats_and_opposites():
    directions = np.array([[0, -2.0], [0, 0], [3, 4], [0, 1], [-6, -8]])
    np.testing.assert_allclose(distinct_axes(directions), [[0, 1], [0.6, 0.8]])
