"""The mean pose over a window, online and in a log."""

import numpy as np
import pytest

from etmpc_ros.robot.estimation.odometry import Sample
from etmpc_ros.robot.estimation.smoothing import Smoother
from etmpc_ros.robot.fitting.samples import cut
from etmpc_ros.robot.logs.log import Log


def test_the_mean_is_that_of_a_finely_sampled_path():
    rng, smoother = np.random.default_rng(0), Smoother(0.02)
    times, poses = 50 + rng.uniform(0.005, 0.07, 40).cumsum(), 1e4 + rng.normal(size=(40, 3))
    for time, pose in zip(times[1:], poses[1:], strict=True):
        smoother.add(sample := Sample(time, pose))
        if time > times[1]:
            fine, mean = np.linspace(time - 0.1, time, 20_000), smoother.mean(sample)
            expected = [np.interp(fine, times[1:], column).mean() for column in poses[1:].T]
            assert mean.pose == pytest.approx(expected, abs=1e-3)
            assert mean.time == pytest.approx(time - 0.05)


def test_an_ordinary_sample_time_takes_each_pose_as_it_is():
    smoother = Smoother(0.1)
    for time in (0.0, 0.02, 0.04):
        smoother.add(sample := Sample(time, np.full(3, time)))
        assert smoother.mean(sample) is sample


def test_no_window_of_a_log_spans_a_gap_a_missing_pose_or_the_wrap_of_yaw():
    time = np.r_[0:3:0.02, 5:8:0.02]
    poses = np.c_[0 * time, 0 * time, (time + np.pi) % (2 * np.pi) - np.pi]
    poses[60:70], poses[150:, 0] = np.nan, 9.0
    poses[150:, 2] += 1.0
    samples, lost = cut(Log(time, poses, np.ones((len(time), 4))), 0.02)
    assert np.abs(samples.steps - [0.0, 0.0, 0.04]).max() < 1e-6
    assert 10 < lost < len(samples)
