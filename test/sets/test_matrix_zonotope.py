import itertools

import numpy as np
import pytest

from etmpc_ros import InputError, Zonotope
from etmpc_ros.sets.matrix_zonotope import ConstrainedMatrixZonotope, MatrixZonotope

RNG = np.random.default_rng(0)
CENTER, GENERATORS = RNG.normal(size=(2, 3)), RNG.normal(size=(3, 2, 3))
FREE = MatrixZonotope(CENTER, GENERATORS)
CUT = ConstrainedMatrixZonotope(CENTER, GENERATORS, [[1, 1, 1]], [1])
CUBE = list(itertools.product([-1, 1], repeat=3))


@pytest.mark.parametrize(("zonotope", "factors"), [(FREE, CUBE), (CUT, 1 - 2 * np.eye(3))])
def test_operations_act_on_the_vertices(zonotope, factors):
    rng = np.random.default_rng(1)
    vertices = CENTER + np.tensordot(factors, GENERATORS, axes=1)
    left, right, shift, direction = (rng.normal(size=s) for s in [(4, 2), (3, 2), (4, 2), (4, 2)])
    image = shift - left @ (zonotope - 2 * CENTER) @ right
    expected = shift - left @ (vertices - 2 * CENTER) @ right
    assert type(image) is type(zonotope)
    assert image.support(direction) == pytest.approx((expected * direction).sum(axis=(1, 2)).max())
    np.testing.assert_allclose(image.bounds(), [expected.min(axis=0), expected.max(axis=0)])
    products = vertices @ right[:, 0]
    np.testing.assert_allclose(zonotope.times(right[:, 0]).bounds()[1], products.max(axis=0))
    assert zonotope.contains(vertices.mean(axis=0))
    assert not zonotope.contains(1.01 * vertices[0] - 0.01 * vertices[1])


def test_the_columns_of_a_concatenation_vary_independently():
    noise = Zonotope([1, -1], [[1, 2, 0], [0, 1, 3]])
    direction = np.random.default_rng(2).normal(size=(2, 4))
    expected = sum(noise.support(column) for column in direction.T)
    assert MatrixZonotope.concatenation(noise, 4).support(direction) == pytest.approx(expected)


def test_intersection_and_equations_cut_a_box():
    box = MatrixZonotope([[0, 0]], [[[1, 0]], [[0, 1]]])
    overlap = box & box + np.array([[1.5, -0.5]])
    np.testing.assert_allclose(overlap.bounds(), [[[0.5, -1]], [[1, 0.5]]])
    line = box.where_zero(box @ [[1], [2]] - [[2]])
    np.testing.assert_allclose(line.bounds(), [[[0, 0.5]], [[1, 1]]], atol=1e-9)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: MatrixZonotope(CENTER, np.ones((1, 3, 2))), "generators must have shape"),
        (lambda: FREE @ np.eye(2), "right factor"),
        (lambda: FREE + np.eye(2), "shift"),
        (lambda: FREE & FREE @ np.ones((3, 1)), "cannot intersect"),
        (lambda: FREE.where_zero(FREE & CUT), "factors"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
