import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from etmpc_ros.parameters import Settings
from etmpc_ros.robot.model.geometry import body_step, moved, polygon, workspace_vertices


@given(st.tuples(*[st.floats(-100, 100)] * 3), st.tuples(*[st.floats(-3, 3)] * 3))
def test_a_step_is_recovered_from_any_pose(pose, step):
    assert body_step(pose, moved(np.array(pose), np.array(step))) == pytest.approx(step, abs=1e-9)


def test_a_step_across_pi_turns_the_short_way():
    assert body_step([0, 0, 3.1], [-1, 0, -3.1]) == pytest.approx([1, 0, 2 * np.pi - 6.2])


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0], [0, 1, 2, 0]])
def test_a_polygon_gives_distances_in_either_winding(order):
    triangle = polygon(np.array([[0, 0], [4, 0], [0, 3]])[order])
    assert triangle.offsets - triangle.normals @ [1, 1] == pytest.approx([1, 1, 1])


def test_the_default_workspace_surrounds_the_first_pose():
    corners = workspace_vertices(Settings(), (10, -5, 1))
    assert corners.tolist() == [[8.5, -6.5], [11.5, -6.5], [11.5, -3.5], [8.5, -3.5]]
