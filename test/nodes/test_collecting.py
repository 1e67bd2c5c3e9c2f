"""The collector and the identifier, and what may go wrong while they work."""

import re
import resource
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from std_msgs.msg import String
from support.rig import BRAKING_DEADLINE, PATIENCE, RELAYED, running

from etmpc_ros.errors import EtmpcError
from etmpc_ros.nodes import messages
from etmpc_ros.robot.logs.log import load_log
from etmpc_ros.robot.logs.model_files import model_from_text

ROOM = [-9, -9, 9, -9, 9, 9, -9, 9]


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    folder, nodes = tmp_path_factory.mktemp("collecting"), "sim drive collector identifier"
    with running(folder, nodes, RELAYED, workspace=ROOM, collect_duration=10) as rig:
        rig.watch_commands()
        rig.models = rig.record(String, "model", messages.latched(10))
        yield rig


@pytest.fixture
def collection(rig):
    """The answer to come from `collector/collect`. The robot is moving."""
    seen, answer = len(rig.commands), rig.begin("collector/collect")
    rig.until(lambda: answer.done() or any(c.twist.any() for c in rig.commands[seen:]))
    assert not answer.done(), answer.result().message
    yield answer
    rig.call("drive/resume")
    rig.come_to_rest()


def failure(rig, answer):
    rig.until(answer.done, "the collector to answer")
    assert not answer.result().success
    return answer.result().message


def files(rig):
    kept = [*rig.stack.folder.glob("*.csv"), *rig.stack.folder.glob("*.json")]
    return {path.name: path.read_bytes() for path in kept}


def test_nothing_moves_unasked_and_there_is_nothing_to_identify(rig):
    with pytest.raises(EtmpcError, match="call collector/collect first"):
        rig.call("identifier/identify")
    assert rig.commands == []


@pytest.mark.parametrize("empty", [[], "[]"])
def test_the_footprint_can_be_set_and_emptied_while_the_node_runs(rig, empty):
    long = [1, 0.1, -1, 0.1, -1, -0.1, 1, -0.1]
    assert rig.set("collector", workspace="[-9, -0.2, 9, -0.2, 9, 9, -9, 9]") == ""
    assert rig.set("collector", footprint=str(long)) == ""
    assert re.search(r"by 0.8[23] m with room for footprint", rig.refusal("collector/collect"))
    assert "around the robot's centre" in rig.set("collector", footprint=[1, 1, 2, 1, 1, 2])
    assert rig.set("collector", footprint=empty) == ""
    assert "by 0.06 m with robot_radius" in rig.refusal("collector/collect")
    assert rig.set("collector", workspace=ROOM) == ""


def test_a_robot_outside_the_workspace_is_told_so_and_does_not_move(rig):
    seen = len(rig.commands)
    assert rig.set("collector", workspace=[5, 5, 9, 5, 9, 9, 5, 9]) == ""
    with pytest.raises(EtmpcError, match="outside the workspace"):
        rig.call("collector/collect")
    assert rig.set("collector", workspace=ROOM) == ""
    assert not any(command.twist.any() for command in rig.commands[seen:])


@pytest.mark.parametrize(("gain", "cause"), [(-1, "wrong sign"), (0, "no motion")])
def test_a_robot_that_defies_the_prior_is_only_probed(rig, gain, cause):
    gains, start = list(rig.get("sim", "sim_wheel_gains")), rig.come_to_rest()
    rig.set("sim", sim_wheel_gains=[gain] * 4)
    with pytest.raises(EtmpcError, match=cause):
        rig.call("collector/collect")
    assert np.abs(rig.come_to_rest() - start).max() < 0.1
    rig.set("sim", sim_wheel_gains=gains)
    assert cause in rig.report("collector").message


def test_drive_stop_ends_a_collection_and_bars_the_next(rig, collection):
    with pytest.raises(EtmpcError, match="already running"):
        rig.call("collector/collect")
    rig.call("drive/stop")
    assert "drive/stop" in failure(rig, collection)
    with pytest.raises(EtmpcError, match="drive/resume"):
        rig.call("collector/collect")


def test_odometry_that_stops_ends_a_collection(rig, collection):
    with rig.tampering(lambda _: []):
        assert rig.braking_time(rig.now) < BRAKING_DEADLINE
        assert "odometry is silent" in failure(rig, collection)


def test_a_frozen_collector_loses_the_robot_and_gives_up(rig, collection):
    with rig.frozen("collector", 2.0) as thawed:
        since = rig.now
        assert rig.braking_time(since) < BRAKING_DEADLINE
        rig.come_to_rest()
    assert "held up" in failure(rig, collection)
    assert not any(c.twist.any() for c in rig.commands if c.stamp >= thawed)


def test_commands_that_drive_missed_never_get_into_a_log(rig, collection):
    with rig.frozen("drive", 0.4):
        assert not collection.done()
    assert "missed commands" in failure(rig, collection)
    assert files(rig) == {}


def test_no_node_can_be_held_up_by_a_shared_memory_port(rig):
    for process in rig.stack.processes.values():
        mapped = Path(f"/proc/{process.pid}/maps").read_text()
        assert not re.search(r"/dev/shm/fast\w+_port", mapped)


def test_no_node_has_the_type_lookup_thread_that_can_crash_it_as_it_ends(rig):
    for process in rig.stack.processes.values():
        names = [path.read_text() for path in Path(f"/proc/{process.pid}/task").glob("*/comm")]
        assert not any(name.startswith("dds.tls") for name in names)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT], ids=lambda how: how.name)
def test_the_robot_brakes_when_the_collector_ends(rig, collection, how):
    with rig.ended("collector", how):
        assert rig.braking_time(rig.now) < BRAKING_DEADLINE
    assert how == signal.SIGKILL or "shut down" in failure(rig, collection)
    assert "Traceback" not in rig.stack.output("collector")


def test_a_node_stays_after_its_last_answer_for_a_caller_that_has_stalled(rig, collection):
    """DDS would drop an answer that the caller reads after the news of the node's end."""
    signalled = time.monotonic()
    with rig.ended("collector", signal.SIGINT) as process:
        rig.meanwhile(lambda: process.poll() is not None, "the collector to end")
        assert time.monotonic() - signalled > 2.0  # The clock stood still, so it stayed longest.
        assert "shut down" in failure(rig, collection)


def test_a_model_is_made_and_then_no_failure_loses_it(rig):
    assert "Saved" in rig.call("collector/collect", PATIENCE)
    (log,) = rig.stack.folder.glob("*.csv")
    assert load_log(log).time[-1] == pytest.approx(10, abs=1)
    assert "coverage" in rig.call("identifier/identify").lower()
    rig.until(lambda: rig.models)
    assert model_from_text(rig.models[0].data).sample_time == 0.1
    before = files(rig)

    # A limit on file size fails a write part of the way through, as a full disk does.
    identifier = rig.stack.processes["identifier"].pid
    resource.prlimit(identifier, resource.RLIMIT_FSIZE, (500, resource.RLIM_INFINITY))
    with pytest.raises(EtmpcError, match=r"cannot write.*previous model stays"):
        rig.call("identifier/identify")

    batches = rig.publisher(String, "batch", messages.latched())
    batches.publish(String(data="time,x\n1,2\n"))
    rig.until(lambda: "yaw" in rig.refusal("identifier/identify"), "the bad batch to be refused")
    assert len(rig.models) == 1
    assert files(rig) == before

    with rig.ended("identifier", signal.SIGKILL):
        (rig.stack.folder / ".0123.partial").write_text('{"format": "etmpc_mo')
    rig.until(lambda: len(rig.models) == 2, "the stored model")
    restored, first = (model_from_text(each.data) for each in rig.models)
    assert restored.wheel_to_body == pytest.approx(first.wheel_to_body)
