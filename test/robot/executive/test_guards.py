"""The checks around the certificate: fallbacks, probes, halts, and what `certified` says."""

import numpy as np
import pytest
from support.adversary import Episode
from support.planning import estimate_after, wall
from support.worst import DRIVER, WorstRobot, model_of

from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.learning.probing import Probes
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.mpc.failsafe import certify
from etmpc_ros.robot.mpc.nominal_program import CommandProgram

ROOM = (-1.0, -2.0, 4.0, -2.0, 4.0, 2.0, -1.0, 2.0)
NOISE = {"jitter": [0.004, 0.004], "floor": [1e-4, 2e-4], "timing": [0.01, 0.01]}


def started(start=(0.0, 0.0, 0.0), lag=0.0, **settings):
    settings = Settings(workspace=ROOM, safety_margin=0.0, **{"learn": False} | settings)
    model = model_of(lag=lag, **NOISE)
    episode = Episode(model, settings, np.random.default_rng(0), start=start)
    episode.robot.share, episode.lie = 0.5, (0.0, 0.0)
    run(episode, 3)
    return episode


def cruising(**settings):
    episode = started(**settings)
    episode.supervisor.go_to([3.5, 0.0, 0.0])
    assert speed(run(episode, 18)[-1]) > 0.4
    return episode


def run(episode, cycles):
    return [episode.tick() for _ in range(cycles)]


def speed(cycle):
    return (DRIVER.wheels_to_twist @ cycle.wheels)[0]


def test_a_fallback_whose_stop_no_longer_fits_is_not_sent(monkeypatch):
    episode = cruising()
    monkeypatch.setattr(CommandProgram, "solve", lambda *_: None)
    fallback = episode.tick()
    assert fallback.used_fallback
    plan = episode.supervisor._planner.plan
    monkeypatch.setattr(plan, "free_space", lambda _: wall(episode.robot.place.real + 0.2))
    cycle = episode.tick()
    assert not cycle.used_fallback
    assert speed(cycle) == pytest.approx(speed(fallback) - 0.06)


def test_a_first_plan_that_fails_its_certificate_is_not_started(monkeypatch):
    episode = cruising()
    episode.supervisor.cancel()
    before = speed(episode.tick())
    monkeypatch.setattr(CommandProgram, "solve", lambda *_: np.tile([0.9, 0.0, 0.0], (20, 1)))
    episode.supervisor.go_to([3.5, 0.0, 0.0])
    assert speed(episode.tick()) == pytest.approx(before - 0.06)


def probed(wanted, last, distance):
    """The twist that a probe may send, after a steady `last`, with a wall so far ahead."""
    design = Design(model_of(**NOISE), Settings())
    probes = Probes(design, np.zeros(3), Workspace(Obstacles.empty(), np.reshape(ROOM, (4, 2))))
    estimate = estimate_after(design, [[last, 0.0, 0.0]] * 30)
    braked = design.stops.brake(estimate.sent[-1], 0.1)
    proposals = probes.towards(np.array([wanted, 0.0, 0.0]), braked, estimate)
    found = certify(proposals, estimate, wall(distance))
    return None if found is None else found.twist


def test_a_probe_keeps_the_limits():
    assert probed(0.9, 0.0, 99.0)[0] == pytest.approx(0.06, abs=1e-3)
    assert 0.45 < probed(0.9, 0.49, 99.0)[0] <= 0.5


def test_a_probe_stops_short_of_a_wall_with_any_gain_of_the_prior():
    model, sent = model_of(), 0
    strongest = (model.prior.middle + model.prior.radius) @ DRIVER.twist_to_wheels
    for distance in np.arange(0.05, 0.5, 0.03):
        if (twist := probed(0.2, 0.2, distance)) is not None:
            robot, sent = WorstRobot(model, np.diag([strongest[0, 0], 1, 1])), sent + 1
            robot.braking = [0.6, 0.4, 2.0]
            robot.command(twist)
            robot.run(0.44)
            robot.stop()
            robot.run(2.0)
            assert 0.08 < robot.place.real <= distance
    assert 0 < sent < 15


@pytest.mark.parametrize(("room", "is_certified"), [(0.005, True), (0.003, False)])
def test_a_pose_within_its_jitter_of_the_edge_is_not_certified(room, is_certified):
    assert started(start=(4.0 - 0.24 - room, 0.0, 0.0)).tick().certified == is_certified


@pytest.mark.parametrize("lag", [0.0, 0.3])
def test_after_a_halt_no_wheel_is_driven_until_the_robot_is_at_rest(lag):
    """The zeros are lost, so the last command is held for its time-outs."""
    episode = cruising(lag=lag)
    episode.is_linked = False
    episode.supervisor.hold("a gamepad")
    episode.tick()
    episode.supervisor.release()
    episode.supervisor.go_to([3.5, 0.0, 0.0])
    cycles = []
    while not episode.robot.is_at_rest:
        cycles.append(episode.tick())
    assert not any(cycle.wheels.any() for cycle in cycles[:-1])
    episode.is_linked = True
    assert run(episode, 5)[-1].wheels.any()


def test_a_cycle_later_than_the_time_out_halts_the_robot():
    cycle = cruising().tick(2.6)
    assert cycle.state == "stopped"
    assert not cycle.wheels.any()


def test_a_late_cycle_brakes_by_more():
    episode = cruising()
    before = speed(episode.cycles[-1])
    episode.supervisor.cancel()
    assert speed(episode.tick(2.0)) == pytest.approx(before - 0.12, abs=1e-4)


def test_a_pose_that_misses_is_not_certified():
    episode = cruising()
    episode.lie = (6.0, 0.0)
    assert not episode.tick().certified
    episode.lie = (0.0, 0.0)
    assert run(episode, 2)[-1].certified


def test_a_robot_that_was_pushed_brakes_uncertified_until_it_rests():
    episode = cruising()
    episode.supervisor.cancel()
    episode.robot.place += 0.025j
    cycles = run(episode, 15)
    assert not any(cycle.certified for cycle in cycles if cycle.wheels.any())
    assert sum(cycle.wheels.any() for cycle in cycles) > 5
    assert cycles[-1].certified


def test_a_halt_does_not_certify_a_robot_that_was_not():
    episode = cruising()
    episode.robot.place += 0.025j
    assert not episode.tick().certified
    episode.supervisor.hold("a gamepad")
    episode.tick()
    episode.supervisor.release()
    assert not any(cycle.certified for cycle in run(episode, 5))


def test_a_robot_that_has_left_its_model_stays_uncertified_at_rest():
    episode = cruising()
    episode.robot.gain = (0.5 * np.eye(3)).tolist()
    cycle = run(episode, 40)[-1]
    assert (cycle.state, cycle.certified) == ("stopped", False)
