import math

import numpy as np
import pytest
from support.logs import SETTINGS, collected, fitted

from etmpc_ros.parameters import Settings
from etmpc_ros.sim import rehearsal as rehearsal_module
from etmpc_ros.sim.gaps import Body, shape_of
from etmpc_ros.sim.rehearsal import Candidate, Rehearsal, least_time
from etmpc_ros.sim.tour import search_doors
from etmpc_ros.sim.world import World

ROOM = (-1.0, -1.0, 3.0, 1.0)


@pytest.mark.parametrize(
    ("step", "settings", "seconds"),
    [
        ((2, 0, 0), SETTINGS, 2 / 0.5 + 0.5 / 0.6),
        ((0, -0.1, 0), SETTINGS, 2 * math.sqrt(0.1 / 0.4)),
        ((0.1, 0, 3), SETTINGS, 3 / 1 + 1 / 2),
        ((2, 0, 0), Settings(max_wheel_speed=4), 2 / 0.2 + 0.2 / 0.6),
    ],
)
def test_the_least_time(step, settings, seconds):
    assert least_time(np.array(step), settings) == pytest.approx(seconds)


def test_the_narrowest_door_is_passed_and_one_a_centimetre_narrower_is_not():
    doors = search_doors(Candidate.of(fitted(4).model, SETTINGS))
    passed = min(door.width for door in doors if door.is_passed)
    refused = max(door.width for door in doors if not door.is_passed)
    assert passed - refused == pytest.approx(0.01)
    assert len(doors) <= 8
    for door in doors:
        assert door.clearance >= SETTINGS.safety_margin
        assert not door.is_passed or door.clearance <= door.width / 2 - SETTINGS.robot_radius


@pytest.mark.parametrize(("push", "clearance"), [((0, 0.8, 0), -0.04), ((1.9, 0, 0), -0.14)])
def test_contact_is_judged_by_the_true_disc(push, clearance):
    candidate = Candidate.of(fitted(4).model, SETTINGS)
    rehearsal = Rehearsal(candidate, ROOM, World([2.0, -0.2, 2.4, 0.2]), (0, 0, 0))
    assert rehearsal.clearance == pytest.approx(0.76)
    rehearsal.robot.push(push)
    assert rehearsal.clearance == pytest.approx(clearance)


def test_an_order_that_takes_too_long_is_cancelled(monkeypatch):
    monkeypatch.setattr(rehearsal_module, "_SLOWEST", 0.0)
    monkeypatch.setattr(rehearsal_module, "_PATIENCE", 3.0)
    rehearsal = Rehearsal(Candidate.of(fitted(4).model, SETTINGS), ROOM, World(), (0, 0, 0))
    arrival = rehearsal.visit((2.5, 0, 0))
    assert (arrival.has_arrived, arrival.status) == (False, "still moving after 3 s")
    assert np.abs(rehearsal.robot.velocity).max() < 1e-3


def test_a_seed_repeats_a_replay_and_another_seed_does_not():
    def arrival(seed):
        candidate = Candidate.of(fitted(4).model, Settings(sim_seed=seed), collected(4).log)
        return Rehearsal(candidate, ROOM, World(), (0, 0, 0)).visit((0.2, 0, 0))

    assert arrival(1) == arrival(1) != arrival(2)


def test_a_footprint_replaces_the_disc_in_the_clearance():
    settings = Settings(footprint=(0.5, 0.1, -0.2, 0.1, -0.2, -0.1, 0.5, -0.1))
    candidate = Candidate.of(fitted(4).model, settings)
    poses = [(0.5, 0, 0), (0.5, 0, math.pi / 2), (1.6, 0, 0)]
    gaps = [Rehearsal(candidate, ROOM, World([2, -1, 3, 1]), pose).clearance for pose in poses]
    assert gaps == pytest.approx([0.9, 0.5, -0.1])
    assert Body(shape_of(settings)).width == pytest.approx(0.2)
