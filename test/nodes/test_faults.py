"""Stops, dead nodes and a robot that leaves its model, all while it drives."""

import resource
import signal

import numpy as np
import pytest
from std_msgs.msg import Float64MultiArray
from support.rig import BRAKING_DEADLINE
from support.stacks import arrives, assert_at, drives_again, ends_with_arrival, ready, set_off


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with ready(tmp_path_factory.mktemp("faults")) as rig:
        yield rig


@pytest.fixture(autouse=True)
def _leave_it_ready(rig):
    yield
    rig.call("drive/resume")
    rig.call("controller/cancel")


def uncertified(reports):
    return any(p.key == "certified" and p.value == "false" for r in reports for p in r.values)


def test_drive_stop_holds_until_resume(rig):
    goal = set_off(rig)
    stopped = rig.now
    rig.call("drive/stop")
    assert rig.braking_time(stopped) < BRAKING_DEADLINE
    assert "drive/stop" in rig.enters("stopped")
    where = rig.come_to_rest()
    rig.send_goal(goal)
    rig.sleep(1.0)  # so that the goal cannot be meant for after the resume
    assert_at(rig.come_to_rest(), where)
    rig.call("drive/resume")
    drives_again(rig)


def test_cancel_brakes(rig):
    set_off(rig)
    rig.call("controller/cancel")
    rig.enters("idle")
    drives_again(rig)


def test_a_frozen_controller_loses_the_robot_and_does_not_catch_up(rig):
    cycles = []
    rig.listen(Float64MultiArray, "controller/wheel_speeds", lambda _: cycles.append(rig.now))
    set_off(rig)
    with rig.frozen("controller", 2.0) as thawed:
        assert rig.braking_time(rig.now) < BRAKING_DEADLINE
        rig.come_to_rest()
    assert rig.enters("stopped") != "stopped"
    assert int(rig.figures("controller")["missed_ticks"]) >= 3
    rig.sleep(0.3)
    assert sum(thawed <= arrival < thawed + 0.3 for arrival in cycles) <= 5
    assert not any(c.twist.any() for c in rig.commands if c.stamp >= thawed)
    drives_again(rig)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT], ids=lambda how: how.name)
def test_the_robot_brakes_when_the_controller_ends(rig, how):
    set_off(rig)
    with rig.ended("controller", how):
        assert rig.braking_time(rig.now) < BRAKING_DEADLINE
        if how == signal.SIGINT:
            assert "shut down" in rig.enters("stopped")
    rig.enters("idle")
    drives_again(rig)
    assert "Traceback" not in rig.stack.output("controller")


def test_one_push_is_reported_and_the_robot_still_arrives(rig):
    goal = rig.come_to_rest() + np.array([0.6, 0.0, 0.0])
    rig.send_goal(goal)
    rig.moves_faster_than(0.15)
    seen, push = len(rig.reports), np.array([0.0, 0.025, 0.0])

    def pushed(message):
        message.pose.pose.position.y += push[1]
        return [message]

    with rig.tampering(pushed):
        rig.until(lambda: uncertified(rig.reports[seen:]), "the push to be reported")
        ends_with_arrival(rig)
        assert_at(rig.come_to_rest() + push, goal)


def test_a_blocked_wheel_is_reported_and_stops_the_robot(rig):
    gains = list(rig.get("sim", "sim_wheel_gains"))
    set_off(rig)
    seen = len(rig.reports)
    rig.set("sim", sim_wheel_gains=[0.0, *gains[1:]])
    assert "model" in rig.enters("stopped")
    rig.until(lambda: uncertified(rig.reports[seen:]))
    rig.set("sim", sim_wheel_gains=gains)
    drives_again(rig)


def test_on_another_floor_it_learns_again_and_saves_what_it_learnt(rig):
    gains = np.array(rig.get("sim", "sim_wheel_gains"))
    goal = set_off(rig, 1.2)
    rig.set("sim", sim_wheel_gains=(0.85 * gains).tolist())
    ends_with_arrival(rig)
    assert_at(rig.come_to_rest(), goal)
    assert "changed" in rig.stack.output("controller")
    assert "model_0002.json" in rig.call("controller/save_model")


def test_with_a_full_disk_it_warns_and_drives_on(rig):
    controller = rig.stack.processes["controller"].pid
    resource.prlimit(controller, resource.RLIMIT_FSIZE, (100, resource.RLIM_INFINITY))
    arrives(rig, rig.come_to_rest() + np.array([0.1, 0.0, 0.0]))
    rig.report("controller", "cannot write")
    assert "cannot write" in rig.refusal("controller/save_model")
