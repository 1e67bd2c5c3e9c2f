import pickle

import numpy as np
import pytest

from etmpc_ros import InputError, Polytope, Zonotope
from etmpc_ros.sets.constrained_zonotope import ConstrainedZonotope

# The cube cut by ζ₁ + ζ₂ + ζ₃ = 1, seen from above.
TRIANGLE = ConstrainedZonotope([0, 0], np.eye(2, 3), [[1, 1, 1]], [1])
CORNERS = np.array([[1, 1], [1, -1], [-1, 1]])
DIRECTIONS = np.random.default_rng(0).normal(size=(6, 2))


def test_a_cut_cube_is_a_triangle():
    for direction in DIRECTIONS:
        assert TRIANGLE.support(direction) == pytest.approx((CORNERS @ direction).max())
    np.testing.assert_allclose(TRIANGLE.bounds(), [[-1, -1], [1, 1]])
    assert TRIANGLE.contains([0.0, 0.0])
    assert not TRIANGLE.contains([-0.001, 0.0])
    assert pickle.loads(pickle.dumps(TRIANGLE)).contains([1, 1])


def test_sums_and_maps_act_on_the_corners():
    matrix, segment = np.array([[1.0, 2.0], [0.0, -1.0]]), Zonotope([1, 0], [[1], [2]])
    total = segment + matrix @ TRIANGLE + TRIANGLE
    for direction in DIRECTIONS:
        parts = [CORNERS @ matrix.T, CORNERS, np.array([[2, 2], [0, -2]])]
        assert total.support(direction) == pytest.approx(sum((p @ direction).max() for p in parts))


def test_the_intersection_equals_that_of_the_half_spaces():
    both = TRIANGLE & Zonotope([-0.5, 0.0], 0.75 * np.eye(2))
    box = Polytope.box([-1, -0.75], [0.25, 0.75])
    expected = Polytope([*box.normals, [-1, -1]], [*box.offsets, 0])
    for direction in DIRECTIONS:
        assert both.support(direction) == pytest.approx(expected.support(direction))
    assert (TRIANGLE & Zonotope([-1, -1], 0.9 * np.eye(2))).is_empty()


def test_a_point_has_no_factors():
    point = ConstrainedZonotope.of(Zonotope([1, 2], np.zeros((2, 0))))
    assert point.support([1, 1]) == pytest.approx(3)
    assert point.contains([1, 2])
    assert not point.contains([1, 2.001])


def test_bad_input_is_named():
    with pytest.raises(InputError, match="constraints"):
        ConstrainedZonotope([0], [[1, 1]], [[1]], [0])
    with pytest.raises(InputError, match="2 and 1 dimensions"):
        TRIANGLE & Zonotope([0], [[1]])
