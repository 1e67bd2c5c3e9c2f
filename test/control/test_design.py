"""The design's tubes, against the least invariant set summed term by term."""

import numpy as np
import pytest
from support.linear import two_mass_spring
from support.rigid import random_plant

from etmpc_ros.control.design import burden_of, fit_facets
from etmpc_ros.control.limits import Limits
from etmpc_ros.control.mismatch import enclose
from etmpc_ros.control.response import Response
from etmpc_ros.identification.ranges import finish


@pytest.mark.parametrize("seed", range(12))
def test_the_response_is_the_least_invariant_set_and_the_facets_come_close(seed):
    plant, rigid = random_plant(4 * seed)  # Its model is exact.
    limits = Limits.of(plant.state_set, plant.input_set, plant.model)
    burden = burden_of(enclose(plant.model, limits), plant.model, limits, None, None)
    response = Response(burden, rigid.gain)
    least = np.concatenate([needs[: len(needs) // 2] for needs in rigid.needs])
    assert response.needs == pytest.approx(least, rel=1e-3)

    tubes = finish(fit_facets(response, plant.model, 0.004))
    needs = tubes.reach @ tubes.settling @ tubes.floor
    assert (needs >= least).all()
    assert (needs / burden.rooms).max() <= 1.02 * (least / burden.rooms).max()


def test_the_two_mass_spring_keeps_a_sixth_of_every_limit():
    plant = two_mass_spring()
    step = plant.controller().step(plant.start, plant.goal)
    assert (step._plan.needs[-1] <= 0.83 * np.array([2, 2, 1, 1, 1])).all()
