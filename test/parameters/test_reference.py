"""Holds the parameter reference and the commented YAML to the declarations."""

import re
from pathlib import Path

import pytest
import yaml

from etmpc_ros.parameters import PARAMETERS, Settings
from etmpc_ros.parameters.locations import config_dir

YAML = (config_dir() / "etmpc.yaml").read_text(encoding="utf-8")
PAGE = (Path(__file__).parents[2] / "docs/parameters.md").read_text(encoding="utf-8")
ROWS = {
    cells[0].strip("`"): cells[1:]
    for line in PAGE.partition("## Reference")[2].splitlines()
    if line.startswith("| `") and (cells := line.strip("| ").split(" | "))
}


def values(text):
    return yaml.safe_load(text)["/**"]["ros__parameters"]


def test_the_yaml_gives_the_defaults():
    assert Settings(**values(YAML)) == Settings()


def test_the_yaml_names_every_parameter_and_its_examples_are_valid():
    examples = values(re.sub(r"# (\w+: )", r"\1", YAML))
    assert list(examples) == list(PARAMETERS)
    assert Settings(**examples).workspace


def test_the_reference_lists_every_parameter_in_order():
    assert list(ROWS) == list(PARAMETERS)


@pytest.mark.parametrize("name", PARAMETERS)
def test_both_say_what_the_declaration_says(name):
    declared = PARAMETERS[name]
    default, *rest = ROWS[name]
    assert declared.rule.clean(yaml.safe_load(default.strip("`"))) == declared.default
    live = "yes" if declared.live else "no"
    assert rest == [declared.rule.allowed, ", ".join(declared.nodes), live, declared.description]
    assert declared.description.replace("`", "") in YAML.replace("\n    # ", " ")
