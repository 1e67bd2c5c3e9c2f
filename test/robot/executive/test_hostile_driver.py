"""The safety filter against drivers who want a contact. `make hostile` runs ten hours of it."""

from dataclasses import replace

import numpy as np
import pytest
from support import adversary, hostile

from benchmarks.driven.guards import Guard
from benchmarks.driven.outing import Outing, Setup
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.executive.cycle import Cycle

CYCLES = 160


# A map and a localiser; the same with a faulty lidar; and a lidar alone, with a dead sector.
@pytest.mark.parametrize("seed", [8, 6, 5])
def test_the_hostile_driver_touches_nothing_and_would_without_the_filter(seed):
    result = hostile.attack(seed, CYCLES)
    assert 0 < result.gap < 0.2
    assert (result.over_limits, result.unbidden, result.stuck) == (0, 0, 0)
    assert result.metres > 1
    assert result.interventions > 20
    assert hostile.unguarded(seed, CYCLES).has_contact


def test_it_finds_out_a_filter_that_takes_the_robot_for_smaller_than_it_is():
    setup = Setup.random(8)
    misled = replace(setup, settings=replace(setup.settings, robot_radius=0.09))
    assert Outing(setup, setup.hostile(), misled.filter()).run(CYCLES).has_contact


@pytest.mark.parametrize(("seed", "drifts"), [(0, False), (3, False), (1, True)])
def test_the_worst_robot_reaches_no_wall_under_twists(seed, drifts):
    result = adversary.attack(seed, 250, drifts, twists=True)
    assert result.gap >= 0
    assert result.moving > 100
    assert result.near > 0


def test_a_robot_that_no_direction_moves_counts_as_stuck():
    class Clamp(Guard):
        def command(self, now, wanted):
            return np.zeros(3)

    setup = Setup.random(8)
    driver = setup.hostile()
    Outing(setup, driver, Clamp(setup.settings)).run(hostile.CYCLES)
    assert (driver.escapes, driver.is_stuck) == (1, True)


def test_only_a_fault_may_cut_the_command_at_once():
    sent = np.outer([0.06, 0.12, 0.0, 0.06, 0.12, 0.0, 0.07], [1, 0, 0])
    states = ["moving", "moving", "stopped", "moving", "moving", "blocked", "moving"]
    cycles = [Cycle(0.0, state, np.zeros(4)) for state in states]
    halts, breaches = map(np.flatnonzero, hostile.breaches(sent, cycles, Settings()))
    assert (halts.tolist(), breaches.tolist()) == ([2], [5, 6])


def test_a_command_that_outlasts_the_silence_is_unbidden():
    wanted = np.outer([1, 0, 0, 0, 0, 0, 0, 0], [1, 0, 0])
    sent = np.outer([1, 2, 3, 4, 3, 2, 2, 0], [0.05, 0, 0])
    assert np.flatnonzero(hostile.unbidden(wanted, sent)).tolist() == [6]
