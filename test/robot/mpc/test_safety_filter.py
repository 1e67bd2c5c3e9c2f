"""The filter's search against a fine grid of commands that are certified one by one."""

from itertools import product

import numpy as np
import pytest
from support.worst import model_of

from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.estimation.observer import Estimate
from etmpc_ros.robot.estimation.odometry import Sample
from etmpc_ros.robot.mpc import safety_filter
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.mpc.failsafe import Proposal, certify
from etmpc_ros.robot.mpc.guidance import Guidance
from etmpc_ros.robot.mpc.safety_filter import SPARE

DESIGN = Design(model_of(lag=0.07, jitter=(0.002, 0.004), rate=(0.01, 0.01)), Settings())


def cruising(twist):
    count = DESIGN.stops.memory
    times, pose = 0.1 * np.arange(-count, 0), np.zeros(3)
    return Estimate(0.0, Sample(-0.02, pose), (0.0, 0.0), times, np.tile(twist, (count, 1)), pose)


def wall(estimate, twist, room, stops=DESIGN.stops):
    """One that leaves so much room beyond the stop of `twist`."""
    reach = stops.after(estimate, np.array(twist)).support(np.array([[1.0, 0.0]]))
    return Corridor(np.array([[[1.0, 0.0]]]), reach + room, np.zeros(1))


def sent(estimate, wanted, corridor, **options):
    guidance = Guidance(corridor, twist=np.array(wanted))
    proposals = safety_filter.propose([DESIGN], estimate, guidance, **options)
    return safe.twist if (safe := certify(proposals, estimate, corridor)) else None


def test_the_stops_of_many_commands_are_those_of_each():
    estimate, commands = cruising((0.3, -0.1, 0.4)), np.random.default_rng(0).normal(size=(5, 3))
    together = DESIGN.stops.after(estimate, commands)
    for row, command in enumerate(commands):
        for many, one in zip(together, DESIGN.stops.after(estimate, command), strict=True):
            assert many[..., row] == pytest.approx(one[..., 0])


def test_a_twist_whose_stop_is_free_is_sent_unchanged():
    estimate, wanted = cruising((0.3, 0.0, 0.0)), (0.33, 0.02, -0.1)
    assert sent(estimate, wanted, wall(estimate, wanted, 2 * SPARE)) == pytest.approx(wanted)


@pytest.mark.parametrize("room", [-0.04, -0.02, -0.005])
def test_otherwise_the_command_is_about_the_fastest_that_passes(room):
    estimate = cruising(wanted := (0.3, 0.0, 0.0))
    corridor = wall(estimate, wanted, room)
    axes = np.linspace(0.24, 0.3, 31), (-0.01, 0.0, 0.01), (-0.05, 0.0, 0.05)
    tried = (
        Proposal(np.array(c), DESIGN.stops, DESIGN.limits, spare=SPARE) for c in product(*axes)
    )
    fastest = max(each.twist[0] for each in tried if certify([each], estimate, corridor))
    assert sent(estimate, wanted, corridor) == pytest.approx((fastest, 0, 0), abs=0.01)


def test_if_none_passes_the_robot_brakes():
    estimate = cruising(wanted := (0.3, 0.0, 0.0))
    assert sent(estimate, wanted, wall(estimate, wanted, -0.1)) is None


def test_whatever_the_search_finds_is_certified_before_it_is_sent(monkeypatch):
    estimate = cruising(wanted := (0.3, 0.0, 0.0))
    for found, room in (((0.3, 0.0, 0.0), -0.001), ((0.2, 0.0, 0.0), -0.001)):
        monkeypatch.setattr(safety_filter._Search, "best", lambda *_, c=found: np.array(c))
        assert sent(estimate, wanted, wall(estimate, wanted, room)) is None


def test_a_robot_that_has_changed_keeps_the_stop_of_any_robot_of_the_prior_free():
    estimate = cruising(wanted := (0.3, 0.0, 0.0))
    corridor = wall(estimate, wanted, -0.02, DESIGN.stops_of_prior)
    assert sent(estimate, wanted, corridor) == pytest.approx(wanted)
    assert sent(estimate, wanted, corridor, has_changed=True)[0] < 0.29
