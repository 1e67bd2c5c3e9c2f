import csv

import numpy as np
import pytest
from matplotlib.image import imread

from etmpc_ros.cli import study
from etmpc_ros.cli.main import main
from etmpc_ros.study import plant, sweep
from etmpc_ros.study.runs import Run, run_elastic


def test_the_command_writes_tables_and_figures(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(study, "QUICK", sweep.Grid((0.2, 0.8), (15,), trials=9))
    assert main(["study", "--quick", "--trials", "1", "--jobs", "2"]) == 0
    folder = tmp_path / "etmpc_study"
    rates, trials, bounds = (
        list(csv.DictReader((folder / f"{name}.csv").read_text().splitlines()))
        for name in ("rates", "trials", "corollary")
    )
    assert len(rates) == len(trials) == 5 * 5
    assert {row["axis"] for row in bounds} == {"x", "y", "yaw"}
    for row in rates:
        assert float(row["certified"]) <= float(row["first_feasible"])
        if (row["method"], row["prior"]) == ("exact", "1"):
            assert row["certified"] == "100"
    for name in ("feasibility", "portraits", "corollary"):
        assert imread(folder / f"{name}.png").std() > 0.05
    printed = capsys.readouterr()
    assert "exact+prior" in printed.out
    assert "5/5" in printed.err

    # A worker process gives what this one does.
    here = {(o.method, o.prior): o.steps for o in sweep.outcomes((sweep.Point(15, 0.2), 0, 0))}
    assert here == {(row["method"], row["prior"] == "1"): int(row["steps"]) for row in trials[:5]}


@pytest.mark.parametrize("option", [("--trials", "0"), ("--jobs", "0"), ("--seed", "-1")])
def test_a_bad_option_is_named(option, capsys):
    assert main(["study", *option]) == 2
    assert f"{option[0]} must be at least" in capsys.readouterr().err


def test_an_output_that_is_a_file_is_refused_before_any_work(tmp_path, capsys):
    (tmp_path / "taken").write_text("mine")
    assert main(["study", "--output", str(tmp_path / "taken")]) == 2
    assert "taken" in capsys.readouterr().err
    assert (tmp_path / "taken").read_text() == "mine"


def test_the_exact_tube_settles_within_1_8_times_the_disturbance():
    ratios = []
    for index in range(15):
        trial, seed = sweep.draw(sweep.PORTRAIT, index, 0)
        run = run_elastic(Run(trial, seed), trial.model(), "exact")
        assert run.certified
        np.testing.assert_allclose(run.centers[-1], plant.TARGET, atol=0.1)
        ratios.append((run.tubes[-1] / trial.noise.bounds()[1]).mean())
    assert 1 <= np.median(ratios) <= 1.8


def test_a_run_on_a_plant_outside_the_model_is_not_certified():
    trial, seed = sweep.draw(sweep.PORTRAIT, 0, 0)
    noisier = plant.Trial(trial.batch, plant.disturbance(3.0), trial.prior)
    run = run_elastic(Run(noisier, seed), trial.model(), "exact")
    assert run.first_feasible
    assert not run.certified
