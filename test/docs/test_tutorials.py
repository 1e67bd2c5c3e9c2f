"""The tutorials' code, taken from their Markdown, does what the pages show and say."""

import numpy as np
import pytest
from support.optiodom import FOLDER as REAL_LOGS
from support.pictures import assert_is_picture

from docs.figures import optiodom
from docs.figures.tutorials import FOLDER, NUMBER, Tutorial, wording
from etmpc_ros.robot.logs.log import load_log
from etmpc_ros.robot.logs.model_files import load_model
from etmpc_ros.sim.robot import SimRobot
from etmpc_ros.sim.traits import RobotTraits, rolling

#: Like OptiOdom's robot in size, with even wheels and a quieter pose.
SMALL = RobotTraits(wheel_radius=0.03, wheel_separation=0.2, odom_rate=100.0)


def assert_as_shown(tutorial, *, same_numbers=True):
    """Solvers differ between versions, so a figure may be off by 10%, or 2 in its last decimal."""
    blocks = [block for block in tutorial.needing(None) if block.shown is not None]
    assert blocks
    for block in blocks:
        assert wording(block.excerpt) == wording(block.shown)
        pairs = zip(NUMBER.findall(block.excerpt), NUMBER.findall(block.shown), strict=True)
        for printed, shown in pairs if same_numbers else ():
            decimals = len(shown.partition(".")[2])
            near = pytest.approx(float(shown), rel=0.1, abs=2.01 * 0.1**decimals * (decimals > 0))
            assert float(printed) == near, f"run python -m docs.figures for:\n{block.excerpt}"


def exit_codes(tutorial):
    return [code for block in tutorial.needing(None) for code in block.exit_codes]


def write_square(path, direction, turn):
    """A simulated log like OptiOdom's: along one axis only, with a turn at each corner."""
    robot, rows, rng = SimRobot(SMALL), [], np.random.default_rng(0)
    for now in np.arange(0.0, 32.0, 0.01):
        phase = now % 8.0
        straight, turning = (np.clip(2 * x, 0, 1) for x in (2 - abs(phase - 2), 2 - abs(phase - 6)))
        wheels = rolling(SMALL) @ [*(0.09 * straight * np.array(direction)), turn * turning]
        wheels += rng.uniform(-0.1, 0.1, 4) * wheels.any()  # No real wheel keeps its speed exactly.
        rows += [[stamp, *pose, *wheels] for stamp, pose in robot.advance(now + 1e-6)]
        robot.command_wheels(now + 1e-6, wheels)
    np.savetxt(path, rows, delimiter=",", header="time,x,y,yaw,fl,fr,rl,rr", comments="")


def test_every_block_of_every_tutorial_has_a_test():
    """The demo is run by test/nodes, and what needs a bag or a robot by test_own_robot.py.

    What needs ROS is checked by test_filter_tutorial.py.
    """
    needs = {
        page.stem: {block.needs for block in Tutorial(page.stem, FOLDER).blocks}
        for page in FOLDER.glob("*.md")
    }
    assert needs == {
        "first-drive": {None, "make"},
        "linear-plant": {None},
        "real-log": {None, "bag", "robot", "run"},
        "safety-filter": {None, "ros"},
    }
    (demo,) = Tutorial("first-drive", FOLDER).needing("make")
    assert demo.commands == [["make", "demo"]]


def test_the_first_drive(tmp_path):
    tutorial = Tutorial("first-drive", tmp_path).follow()
    assert_as_shown(tutorial)
    assert_is_picture(tmp_path / "first_drive.png")


def test_the_linear_plant(tmp_path):
    tutorial = Tutorial("linear-plant", tmp_path).follow()
    assert_as_shown(tutorial)
    assert_is_picture(tmp_path / "linear_plant.png")
    path, steps = tutorial.names["path"], tutorial.names["steps"]
    assert tutorial.names["broken"] == [100]
    assert (np.abs(path) <= [1.0, 0.6]).all()
    assert max(abs(step.input[0]) for step in steps) <= 4.0


def test_the_real_log_on_simulated_logs_of_the_same_form(tmp_path):
    made = tmp_path / "made"
    made.mkdir()
    write_square(made / "square_clockwise.csv", direction=(1, 0), turn=-0.45)
    write_square(made / "square_anticlockwise.csv", direction=(0, 1), turn=0.45)
    optiodom.write_originals(made, tmp_path)

    tutorial = Tutorial("real-log", tmp_path).follow()
    assert_as_shown(tutorial, same_numbers=False)
    assert exit_codes(tutorial) == [0, 2, 0, 0, 0]
    assert_is_picture(tmp_path / "real_log.png")
    for name in optiodom.FILES:
        converted, true = load_log(tmp_path / name), load_log(made / name)
        assert converted.wheels == pytest.approx(true.wheels, abs=1e-3)
    assert load_model(tmp_path / "both.json").model_set.contains(
        np.eye(3), 0.1 * SMALL.wheel_to_body
    )


@pytest.mark.skipif(
    not REAL_LOGS.is_dir(), reason="ETMPC_OPTIODOM names no folder of OptiOdom logs"
)
def test_the_real_log(tmp_path):
    optiodom.write_originals(REAL_LOGS, tmp_path)
    tutorial = Tutorial("real-log", tmp_path).follow()
    assert_as_shown(tutorial)
    assert exit_codes(tutorial) == [0, 2, 0, 0, 0]
    assert_is_picture(tmp_path / "real_log.png")


@pytest.mark.parametrize(
    ("shown", "error"), [("took 9.0 s", AssertionError), ("…\nfailed", ValueError)]
)
def test_a_page_that_shows_other_output_fails(tmp_path, shown, error):
    tutorial = Tutorial("linear-plant", tmp_path)
    block = tutorial.blocks[0]
    block.shown, block.printed, tutorial.blocks = shown, "took 5.0 s\n", [block]
    with pytest.raises(error):
        assert_as_shown(tutorial)
