"""Each example runs, does what it says, and ends in a picture."""

import re

import numpy as np
import pytest
from support.pictures import assert_is_picture

from docs.figures.pictures import EXAMPLES, ROOT, run_example


@pytest.fixture
def run(tmp_path):
    def variables(name):
        names = run_example(ROOT / "examples" / f"{name}.py", tmp_path)
        assert_is_picture(tmp_path / f"{name}.png")
        return names

    return variables


@pytest.mark.parametrize(
    "script", [*EXAMPLES, ROOT / "examples/nav2/patrol.py"], ids=lambda script: script.stem
)
def test_an_example_fits_one_page_and_is_in_the_manual(script):
    assert len(script.read_text(encoding="utf-8").splitlines()) <= 60
    assert str(script.relative_to(ROOT)) in (ROOT / "docs/examples.md").read_text(encoding="utf-8")


def test_the_tanks_reach_one_goal_and_stop_short_of_the_overflow(run, capsys):
    run("two_tanks")
    first, *lines = capsys.readouterr().out.splitlines()
    reachable, too_high = ([float(x) for x in re.findall(r"-?\d+\.\d", line)] for line in lines)
    assert first.endswith("True")
    assert reachable[1] == pytest.approx(reachable[0], abs=0.4)
    assert 7.0 < too_high[1] < too_high[0]
    assert 14.0 < too_high[2] <= 15.0


def test_the_oven_is_learnt_before_and_after_its_change(run):
    names = run("online_learning")
    assert names["alarms"]
    assert all(150 < k < 165 for k in names["alarms"])
    for k in (149, 299):
        lower, upper = names["gain_ranges"][k]
        assert lower <= names["true_gains"][k] <= upper < lower + 0.1
    assert np.abs(names["temperatures"]).max() <= 10.0


def test_a_random_policy_is_kept_on_the_rail_while_the_model_set_shrinks(run):
    names = run("safe_exploration")
    assert (np.abs(names["filtered"]) <= [1.0, 0.6]).all()
    assert (np.abs(names["unfiltered"]).max(axis=0) > [1.0, 0.6]).all()
    assert 0.1 < np.mean(names["changed"]) < 0.7
    assert (names["widths"][-1] < 0.1 * names["widths"][0]).all()
    assert names["mpc"].model.contains(names["A"], names["B"])


def test_every_start_of_the_rigid_tube_is_certified_with_a_tube_as_narrow(run):
    names = run("rigid_tube")
    assert all(step.certified for step in names["steps"])
    assert names["corners"].min(axis=0) == pytest.approx([-18.5, -8.3], abs=0.2)
    step = names["step"]
    rigid = np.abs(step.facets @ names["Z"]).sum(axis=1)
    assert step.tubes[-1, :2] == pytest.approx(rigid[:2], rel=0.02)


def test_the_robot_drives_round_boxes_that_only_its_lidar_shows(run):
    names = run("lidar_drive")
    assert names["cycle"].state == "arrived"
    assert np.linalg.norm(names["robot"].pose[:2] - names["goal"][:2]) < 0.01
    assert names["clearance"] > 0.0
