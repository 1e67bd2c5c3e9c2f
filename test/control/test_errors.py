"""What a user is told when a controller cannot be made."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support.linear import case, paper_case

from etmpc_ros import InfeasibleError, InputError, ModelSet, Polytope, TubeMPC, Zonotope

OPEN = {size: Polytope.box([-np.inf] * size, [np.inf] * size) for size in (3, 4)}


def first_step(plant):
    with pytest.raises(InfeasibleError) as caught:
        plant.controller().step(plant.start, plant.goal)
    return caught.value


def test_a_start_outside_the_state_set_names_the_limit():
    error = first_step(replace(paper_case(), start=np.array([0.0, 4.5, 0.0])))
    assert "x[1]" in error.limit
    assert error.excess == pytest.approx(0.5)


def test_inputs_too_weak_for_the_disturbance_are_named():
    weak = Polytope.box([-3] * 4, [3] * 4)
    error = first_step(replace(paper_case(), input_set=weak, start=np.zeros(3)))
    assert "input limit" in error.limit
    assert error.excess > 1
    assert "Widen" in str(error)


def test_a_state_set_thinner_than_the_disturbance_is_named():
    thin = Polytope.box([-0.05, -4, -1], [0.05, 4, 1])
    error = first_step(replace(paper_case(), state_set=thin, start=np.zeros(3)))
    assert "x[0]" in error.limit
    assert 0.04 <= error.excess <= 0.2


def test_a_start_from_which_braking_is_too_late_says_when_and_by_how_much():
    error = first_step(replace(case("double integrator"), start=np.array([4.9, 1.9])))
    assert error.excess > 0
    assert "Start farther inside" in str(error)


@pytest.mark.parametrize("B", [(0.0, 0.0), (-1.0, 1.1)])
def test_a_plant_that_no_gain_stabilises_says_so(B):
    model = ModelSet.interval([[1.2, B[0]]], [[1.2, B[1]]], disturbance=Zonotope([0], [[0.01]]))
    box = Polytope.box([-1], [1])
    with pytest.raises(InfeasibleError, match="contract") as caught:
        TubeMPC(model, box, box, 1, 1).step([0], [0])
    assert caught.value.excess > 0.1


def test_a_refused_start_leaves_the_controller_usable():
    plant = paper_case()
    mpc = plant.controller()
    with pytest.raises(InfeasibleError):
        mpc.step([9, 0, 0], plant.goal)
    with pytest.raises(InputError, match="NaN"):
        mpc.step([np.nan, 0, 0], plant.goal)
    assert mpc.step(plant.start, plant.goal).certified


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"horizon": 0}, "horizon"),
        ({"horizon": 2.5}, "horizon"),
        ({"method": "fast"}, "method"),
        ({"solver": "gurobi"}, "solver"),
        ({"time_limit": -1}, "time_limit"),
        ({"state_weight": np.eye(2)}, "state_weight"),
        ({"input_weight": -np.eye(4)}, "positive definite"),
        ({"state_weight": np.tri(3)}, "symmetric"),
        ({"state_set": Polytope.box([0], [1])}, "state_set has 1 dimensions"),
        ({"state_set": OPEN[3], "input_set": OPEN[4]}, "open on every side"),
        ({"input_set": np.eye(4)}, "Polytope"),
        ({"state_set": Polytope([[1, 0, 0], [-1, 0, 0]], [-1, -1])}, "empty"),
        ({"input_set": Polytope.box([0] * 4, [1, 1, 1, 0])}, "flat"),
        ({"model": ModelSet.interval(np.zeros((3, 7)), np.ones((3, 7)))}, "disturbance"),
    ],
)
def test_bad_arguments_are_named(change, message):
    names = "model", "state_set", "input_set", "state_weight", "input_weight"
    arguments = {name: getattr(paper_case(), name) for name in names}
    with pytest.raises(InputError, match=message):
        TubeMPC(**arguments | change)


def test_a_state_set_may_leave_a_direction_free():
    plant = replace(case("double integrator"), state_set=Polytope([[1, 0], [-1, 0]], [5, 5]))
    _, state = plant.run(plant.controller(), [[9.0, 0.0]] * 150, np.random.default_rng(0))
    assert 4.7 < state[0] <= 5


def test_the_default_loop_imports_neither_cvxpy_nor_ros():
    program = (
        "import sys; from support.linear import paper_case\n"
        "import etmpc_ros.robot.executive.supervisor\n"
        "plant = paper_case(); plant.controller().step(plant.start, plant.goal)\n"
        "assert not {'cvxpy', 'rclpy'} & set(sys.modules)"
    )
    subprocess.run(
        [sys.executable, "-c", f"import sys; sys.path = {sys.path}\n{program}"], check=True
    )
