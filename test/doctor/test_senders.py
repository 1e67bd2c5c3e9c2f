"""Whose a command is, where DDS could not say so when it came."""

import pytest

from etmpc_ros.doctor import rivals
from etmpc_ros.doctor.evidence import Endpoint, Graph, Overheard, Recording
from etmpc_ros.doctor.robots import Robot
from etmpc_ros.parameters import Settings

ROBOT = Robot("", "/odom", {"/cmd_vel": "TwistStamped"}, is_simulated=False)


def verdict(writers, senders, states):
    publishers = {
        "/cmd_vel": tuple(Endpoint(name, "TwistStamped") for name in writers),
        "/drive/state": (Endpoint("/drive", "String"),) * ("/drive" in writers),
    }
    listeners = {"/cmd_vel": (Endpoint("/driver", "TwistStamped"),)}
    heard = Recording(commands=[Overheard(1.0, "/cmd_vel", senders, (0.2, 0, 0))])
    heard.drive_states = states
    (found,) = rivals.check(Graph(frozenset(), publishers, listeners), ROBOT, heard, Settings())
    return found


@pytest.mark.parametrize("senders", [(), ("/drive", "/idle")])
@pytest.mark.parametrize("states", [[], ["idle", "collector"]])
def test_what_may_be_from_a_drive_at_work_is_no_rivals(senders, states):
    assert verdict(["/drive", "/idle"], senders, states).code == "rivals.ok"


@pytest.mark.parametrize(
    ("writers", "named"), [(["/a", "/b", "/drive"], "/a or /b"), ([], "a node that has ended")]
)
def test_anything_else_is_put_down_to_all_who_may_have_sent_it(writers, named):
    states = ["idle"] * ("/drive" in writers)
    assert verdict(writers, (), states).message == f"{named} is moving the robot on /cmd_vel"
