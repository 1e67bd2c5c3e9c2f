import numpy as np
from numpy.testing import assert_allclose

from etmpc_ros.robot.estimation.history import PoseHistory
from etmpc_ros.robot.estimation.odometry import Sample


def test_one_pose_is_interpolated_as_many_are_and_held_beyond_the_ends():
    rng, history = np.random.default_rng(0), PoseHistory()
    known = np.sort(rng.uniform(0, 1, 9))
    for time in known:
        history.add(time, Sample(time, rng.normal(size=3)))
    times = np.sort(np.append(known, rng.uniform(-0.5, 1.5, 40)))
    assert_allclose([history.pose_at(time) for time in times], history.at(times), atol=1e-12)
