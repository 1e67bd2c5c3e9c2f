"""Each picture of docs/method.md can be drawn, and its run shows what the page says it does."""

import re
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.path import Path as Outline
from support.pictures import assert_is_picture

from docs.figures import cart, pictures, robot, sets
from etmpc_ros.parameters import Settings


@pytest.fixture
def drawn(tmp_path):
    """Draw and publish a picture, and return the run behind it."""

    def draw(name):
        run, images = pictures.METHOD[name][0](), tmp_path / "images"
        images.mkdir()
        pictures.draw(name, run, tmp_path)
        (path,) = pictures.publish(tmp_path, images)
        assert_is_picture(path)
        assert path.stat().st_size < 60_000
        return run

    return draw


def test_the_page_shows_exactly_the_pictures_that_the_code_draws():
    page = (pictures.ROOT / "docs/method.md").read_text(encoding="utf-8")
    assert re.findall(r"\(images/(\w+)\.png\)", page) == list(pictures.METHOD)


def test_a_constraint_leaves_a_part_of_a_zonotope(drawn):
    _, whole, part = drawn("zonotopes").values()
    corner = sets.GENERATORS.sum(axis=1)
    assert whole.contains(-0.9 * corner)
    assert not part.contains(-0.9 * corner)
    assert part.contains(0.9 * corner)


def test_the_model_set_shrinks_and_keeps_the_true_plant(drawn):
    models = [sets.SCALAR_PRIOR, *drawn("model_set").values()]
    assert all(model.contains([sets.SCALAR[:1]], [sets.SCALAR[1:]]) for model in models)
    sizes = [np.ptp(model.bounds(), axis=0).prod() for model in models]
    assert all(after < before for before, after in pairwise(sizes))


def test_no_disturbed_run_leaves_the_tube(drawn):
    followed = drawn("tube")
    step = followed.step
    errors = (followed.runs - step.nominal_states) @ step.facets.T
    assert (np.abs(errors[:, 1:]) <= step.tubes[1:]).all()
    assert (np.abs(followed.runs) <= cart.CART_LIMITS).all()


def test_the_cart_stays_on_the_rail_while_the_solver_proposes_to_leave_it(drawn):
    run = drawn("certify")
    assert all(run.proposals[k][:, 0].max() > cart.CART_LIMITS[0] for k in cart.FAULTY)
    # A small part of the way to a faulty proposal may still pass.
    assert np.mean([run.steps[k].used_fallback for k in cart.FAULTY]) > 0.5
    assert all(step.nominal_states[:, 0].max() < cart.CART_LIMITS[0] for step in run.steps)
    assert not run.steps[-1].used_fallback
    assert all(step.certified for step in run.steps)
    assert (np.abs(run.states) <= cart.CART_LIMITS).all()


def test_sums_of_residuals_keep_to_slip_and_jitter(drawn):
    cruise = drawn("slip_and_jitter")
    assert all(cruise.largest_sum(count) <= cruise.bound(count) for count in range(1, 21))
    assert cruise.bound(20) < 0.2 * 20 * cruise.model.disturbance[0]


def test_a_robot_with_no_further_command_stays_in_its_stopping_set(drawn):
    links = drawn("stopping_sets")
    assert len(links) == len(robot.LOSSES)
    for link in links:
        assert Outline(link.outline).contains_points(link.way).all()
        assert link.outline[:, 0].max() <= robot.WALL - Settings().clearance
