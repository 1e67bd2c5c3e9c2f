"""Parameter files as people save them. test/nodes checks that rcl reads the cleaned copies."""

from pathlib import Path

import pytest
import yaml

from etmpc_ros.errors import InputError
from etmpc_ros.parameters.files import MAX_BYTES, clean_assignment, read_parameter_file

HEAD = "/**:\n  ros__parameters:\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "mine.yaml").write_bytes(text.encode(encoding))
        return yaml.safe_load(Path(read_parameter_file(tmp_path / "mine.yaml")).read_bytes())

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_encodings_and_line_ends(read, encoding, newline):
    text = f"# Łódź\n\n{HEAD}    data_dir: /data/Łódź\n".replace("\n", newline)
    assert read(text, encoding) == {"/**": {"ros__parameters": {"data_dir": "/data/Łódź"}}}


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("safety_margin: 1e-3", 0.001),
        ("safety_margin: '0.5'", 0.5),
        ("horizon: 010", 10),
        ("max_velocity: [1, .5, 1E0]", [1.0, 0.5, 1.0]),
        ("workspace: [[0, 0], [2, \N{MINUS SIGN}0.5], [0, 2]]", [0.0, 0.0, 2.0, -0.5, 0.0, 2.0]),
        ("learn: No", False),
        ("horizon:\N{NO-BREAK SPACE}5", 5),
        ("data_dir: 2024", "2024"),
        ("not_ours: '7'", "7"),
        ("sample_time: 0,1", "0,1"),
    ],
)
def test_spellings(read, line, expected):
    (value,) = read(f"{HEAD}    {line}\n")["/**"]["ros__parameters"].values()
    assert repr(value) == repr(expected)


def test_anchors_are_expanded_and_empty_blocks_dropped(read):
    text = (
        "one:\n  controller:\n    ros__parameters: &shared\n      horizon: 5\n      learn: true\n"
        "drive:\n  ros__parameters:\n    # output: twist\nsim:\n"
        "two:\n  ros__parameters:\n    <<: *shared\n    horizon: 6\n"
    )
    assert read(text) == {
        "one": {"controller": {"ros__parameters": {"horizon": 5, "learn": True}}},
        "two": {"ros__parameters": {"horizon": 6, "learn": True}},
    }


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("robot_radius:", "line 3: robot_radius has no value"),
        ("robot_radius:  # 0.3", "robot_radius has no value"),
        ("robot_radius: null", "robot_radius has no value"),
        ("data_dir: ~", 'data_dir has no value.*write "~"'),
        ("use_sim_time: NULL", "use_sim_time has no value"),
        ("group:\n      member:", "group.member has no value"),
        ("<<: {workspace: }", "workspace has no value"),
        ("max_velocity: [1, ~, 1]", "max_velocity has an empty element"),
        ("max_velocity: [1, , 1]", "max_velocity has an empty element"),
        ("workspace: [[0, 0],\n      [1,, 0]]", "line 4: workspace has an empty element"),
        ("workspace: [[0, 0], [1, null]]", "workspace has an empty element"),
        ("max_accel:\n    - 1\n    -\n    - 1", "line 5: max_accel has an empty element"),
    ],
)
def test_an_empty_value_is_refused_by_its_key(read, entry, cause):
    with pytest.raises(InputError, match=cause):
        read(f"{HEAD}    {entry}\n    horizon: 5\n")


def test_empty_text_and_an_empty_list_are_values(read):
    values = read(f"{HEAD}    data_dir: ''\n    workspace: []\n    prior_file: '~'\n")
    assert values["/**"]["ros__parameters"] == {"data_dir": "", "workspace": [], "prior_file": "~"}


BOMB = "    a0: &a0 [1, 1, 1, 1]\n" + "".join(
    f"    a{i + 1}: &a{i + 1} [*a{i}, *a{i}, *a{i}, *a{i}]\n" for i in range(20)
)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "mine.yaml is empty"),
        ("horizon: 5\n", "line 1: horizon is in the wrong place.*ros__parameters"),
        ("/**:\n  ros_parameters:\n    horizon: 5\n", "line 3.*ros__parameters"),
        (f"{HEAD}  robot_radius:\n", "line 3: robot_radius is in the wrong place"),
        ("ros__parameters:\n  horizon: 5\n", "node's name"),
        ("/**:\n\tros__parameters:\n", "line 2.*spaces, not tabs"),
        (f"{HEAD}    horizon: 5\n    horizon: 6\n", "line 4: horizon appears twice"),
        (f"{HEAD}    max_velocity: {{x: 1}}\n", "line 3: max_velocity must be a value or a list"),
        (f"{HEAD}    a: &a [*a]\n", "mine.yaml"),
        pytest.param(HEAD + BOMB, "more than 50000 values", id="anchors that multiply"),
        pytest.param("#" * (MAX_BYTES + 1), "mine.yaml", id="too large"),
    ],
)
def test_a_refusal_names_the_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_the_command_line_takes_the_same_spellings():
    assert clean_assignment("drive:max_accel:=[1, 0.5, 2]") == "drive:max_accel:=[1.0, 0.5, 2.0]"
    assert clean_assignment("data_dir:=2024") == 'data_dir:="2024"'
    assert clean_assignment("use_sim_time:=true") == "use_sim_time:=true"
