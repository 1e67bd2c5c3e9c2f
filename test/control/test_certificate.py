"""The tubes, against linear programs over the model set and the tube's own vertices."""

import numpy as np
import pytest
from scipy.spatial import HalfspaceIntersection
from support.linear import case


def vertices(facets, widths):
    halfspaces = np.c_[np.vstack([facets, -facets]), -np.tile(widths, 2)]
    return HalfspaceIntersection(halfspaces, np.zeros(facets.shape[1])).intersections


@pytest.mark.parametrize("name", ["paper", "double integrator", "triangle and pentagon"])
def test_each_tube_maps_into_the_next_and_keeps_the_limits(name):
    plant, rng = case(name), np.random.default_rng(0)
    mpc = plant.controller(4 if name == "paper" else 8)
    step = plant.run(mpc, [plant.goal] * 3, rng)[0][-1]
    facets, tubes, states = step.facets, step.tubes, step.nominal_states
    last = len(states) - 1
    for stage in (1, last - 1, last):
        following = min(stage + 1, last)
        for error in vertices(facets, tubes[stage]):
            state = states[stage] + error
            applied = step.nominal_inputs[stage] + mpc.terminal.gain @ error
            assert plant.state_set.contains(state)
            assert plant.input_set.contains(applied)
            for facet, width in zip([*facets, *-facets], np.tile(tubes[following], 2), strict=True):
                farthest = plant.model.support(np.outer(facet, np.r_[state, applied]))
                farthest += plant.model.disturbance.support(facet)
                assert farthest - facet @ states[following] <= width + 1e-9


@pytest.mark.parametrize("name", ["paper", "double integrator", "unstable oscillator"])
def test_the_terminal_ingredients_meet_the_papers_assumption(name):
    plant, rng = case(name), np.random.default_rng(0)
    mpc = plant.controller()
    step = plant.run(mpc, [plant.goal] * 2, rng)[0][-1]
    terminal, facets, size = mpc.terminal, step.facets, len(plant.start)
    nominal, steady = mpc.nominal, np.r_[step.nominal_states[-1], step.nominal_inputs[-1]]
    assert nominal @ steady + plant.model.disturbance.center == pytest.approx(steady[:size])

    # (i) The plan ends in the terminal set, which keeps the limits together with the tube.
    end = nominal @ np.r_[step.nominal_states[-2], step.nominal_inputs[-2]] - steady[:size]
    assert (np.abs(facets @ end) <= step.tubes[-1]).all()
    for offset in vertices(facets, step.tubes[-1]):
        assert plant.state_set.contains(steady[:size] + offset)
        assert plant.input_set.contains(steady[size:] + terminal.gain @ offset)

    for offset in vertices(facets, terminal.shape):
        feedback = terminal.gain @ offset
        following = nominal @ np.r_[offset, feedback]
        # (ii) It is invariant, and (iii) the terminal cost falls by the stage cost.
        assert (np.abs(facets @ following) <= terminal.shape).all()
        stage = offset @ plant.state_weight @ offset + feedback @ plant.input_weight @ feedback
        before, after = (each @ terminal.cost @ each for each in (offset, following))
        assert before > 0
        assert after <= (before - stage) + 1e-9 * before
