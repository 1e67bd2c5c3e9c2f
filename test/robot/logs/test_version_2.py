"""A model of format version 2. Every later release must open it, so never write it again."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.logs import holds

from etmpc_ros.robot.logs.model_files import load_model, load_prior, model_from_text, model_to_text
from etmpc_ros.sim.robot import RobotTraits

FILE = Path(__file__).parent / "version_2/model.json"


@pytest.mark.parametrize("is_saved_again", [False, True])
def test_the_model_opens_whole(is_saved_again):
    model, fields = load_model(FILE), json.loads(FILE.read_text())
    if is_saved_again:
        model = model_from_text(model_to_text(model))
    assert fields["version"] == 2
    assert model.response == (fields["lag"], fields["delay"], fields["damping"])
    assert model.sample_time == 0.1
    assert model.disturbance.tolist() == fields["disturbance_half_widths"]
    for name in ("jitter", "floor", "rate", "timing", "dead_band"):
        assert getattr(model.noise, name).tolist() == fields["noise"][name]
        assert min(fields["noise"][name]) > 0
    assert list(model.top_speed) == fields["top_speed"]
    assert model.wheel_to_body.tolist() == fields["wheel_to_body"]
    assert model.prior.lower.tolist() == fields["prior"]["wheel_to_body"]["lower"]
    assert model.prior.upper.tolist() == fields["prior"]["wheel_to_body"]["upper"]
    assert model.prior.lag == model.prior.delay == (0.0, 0.4)
    slabs = model.slabs
    rows = np.column_stack([slabs.left, slabs.right, slabs.lower, slabs.upper])
    assert rows == pytest.approx(np.array(fields["constraints"]), rel=1e-12)
    assert holds(model, RobotTraits())
    assert len(load_prior(FILE).learnt) == len(rows)
