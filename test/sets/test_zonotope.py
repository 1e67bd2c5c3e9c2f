import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from etmpc_ros import InputError, Polytope, Zonotope

# Small integers give many zero, repeated and coplanar generators.
GENERATORS = arrays(
    float, st.tuples(st.integers(1, 4), st.integers(0, 5)), elements=st.integers(-2, 2)
)


def corners(zonotope):
    signs = np.array(list(itertools.product([-1, 1], repeat=zonotope.generators.shape[1])))
    return zonotope.center + signs @ zonotope.generators.T


@settings(max_examples=60)
@given(GENERATORS)
def test_slabs_and_support_agree_with_the_corners(generators):
    size = len(generators)
    zonotope = Zonotope(np.arange(size), generators)
    normals, radii = zonotope.slabs()
    middle = normals @ zonotope.center
    polytope = Polytope([*normals, *-normals], [*(radii + middle), *(radii - middle)])
    points = corners(zonotope)
    for direction in np.random.default_rng(0).normal(size=(3, size)):
        farthest = points[(points @ direction).argmax()]
        assert zonotope.support(direction) == pytest.approx(farthest @ direction)
        assert polytope.support(direction) == pytest.approx(farthest @ direction, abs=1e-7)
        assert zonotope.contains(farthest)
        assert not zonotope.contains(farthest + 1e-4 * direction)
    np.testing.assert_allclose(zonotope.bounds(), [points.min(axis=0), points.max(axis=0)])


def test_sum_and_map_act_on_the_support_function():
    rng = np.random.default_rng(1)
    first, second = (Zonotope(rng.normal(size=3), rng.normal(size=(3, 2))) for _ in range(2))
    matrix, direction = rng.normal(size=(2, 3)), rng.normal(size=2)
    expected = (corners(first) @ matrix.T @ direction).max() + second.support(direction @ matrix)
    assert (matrix @ (first + second)).support(direction) == pytest.approx(expected)


def test_a_tiny_generator_beside_a_huge_one_is_not_lost():
    assert Zonotope([0, 0], np.diag([1e7, 1e-7])).contains([0.0, 1e-7], tolerance=0.0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Zonotope([0, 0], [[1, 0, 0]]), "one per column"),
        (lambda: Zonotope([np.nan], [[1]]), "NaN"),
        (lambda: Zonotope([0], [[1]]) + Zonotope([0, 0], np.eye(2)), "1 and 2 dimensions"),
        (lambda: np.eye(3) @ Zonotope([0], [[1]]), "linear map must have shape"),
        (lambda: Zonotope(np.zeros(6), np.vander(np.arange(30), 6).T).slabs(), "fewer generators"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
