"""Robots as rough as real ones, each fitted to its own collection."""

import numpy as np
import pytest
from scipy.optimize import linprog
from support.commissioning import commissioned
from support.logs import PRIOR, SETTINGS, TO_WHEELS, collected, fit, fitted, holds
from support.optiodom import optiodom

from etmpc_ros.errors import InfeasibleError
from etmpc_ros.robot.executive.supervisor import Supervisor
from etmpc_ros.sim.robot import RobotTraits
from etmpc_ros.sim.rough import ROUGH, rough_robot

pytestmark = pytest.mark.filterwarnings("error")


def rough(name, seed):
    traits = rough_robot(name, seed)
    return traits, commissioned(traits, seed).model


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ROUGH)
def test_the_model_holds_the_true_gains_and_only_the_flaws_that_are_there(name, seed):
    traits, model = rough(name, seed)
    assert holds(model, traits)
    assert model.damping == pytest.approx(traits.damping, abs=0.03)
    ignored = traits.dead_band * (traits.wheel_to_body @ TO_WHEELS).diagonal()
    assert (ignored <= model.dead_band).all()
    assert (model.dead_band <= 1.5 * ignored).all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["3mm", "5mm", "10mm"])
def test_pose_noise_is_jitter_and_not_slip(name, seed):
    traits, model = rough(name, seed)
    true = np.array([np.sqrt(2) * traits.position_noise, traits.yaw_noise])
    assert (true <= model.noise.jitter).all()
    assert (model.noise.jitter <= 1.8 * true).all()
    assert model.slip[0] < 0.001


@pytest.mark.parametrize("prior", ["stock", "none", "earlier model"])
def test_the_constrained_matrix_zonotope_is_the_set_of_the_half_spaces(prior):
    priors = {"stock": PRIOR, "none": None, "earlier model": fitted(1).model.as_prior()}
    result = fit(collected(1).log[:500], priors[prior])
    slabs, zonotope = result.model.slabs, result.intersection.zonotope
    rows = np.einsum("ki,kj->kij", slabs.left, slabs.right).reshape(-1, 12)
    faces, offsets = np.vstack([rows, -rows]), np.append(slabs.upper, -slabs.lower)
    directions = [*np.random.default_rng(0).normal(size=(10, 12)), *np.eye(12), *-np.eye(12)]
    for direction in directions:
        support = -linprog(-direction, faces, offsets, bounds=(None, None)).fun
        assert zonotope.support(direction.reshape(3, 4)) == pytest.approx(support, abs=1e-6)
    true = RobotTraits.random(1).wheel_to_body
    assert zonotope.contains(true)
    assert not zonotope.contains(1.1 * true)


@pytest.mark.parametrize(
    ("name", "axis"), [("clockwise", "sideways"), ("anticlockwise", "forward")]
)
def test_a_real_log_that_lacks_an_axis_is_refused_with_its_name(name, axis):
    with pytest.raises(InfeasibleError, match=f"did not excite {axis} motion"):
        Supervisor(SETTINGS).set_model(fit(optiodom(name), None).model)
