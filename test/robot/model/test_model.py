import numpy as np
import pytest
from scipy.optimize import linprog
from support.logs import TO_WHEELS, fitted


def test_gain_bounds_are_those_of_the_set_of_steps():
    model = fitted(0).model
    slabs = model.model_set.slabs
    rows, offsets = np.vstack([slabs.rows(), -slabs.rows()]), np.append(slabs.upper, -slabs.lower)
    lower, upper = model.gain_bounds(TO_WHEELS)
    for axis, command in np.ndindex(3, 3):
        cost = np.outer(np.eye(3)[axis], np.append(np.zeros(3), TO_WHEELS[:, command])).ravel()
        least, most = (
            sign * linprog(sign * cost, rows, offsets, bounds=(None, None)).fun for sign in (1, -1)
        )
        expected = np.array([least, most]) / model.sample_time
        assert (lower[axis, command], upper[axis, command]) == pytest.approx(expected, abs=1e-4)


def test_a_is_pinned_to_the_identity():
    for bound in fitted(0).model.model_set.bounds():
        np.testing.assert_allclose(bound[:, :3], np.eye(3), atol=1e-9)
