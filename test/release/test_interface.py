"""Released commands, flags, executables, launch arguments, parameters, topics and services."""

import contextlib
from importlib import import_module
from importlib.util import find_spec

import pytest
from release import recorded, surface

from etmpc_ros.errors import EtmpcError
from etmpc_ros.parameters import PARAMETERS, Settings
from etmpc_ros.parameters.files import load_parameter_file

_FILES = [path for each in recorded.RELEASES for path in each.glob("config/**/*.yaml")]
PARAMETER_FILES = [path for path in _FILES if "prior" not in path.name]


def each_of(section):
    entries = recorded.sections(section)
    return pytest.mark.parametrize(("name", "old"), entries, ids=[name for name, _ in entries])


@each_of("commands")
def test_a_command_takes_its_flags_and_needs_no_more(name, old):
    new = surface.commands()[name]
    assert {flag: new.get(flag) for flag in old} == old
    assert [flag for flag in new if new[flag] == "required" and flag not in old] == []


@each_of("executables")
def test_an_executable_is_installed(name, old):
    path, function = surface.executables(recorded.ROOT)[name].split(":")
    assert find_spec(path)
    if find_spec("rclpy") or not name.endswith("_node"):
        assert callable(getattr(import_module(path), function))


@each_of("launch")
def test_a_launch_file_declares_its_arguments(name, old):
    assert surface.launch_arguments(recorded.ROOT)[name].items() >= old.items()


@pytest.mark.parametrize("path", PARAMETER_FILES, ids=lambda path: path.name)
def test_a_released_parameter_file_is_accepted(path):
    (block,) = load_parameter_file(path).values()
    values = block["ros__parameters"]
    settings = Settings(**values)
    for name, value in values.items():
        assert getattr(settings, name) == (tuple(value) if isinstance(value, list) else value)


@pytest.mark.skipif(not find_spec("rclpy"), reason="needs rclpy")
@pytest.mark.parametrize("path", PARAMETER_FILES, ids=lambda path: path.name)
def test_the_launch_files_take_a_released_parameter_file(path, tmp_path, monkeypatch):
    from etmpc_ros.nodes.launching.robot import plan_robot
    from etmpc_ros.nodes.launching.simulation import plan_simulation

    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    given = {"rviz": "false", "params_file": str(path), "namespace": ""}
    preset = path.stem if path.parent.name == "presets" else "jazzy"
    assert (recorded.ROOT / f"config/presets/{preset}.yaml").is_file()
    assert plan_robot(given | {"preset": preset, "odom_topic": "odom"}, recorded.ROOT).processes
    for simulator in ("auto", "embedded"):
        choices = {"simulator": simulator, "headless": "true"}
        assert plan_simulation(given | choices, recorded.ROOT, tmp_path).processes


@each_of("parameters")
def test_a_parameter_keeps_its_default_its_range_and_its_nodes(name, old):
    def plain(value):
        return list(value) if isinstance(value, tuple) else value

    assert plain(getattr(Settings(), name)) == old["default"]
    assert set(PARAMETERS[name].nodes) >= set(old["nodes"].split())
    assert PARAMETERS[name].live >= old["live"]
    for value in (old["default"], *old["takes"]):
        assert getattr(Settings(**{name: value}), name) == PARAMETERS[name].rule.clean(value)


@pytest.mark.skipif(not find_spec("rclpy"), reason="needs rclpy")
@each_of("nodes")
def test_the_real_nodes_have_their_topics_and_services(name, old, tmp_path):
    """`name` is the value of the parameter `output`."""

    def missing():
        found = {node: surface.connections(client.node, node) for node in old}
        return [f"{node} {each}" for node in old for each in old[node] if each not in found[node]]

    with surface.running(tmp_path, list(old), output=name) as client:
        with contextlib.suppress(EtmpcError):
            client.wait(lambda: not missing(), 120, "the connections")
        assert missing() == []
