"""Both launch files under the real ``ros2 launch``, with the real nodes, up to a goal."""

import contextlib
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import launches

launches.require_launch()

from support.stacks import assert_at  # noqa: E402

from etmpc_ros.nodes.client import Client  # noqa: E402

PATIENCE = 90.0  # s


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    launches.stay_on_loopback(monkeypatch, domain=15)
    launches.install(monkeypatch, tmp_path)


def drives_to(client, goal):
    client.wait(lambda: client.state.startswith("idle"), PATIENCE, "a model")
    assert client.go_to(goal, PATIENCE).startswith("arrived"), client.state
    assert_at(client.come_to_rest(), goal)


@contextlib.contextmanager
def robot(namespace, preset):
    """The embedded simulator stands in for the driver that this preset describes."""
    driver = [sys.executable, "-m", "etmpc_ros.nodes.sim", "--ros-args"]
    driver += ["-r", f"__ns:=/{namespace}", "-r", "odom:=odometry/filtered"]
    driver += ["--params-file", launches.SOURCE / f"config/presets/{preset}.yaml"]
    with (
        launches.running(*driver),
        launches.launched(
            "robot.launch.py", f"preset:={preset}", f"namespace:=/{namespace}"
        ) as check,
        Client(namespace, check) as client,
    ):
        client.wait(lambda: "for a model" in client.state, PATIENCE, "odometry")
        yield client


def whole_job(client, goal):
    assert not client.come_to_rest().any()
    client.call("collector/collect", PATIENCE)
    client.call("identifier/identify", PATIENCE)
    drives_to(client, goal)


def test_a_simulation_collects_and_identifies_by_itself():
    arguments = ("sim.launch.py", "simulator:=embedded")
    with launches.launched(*arguments) as check, Client("", check) as client:
        drives_to(client, (1.0, -0.5, 1.0))


def test_one_robot_without_a_namespace(tmp_path):
    with robot("", "jazzy") as client:
        whole_job(client, (0.8, 0.3, -1.0))
    assert (tmp_path / "ros/etmpc/model_0001.json").exists()


def test_two_robots_side_by_side(tmp_path):
    goals = [(0.8, 0.3, -1.0), (-0.6, -0.7, 1.0)]
    with (
        robot("one", "humble") as one,
        robot("two", "jazzy_early") as two,
        ThreadPoolExecutor() as pool,
    ):
        list(pool.map(whole_job, (one, two), goals))
    models = (tmp_path / "ros/etmpc").glob("*/model_0001.json")
    assert {model.parent.name for model in models} == {"one", "two"}
