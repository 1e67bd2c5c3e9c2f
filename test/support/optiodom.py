"""The two logs of a real robot, where they are at hand."""

import os
from functools import cache
from pathlib import Path

import pytest

from etmpc_ros.robot.logs.log import load_log

FOLDER = Path(os.environ.get("ETMPC_OPTIODOM", Path(__file__).parents[3] / "shared/data/optiodom"))
NAMES = ("clockwise", "anticlockwise")


@cache
def optiodom(name):
    if not FOLDER.is_dir():
        pytest.skip("the OptiOdom logs are not here; ETMPC_OPTIODOM names their folder")
    return load_log(FOLDER / f"square_{name}.csv")
