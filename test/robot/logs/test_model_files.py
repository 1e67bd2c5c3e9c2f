import json

import numpy as np
import pytest
from support.logs import PRIOR, fitted

from etmpc_ros.errors import InputError
from etmpc_ros.parameters.locations import config_dir
from etmpc_ros.robot.logs.model_files import (
    MAX_BYTES,
    latest_model,
    load_model,
    load_prior,
    model_from_text,
    model_to_text,
    save_model,
)
from etmpc_ros.sim.robot import RobotTraits

PRIOR_TEXT = (config_dir() / "rosbot_xl_prior.yaml").read_text()
NOISE = {name: [0.001] * 2 for name in ("jitter", "floor", "rate", "timing")}
NOISE["dead_band"] = [0.0] * 3


def test_the_stock_prior_holds_varied_robots_before_and_after_a_load():
    for seed in range(200):
        for load in (1.0, 0.85):
            gains = load * RobotTraits.random(seed).wheel_to_body
            assert (PRIOR.slabs.excess(gains) < 0).all()


def test_a_model_comes_back_and_the_newest_is_found(tmp_path):
    assert latest_model(tmp_path / "none") is None
    save_model(fitted(1).model, tmp_path)
    model = fitted(0).model
    save_model(model, tmp_path)
    loaded = load_model(latest_model(tmp_path))
    assert (loaded.lag, loaded.delay) == (model.lag, model.delay)
    np.testing.assert_array_equal(loaded.disturbance, model.disturbance)
    np.testing.assert_allclose(loaded.pattern_gains, model.pattern_gains, atol=1e-9)


@pytest.mark.parametrize(
    "data",
    [
        PRIOR_TEXT.encode("utf-16"),
        PRIOR_TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
        PRIOR_TEXT.replace("0.0090", "9e-3").encode(),
        PRIOR_TEXT.replace("lower:", "Lower:").replace("version: 1", "VERSION:\xa0'1'").encode(),
        PRIOR_TEXT.replace("\n    ", "\n\t\t").replace("\n  ", "\n\t").encode(),
    ],
    ids=["utf-16", "windows", "exponent", "typed by hand", "tabs"],
)
def test_priors_as_people_save_them(tmp_path, data):
    (tmp_path / "prior.yaml").write_bytes(data)
    prior = load_prior(tmp_path / "prior.yaml")
    np.testing.assert_array_equal([prior.lower, prior.upper], [PRIOR.lower, PRIOR.upper])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version: 1", "version: 2", "update etmpc_ros"),
        ("etmpc_prior", "other", "format must be"),
        ("lag:", "lags:", "lags is unknown"),
        ("lag:", "delay:", "given twice"),
        ("0.0090", "0,0090", "decimal points"),
        ("0.0090", "0.5", "exceeds upper in row 1, column 1"),
        ("0.0090", ".nan", "finite number"),
        ("[0.0, 0.4]", "[0.4, 0.0]", "least, most"),
        ("lower:", "lower: [", "not valid JSON or YAML"),
        ("version: 1", "version: 1" + " " * MAX_BYTES, "size limit"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_prior_is_named(tmp_path, old, new, cause):
    (tmp_path / "prior.yaml").write_text(PRIOR_TEXT.replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_prior(tmp_path / "prior.yaml")


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("wheel_to_body", [[0.0] * 4] * 3, "outside the model's own set"),
        ("constraints", [[1.0] * 9], "unbounded"),
        ("disturbance_half_widths", [0, 1, 1], "positive"),
        ("lag", -1, "lag is -1"),
        ("prior", None, "named fields"),
        ("version", 3, "reads up to version 2"),
        ("version", 1.5, "version 1.5"),
        ("damping", 1, "damping is 1, but must be"),
        ("damping", None, "damping holds"),
        ("top_speed", [0.5], "top_speed needs a list of 2"),
        ("top_speed", [0.5, -1], "top_speed must not be negative"),
        ("noise", [], "noise must hold named fields"),
        ("noise", {}, "noise.jitter is missing"),
        ("noise", NOISE | {"jiter": [0, 0]}, "noise.jiter is unknown"),
        ("noise", NOISE | {"floor": [-1, 0]}, "noise.floor must not be negative"),
        ("noise", NOISE | {"rate": [np.nan, 0]}, "noise.rate holds nan"),
        ("noise", NOISE | {"dead_band": [0, 0]}, "noise.dead_band needs a list of 3"),
        ("dampng", 0.3, "dampng is unknown"),
    ],
)
def test_a_bad_model_is_named(field, value, cause):
    fields = json.loads(model_to_text(fitted(0).model)) | {field: value}
    with pytest.raises(InputError, match=cause):
        model_from_text(json.dumps(fields))


def test_a_prior_is_no_model_and_none_is_no_prior():
    assert load_prior("None") is None
    with pytest.raises(InputError, match="is a prior, not a model"):
        model_from_text(PRIOR_TEXT)
