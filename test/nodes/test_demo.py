"""`etmpc demo`, run as a user runs it."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support.maps import pgm, write_map
from support.rig import REAL_PATIENCE

import etmpc_ros
from etmpc_ros.cli.demo import failures
from etmpc_ros.cli.main import main
from etmpc_ros.nodes.demo import DemoResult, Visit


@contextlib.contextmanager
def demo(folder, module="etmpc_ros"):
    paths = [str(Path(file).parents[1]) for file in (etmpc_ros.__file__, __file__)]
    paths.append(os.environ.get("PYTHONPATH"))
    process = subprocess.Popen(
        [sys.executable, "-m", module, "demo", "--output", "my démo"],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    with process:
        try:
            yield process
        finally:
            process.kill()


def nodes_in(folder):
    """The processes that work in this folder."""
    found = []
    for link in Path("/proc").glob("[0-9]*/cwd"):
        with contextlib.suppress(OSError):
            found += [link.parent.name] * (link.readlink() == folder / "my démo")
    return found


def test_it_does_the_job_prints_its_figures_draws_them_and_leaves_nothing_running(tmp_path):
    with demo(tmp_path, "support.stepped_demo") as process:
        output, _ = process.communicate(timeout=900)
    assert process.returncode == 0, output
    assert (output.count("Collecting"), output.count("Driving to")) == (1, 3), output
    for figure in ("Goal 3 error", "Least clearance", "Tube half-width", "Cycle time"):
        assert figure in output
    for name, start in [("demo.png", b"\x89PNG"), ("demo.gif", b"GIF8"), ("report.html", b"<!")]:
        assert (tmp_path / "my démo" / name).read_bytes().startswith(start)
    assert nodes_in(tmp_path) == []


@pytest.mark.parametrize(("how", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_its_nodes_end_with_it(tmp_path, how, code):
    deadline = time.monotonic() + REAL_PATIENCE
    with demo(tmp_path) as process:
        while len(nodes_in(tmp_path)) < 5:
            assert time.monotonic() < deadline
            time.sleep(0.05)
        process.send_signal(how)
        assert process.wait(REAL_PATIENCE) == code
    while nodes_in(tmp_path):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_ctrl_c_is_not_lost_while_a_node_is_forked(tmp_path):
    script = """
import os, pathlib, signal, sys
from etmpc_ros.nodes.stack import Stack, private_network
signal.signal(signal.SIGINT, signal.default_int_handler)
os.register_at_fork(after_in_parent=lambda: signal.raise_signal(signal.SIGINT))
try:
    with private_network(), Stack(pathlib.Path(sys.argv[1]), {}) as stack:
        stack.start("drive")
except KeyboardInterrupt:
    sys.exit(130)
"""
    assert subprocess.run([sys.executable, "-c", script, tmp_path], check=False).returncode == 130


@pytest.mark.parametrize(
    ("distance", "angle", "clearance", "wheel", "problem"),
    [
        (0.011, 0.0, 0.1, 16.0, "missed"),
        (0.0, 0.021, 0.1, 16.0, "missed"),
        (0.0, 0.0, -0.001, 16.0, "touched"),
        (0.0, 0.0, 0.1, -16.1, "max_wheel_speed"),
    ],
)
def test_a_miss_or_a_violation_fails_it(distance, angle, clearance, wheel, problem):
    outcome = DemoResult([Visit((0.0, 0.0, 0.0), "arrived", distance, angle)], clearance)
    (found,) = failures(outcome, np.full((1, 4), wheel))
    assert problem in found


def test_a_bad_map_is_refused_before_any_node_starts(tmp_path, capsys):
    path = write_map(tmp_path, pgm([[0, 205]]))
    assert main(["demo", "--map", str(path), "--output", str(tmp_path / "out")]) == 2
    assert "map.yaml: the map has no free cell" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
