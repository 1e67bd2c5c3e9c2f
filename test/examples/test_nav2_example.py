"""The example for Nav2's simple commander, with the real one, against the real nodes."""

import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("nav2_simple_commander", reason="needs nav2_simple_commander, from Nav2")

from support.stacks import assert_at, ready

SCRIPT = Path(__file__).parents[2] / "examples/nav2/patrol.py"


def test_the_patrol_reaches_both_poses_and_comes_back(tmp_path):
    with (
        ready(tmp_path, ()) as rig,
        subprocess.Popen([sys.executable, SCRIPT], stdout=subprocess.PIPE, text=True) as script,
    ):
        try:
            rig.wait(lambda: script.poll() is not None, 120.0, "the script to end")
        finally:
            script.kill()
        output = script.stdout.read()
        assert (script.returncode, output.count("succeeded")) == (0, 3)
        assert "m to go" in output
        assert max(pose[1] for _, pose in rig.truth) == pytest.approx(0.8, abs=0.02)
        assert_at(rig.come_to_rest(), (0.0, 0.0, 0.0))
