"""The files that each release wrote, and the program that wrote them."""

import runpy
from operator import attrgetter
from types import SimpleNamespace

import pytest
from release import recorded, surface

from etmpc_ros.cli.main import main
from etmpc_ros.robot.logs.model_files import load_model

pytestmark = pytest.mark.parametrize("release", recorded.RELEASES, ids=attrgetter("name"))


def test_every_field_reads_as_it_did_in_the_release(release):
    opened = SimpleNamespace(**surface.stored(release))
    for path, digest in recorded.load(release, "interface")["stored"].items():
        assert surface.digest(attrgetter(path)(opened)) == pytest.approx(digest, rel=1e-9), path
    assert opened.run.damaged_lines == 0


def test_the_model_drives_the_robot_that_it_was_made_for(release, tmp_path):
    program = runpy.run_path(str(release / "program.py"))
    program["drive"](load_model(*release.glob("model_*.json")), tmp_path)


def test_the_program_runs_unchanged(release, tmp_path):
    program = runpy.run_path(str(release / "program.py"))
    program["drive"](program["identify"](tmp_path), tmp_path)


def test_the_log_is_identified_with_the_prior_and_with_the_model(release, capsys):
    (log,) = release.glob("log_*.csv")
    for prior in (release / "config/rosbot_xl_prior.yaml", *release.glob("model_*.json")):
        assert main(["identify", str(log), "--prior", str(prior)]) == 0
        assert "Warning" not in capsys.readouterr().out


def test_the_run_is_reported(release, tmp_path):
    page, picture = tmp_path / "run.html", tmp_path / "run.png"
    assert main(["report", str(release), "--output", str(page), "--png", str(picture)]) == 0
    assert "arrived" in page.read_text()
    assert picture.read_bytes().startswith(b"\x89PNG")
