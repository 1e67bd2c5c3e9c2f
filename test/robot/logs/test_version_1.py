"""Files of format version 1. Every later release must open them, so never write them again."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.logs import fit, holds

from etmpc_ros.robot.logs.log import load_log
from etmpc_ros.robot.logs.model_files import load_model, load_prior, save_model
from etmpc_ros.sim.robot import RobotTraits

FOLDER = Path(__file__).parent / "version_1"


def test_the_log_opens_whole():
    log = load_log(FOLDER / "log.csv")
    table = np.loadtxt(FOLDER / "log.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(np.column_stack([log.time, log.poses, log.wheels]), table)
    assert holds(fit(log).model, RobotTraits())


def test_the_prior_opens_whole():
    prior = load_prior(FOLDER / "prior.yaml")
    assert prior.lower.tolist() == [
        [0.009] * 4,
        [-0.0145, 0.0062, 0.0062, -0.0145],
        [-0.068, 0.041] * 2,
    ]
    assert prior.upper.tolist() == [
        [0.0145] * 4,
        [-0.0062, 0.0145, 0.0145, -0.0062],
        [-0.041, 0.068] * 2,
    ]
    assert prior.lag == prior.delay == (0.0, 0.4)


def test_the_model_opens_whole():
    model, fields = (
        load_model(FOLDER / "model.json"),
        json.loads((FOLDER / "model.json").read_text()),
    )
    assert (model.sample_time, model.lag, model.delay) == (0.1, fields["lag"], fields["delay"])
    assert model.disturbance.tolist() == fields["disturbance_half_widths"]
    assert model.wheel_to_body.tolist() == fields["wheel_to_body"]
    assert model.prior.lower.tolist() == fields["prior"]["wheel_to_body"]["lower"]
    assert model.prior.upper.tolist() == fields["prior"]["wheel_to_body"]["upper"]
    assert model.prior.lag == model.prior.delay == (0.0, 0.4)
    slabs = model.slabs
    rows = np.column_stack([slabs.left, slabs.right, slabs.lower, slabs.upper])
    assert rows == pytest.approx(np.array(fields["constraints"]), rel=1e-12)
    assert holds(model, RobotTraits())
    assert len(load_prior(FOLDER / "model.json").learnt) == len(rows)


def test_all_of_its_w_is_slip_and_saving_it_again_changes_nothing(tmp_path):
    model = load_model(FOLDER / "model.json")
    again = load_model(save_model(model, tmp_path))
    for each in (model, again):
        x, y, yaw = each.slip
        assert each.slip.tolist() == each.disturbance.tolist() == model.disturbance.tolist()
        assert each.noise.floor == pytest.approx([np.hypot(x, y), yaw])
        assert not np.any([each.jitter, each.dead_band])
        assert each.response == (model.lag, model.delay, None)
    assert again.wheel_to_body.tolist() == model.wheel_to_body.tolist()
    np.testing.assert_allclose(again.pattern_gains, model.pattern_gains, atol=1e-9)
    np.testing.assert_array_equal(again.prior.slabs.upper, model.prior.slabs.upper)
