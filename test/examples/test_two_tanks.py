import re
import runpy
from pathlib import Path

import pytest


def test_the_example_reaches_one_goal_and_stops_short_of_the_overflow(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "two_tanks.py"))
    first, *lines = capsys.readouterr().out.splitlines()
    reachable, too_high = ([float(x) for x in re.findall(r"-?\d+\.\d", line)] for line in lines)
    assert first.endswith("True")
    assert reachable[1] == pytest.approx(reachable[0], abs=0.4)
    assert 7.0 < too_high[1] < too_high[0]
    assert 14.0 < too_high[2] <= 15.0
