import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support import bags
from support.logs import collected, fitted
from support.maps import two_rooms

from etmpc_ros.cli.main import main
from etmpc_ros.cli.simulate import failures
from etmpc_ros.parameters.locations import config_dir
from etmpc_ros.report import style
from etmpc_ros.robot.executive.states import State
from etmpc_ros.robot.logs.log import log_to_text
from etmpc_ros.robot.logs.model_files import model_to_text
from etmpc_ros.robot.run_log import read_run
from etmpc_ros.sim.rehearsal import GoalResult
from etmpc_ros.sim.tour import Door, Leg, Tour

LOG = collected(4).log


@pytest.fixture
def simulate(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.json").write_text(model_to_text(fitted(4).model))
    (tmp_path / "log.csv").write_text(log_to_text(LOG))

    def call(*words, parameters=None):
        if parameters:
            (tmp_path / "lab.yaml").write_text(f"/**:\n  ros__parameters: {{{parameters}}}\n")
            words = (*words, "--params-file", "lab.yaml")
        code = main(["simulate", *map(str, words)])
        printed = capsys.readouterr()
        return code, printed.err or printed.out

    return call


@pytest.fixture
def no_pixels(monkeypatch):
    """The report's figures are made but not rendered, for a test that does not look at them."""
    monkeypatch.setattr(style, "encoded", lambda figure, kind: b"")


def numbers(printed, label):
    line = re.search(f"^{label}  (.*)", printed, re.MULTILINE)[1]
    return [float(number) for number in re.findall(r"\d+\.?\d*", line)]


def test_a_good_model_passes_and_the_figures_are_those_of_its_run_log(simulate, tmp_path):
    code, printed = simulate("model.json", "--params-file", config_dir() / "etmpc.yaml")
    assert (code, printed.splitlines()[-1]) == (0, "Passed.")
    assert "Warning" not in printed
    run = read_run(tmp_path / "etmpc_simulation")
    assert "Goals reached" in run.path.with_suffix(".html").read_text()
    seconds, ratio, millimetres, _ = numbers(printed, "2 m ahead")
    arrived = np.flatnonzero(run.state == "arrived")[0]
    assert seconds == pytest.approx(run.time[arrived] - run.time[run.moving][0], abs=0.11)
    assert ratio == pytest.approx(seconds / (2 / 0.5 + 0.5 / 0.6), abs=0.006)
    assert millimetres < 10
    assert run.truth[arrived] == pytest.approx([2, 0, 0], abs=0.02)
    widest = 1e3 * np.nanmax(run.tube[run.moving])
    assert numbers(printed, "Tube half-width")[1] == pytest.approx(widest, abs=0.06)
    corner = run.workspaces.values[0][1] + [-0.24, 0.24]
    gap = np.hypot(*(run.truth[-1, :2] - corner))
    assert numbers(printed, "Corner")[0] == pytest.approx(gap, abs=0.005)
    assert 0.52 < numbers(printed, "Narrowest door")[0] < 0.8


@pytest.mark.usefixtures("no_pixels")
def test_parameters_and_a_logs_residuals_take_effect(simulate, tmp_path):
    parameters = "robot_radius: 1, max_velocity: [0.4, 0.4, 1], max_acel: 1, sim_lag: 0.5"
    code, printed = simulate("model.json", "--log", "log.csv", parameters=parameters)
    assert code == 0
    assert "with the residuals of log.csv" in printed
    assert "did you mean max_accel?" in printed
    assert "sim_lag has no effect" in printed
    seconds, ratio, *_ = numbers(printed, "2 m ahead")
    assert 1 < ratio == pytest.approx(seconds / (2 / 0.4 + 0.4 / 0.6), abs=0.006)
    assert 2.04 < numbers(printed, "Narrowest door")[0] < 2.4
    run = read_run(tmp_path / "etmpc_simulation")
    assert 2e-4 < np.std((run.pose - run.truth)[run.moving, 2]) < 0.02


def test_a_map_is_driven_from_room_to_room(simulate, tmp_path):
    code, printed = simulate("model.json", "--map", two_rooms(tmp_path))
    assert (code, printed.splitlines()[-1]) == (0, "Passed.")
    assert (printed.count("\nGoal "), printed.count("door")) == (3, 0)
    run = read_run(tmp_path / "etmpc_simulation")
    along = (run.truth[:, :2] - [10, -5]) @ [np.cos(0.6), np.sin(0.6)]
    assert along.min() < 1 < 3 < along.max()


@pytest.mark.usefixtures("no_pixels")
def test_the_log_of_another_robot_fails(simulate, tmp_path):
    (tmp_path / "other.csv").write_text(log_to_text(replace(LOG, wheels=-LOG.wheels)))
    code, printed = simulate("model.json", "--log", "other.csv", "--output", "out")
    assert code == 1
    assert "FAILED: '2 m ahead'" in printed
    assert (tmp_path / "out/run_0001.html").is_file()


@pytest.mark.usefixtures("simulate")
def test_a_bag_is_replayed_without_ros_and_a_miss_sets_the_exit_code(tmp_path):
    odometry = bags.topic(bags.odometry, LOG.time, LOG.poses)
    twists = bags.topic(bags.twist, LOG.time, LOG.wheels)
    bags.write_bag(tmp_path / "bag", {"/odom": odometry, "/cmd_vel": twists})
    script = (
        "import sys; sys.modules['rclpy'] = None; import etmpc_ros.cli.main as m; exit(m.main())"
    )
    words = ["simulate", "model.json", "--log", "bag", "--tolerance", "1e-6", "1"]
    done = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, "")
    assert "with the residuals of /odom and /cmd_vel" in done.stdout
    assert "FAILED: 'Round a crate' missed its goal by over 1e-06 m" in done.stdout


@pytest.mark.parametrize(
    ("words", "parameters", "cause"),
    [
        (["gone.json"], "", "cannot read gone.json"),
        (["log.csv"], "", "log.csv"),
        ([config_dir() / "rosbot_xl_prior.yaml"], "", "is a prior, not a model"),
        (["model.json", "--log", "gone.csv"], "", "cannot read gone.csv"),
        (["model.json", "--log", "model.json"], "", "model.json has no header"),
        (["model.json", "--log", "short.csv"], "", "short.csv cannot be replayed.*too short"),
        (["model.json", "--odom-topic", "odom"], "", "go with --log"),
        (["model.json", "--params-file", "gone.yaml"], "", "cannot read gone.yaml"),
        (["model.json", "--output", "log.csv"], "", "cannot write log.csv"),
        (["model.json", "--tolerance", "nan", "1"], "", "--tolerance takes a positive"),
        (["model.json", "--map", "map.pgm"], "", "give the YAML file"),
        (["model.json", "--seed", "-1"], "", "seed is -1"),
        (["model.json"], "max_velocity: [1, 1]", "lab.yaml: parameter max_velocity"),
        (["model.json"], "horizon: ", "lab.yaml, line 2: horizon has no value"),
        (["model.json"], "sample_time: 0.05", "refuses model.json.*made for sample_time 0.1"),
        (["wild.json"], "", "the controller refuses wild.json: ."),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(simulate, tmp_path, words, parameters, cause):
    (tmp_path / "short.csv").write_text(log_to_text(LOG[:3]))
    if words == ["wild.json"]:
        version_1 = config_dir().parent / "test/robot/logs/version_1/model.json"
        wild = r'"disturbance_half_widths": [1, 1, 1]'
        text = re.sub(r'"disturbance_half_widths": \[.*?\]', wild, version_1.read_text())
        (tmp_path / "wild.json").write_text(text)
    code, printed = simulate(*words, parameters=parameters)
    assert code == 2
    assert re.search(cause, printed)
    assert not (tmp_path / "etmpc_simulation").exists()


def test_each_miss_and_contact_is_a_failure(tmp_path):
    good, door = GoalResult(State.ARRIVED, "arrived", 6.0, 0.001, 0.001), Door(0.7, True, 0.05)

    def problems(arrival=good, corner=good, clearance=0.1, doors=(door,)):
        tour = Tour([Leg("leg", arrival, 5.0)], corner, 0.1, clearance, tmp_path)
        return "; ".join(failures(tour, list(doors), [0.03, 0.06]))

    assert not problems()
    assert "missed" in problems(replace(good, distance=0.031))
    assert "missed" in problems(replace(good, angle=0.061))
    assert "blocked" in problems(replace(good, state=State.BLOCKED, status="blocked"))
    assert "corner" in problems(corner=replace(good, state=State.STOPPED))
    assert "touched an obstacle" in problems(clearance=-0.001)
    assert "touched a door of 0.60" in problems(doors=[door, Door(0.6, False, -0.001)])
    assert "no door" in problems(doors=[Door(1.8, False, 0.5)])
