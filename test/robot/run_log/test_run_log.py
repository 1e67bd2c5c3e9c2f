import json
import resource
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.runs import RECTANGLE, SQUARE, assisted, fan, moving, record, resting

from etmpc_ros.errors import InputError
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.regions import cover
from etmpc_ros.navigation.scan import Scan
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.run_log import RunWriter, outlines, read_run, reader, writer

VERSION_1 = Path(__file__).with_name("version_1.jsonl")


@contextmanager
def disk_that_holds(size):
    """The kernel cuts a write short at this size and refuses the next, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_version_1_log_opens_whole():
    run = read_run(VERSION_1)
    assert run.damaged_lines == 0
    assert run.started.startswith("20")
    assert run.time.tolist() == [0.0, 0.1, 0.2, 0.3]
    assert run.state.tolist() == ["waiting", "moving", "moving", "stopped"]
    assert run.reason.tolist() == ["for a model", "", "", "odometry stopped"]
    assert run.event.tolist() == ["", "", "a sample left the model", ""]
    assert run.certified.tolist() == run.gain_solved.tolist() == [True, True, False, True]
    assert run.used_fallback.tolist() == [False, False, True, False]
    assert run.wheels[1].tolist() == [4, 8, 4, -8]
    assert run.pose[3].tolist() == [1, 0.09, 0.09]
    assert run.goal[1].tolist() == [0, 1, 0]
    assert run.truth[1].tolist() == [1, 0.03, 0.03]
    assert run.residual[1].tolist() == [0.001, -0.002, 0.003]
    assert run.disturbance[1].tolist() == [0.004, 0.004, 0.006]
    assert [run.contraction[1], run.cycle_time[1], *run.tube[1]] == [0.9, 0.002, 0.01, 0.03]
    assert run.slip.shape == run.jitter.shape == (4, 2, 2)
    assert np.isnan([run.slip, run.jitter]).all()
    assert run.assisted.tolist() == [False] * 4
    assert np.isnan([*run.wanted.T, *run.allowed.T, run.intervention]).all()
    assert run.clearance[1] == pytest.approx(0.7 - 0.015 - 0.24, abs=0.002)
    assert run.plans.at(1)[:, 2].tolist() == [0, 0.01, 0.02, 0.03, 0.025]
    assert [run.settings.at(cycle)["max_wheel_speed"] for cycle in (1, 2)] == [16, 12]
    assert run.workspaces.at(0) is None
    assert run.workspaces.at(1).tolist() == SQUARE.tolist()
    assert run.routes.at(1).tolist() == [[1, 0], [1, 0.1]]
    assert [len(run.corridors.at(cycle)) for cycle in (1, 3)] == [2, 0]
    assert (run.footprints.at(1).outer, run.seen.at(1)) == (0.24, None)
    assert run.hits.tolist() == [[1.7, 0, 1, 3], [1.7, 0.38, 1, 3]]
    assert run.grid.is_free(np.array([[-0.4, 0.2], [0.4, 0.2]])).tolist() == [False, True]


def test_cycles_and_a_rotated_map_come_back(tmp_path):
    cells = np.random.default_rng(0).choice([-1, 0, 0, 100], (13, 7))
    grid = Grid((1.0, -2.0, 0.7), 0.1, cells)
    cycles = [moving(1.8e9 + 0.1 * step) for step in range(20)]
    run = read_run(record(tmp_path, cycles, Obstacles().with_map(grid)))
    assert_allclose(run.time - 1.8e9, 0.1 * np.arange(20), atol=1e-4)
    assert_allclose(run.pose, [cycle.pose for cycle in cycles], atol=1e-4)
    assert_allclose(run.slip, [cycle.slip for cycle in cycles])
    assert_allclose(run.jitter, [cycle.jitter for cycle in cycles])
    assert (run.grid.cells == cells).all()
    assert_allclose(run.grid.corners(), grid.corners())


def test_seen_space_is_recorded_once_a_second_in_a_short_line_until_it_is_gone(tmp_path):
    log = RunWriter(tmp_path, Settings())
    for step in range(35):
        log.scene(SQUARE, None, None, None, (fan(500 + step / 100),) if step < 25 else ())
        log.write(moving(step / 10, reason=f"slowed: {step}"))
    log.close()
    run = read_run(log.path)
    assert (run.seen.cycles, run.seen.at(30)) == ([0, 10, 20, 30], [])
    assert_allclose(run.seen.at(15), [outlines.simplified(fan(500.1))], atol=0.0051)
    assert max(len(line) for line in log.path.read_text().split() if '"seen"' in line) < 200


def test_a_new_route_is_recorded_at_once_but_only_once_a_second(tmp_path):
    log, route = RunWriter(tmp_path, Settings()), None
    for step in range(30):
        route = SQUARE + step if step in (0, 13, 14, 15) else route
        log.scene(SQUARE, None, route, None)
        log.write(moving(step / 8))
    log.close()
    routes = read_run(log.path).routes
    assert (routes.cycles, routes.values[-1].tolist()) == ([0, 13, 21], (SQUARE + 15).tolist())


def test_only_the_cycles_that_follow_a_twist_record_one(tmp_path):
    cycles = [moving(0.0), assisted(0.1), assisted(0.2, 0.25, (0.4, -0.2, 1.0)), resting(0.3)]
    path = record(tmp_path, cycles)
    run = read_run(path)
    assert run.assisted.tolist() == [False, True, True, False]
    assert run.wanted[1:3].tolist() == [[0.4, 0, 0], [0.4, -0.2, 1]]
    assert run.allowed[1:3].tolist() == [[0.4, 0, 0], [0.3, -0.15, 0.75]]
    assert_allclose(run.intervention, [np.nan, 0, 0.25, np.nan])
    assert [path.read_text().count(f'"{key}"') for key in ("wanted", "intervention")] == [2, 2]


def test_a_filter_that_changes_its_mind_on_every_cycle_adds_no_plans_or_corridors(tmp_path):
    log = RunWriter(tmp_path, Settings())
    for step in range(24):
        corridor = cover(Obstacles(), SQUARE, np.array([[0, 0], [0.5, 0.01 * step]]), 0.3)
        log.scene(SQUARE, None, None, corridor)
        log.write(assisted(step / 8, (0.2, 0.6, 1.0)[step % 3]))
    log.close()
    run = read_run(log.path)
    assert (len(run), run.corridors.cycles) == (24, [0, 8, 16])
    assert run.plans.cycles == list(range(0, 24, 2))


def test_a_robot_that_is_held_against_a_wall_stops_adding_to_its_log(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "MAX_HELD", 20)
    shares = ([0.5] + [1.0] * 50) * 2
    run = read_run(record(tmp_path, [assisted(k, share) for k, share in enumerate(shares)]))
    assert run.time.tolist() == [*range(22), *range(51, 73)]


def test_clearance_is_that_of_the_shape_of_the_moment(tmp_path):
    log = RunWriter(tmp_path, Settings())
    log.scene(SQUARE, None, None, None)
    for step, (footprint, yaw) in enumerate([((), 0), (RECTANGLE, 0), (RECTANGLE, np.pi / 4)]):
        log.reconfigure(Settings(footprint=footprint))
        log.write(moving(step, pose=np.array([1.0, 0.0, yaw])))
    log.close()
    run = read_run(log.path)
    assert_allclose(1 - run.clearance, [0.24, 0.17, 0.33 / np.sqrt(2)], atol=1e-4)
    assert [run.footprints.at(cycle).is_disc for cycle in range(3)] == [True, False, False]


def test_every_line_is_strict_json_whatever_a_cycle_holds(tmp_path):
    reason = 'two\nlines, "quotes", λ and \u2028'
    odd = moving(0.0, pose=np.array([np.nan, np.inf, 1.0]), certified=np.False_, reason=reason)
    path = record(tmp_path, [odd])
    for line in path.read_text().splitlines():
        json.loads(line, parse_constant=pytest.fail)
    run = read_run(path)
    assert_allclose(run.pose, [[np.nan, np.nan, 1.0]])
    assert (run.reason[0], run.certified[0]) == (reason, False)


def test_a_log_cut_anywhere_keeps_its_whole_lines(tmp_path):
    data, path = VERSION_1.read_bytes(), tmp_path / "cut.jsonl"
    for size in range(data.index(b"\n"), len(data), 37):
        path.write_bytes(data[:size])
        whole = data[: size + 1].split(b"\n")[:-1]
        run = read_run(path)
        assert len(run) == sum(line.startswith(b'{"cycle"') for line in whole)
        assert run.damaged_lines == (b"\n" not in data[size - 1 : size + 1])


@pytest.mark.parametrize(
    "line",
    [
        "\0\0\0",
        "[]",
        '{"cycle":{"state":"idle"}}',
        '{"cycle":{"time":1,"pose":[1,2]}}',
        '{"cycle":{"time":1,"pose":["a",2,3]}}',
        '{"cycle":{"time":1,"wanted":[1,2]}}',
        '{"route":[[1,2,3]]}',
        '{"settings":{}}',
        '{"seen":[[1,2,3]]}',
        '{"seen":[[1,null]]}',
        '{"settings":{"max_wheel_speed":1,"robot_radius":1,"safety_margin":0,"sample_time":1,'
        '"footprint":[1,2]}}',
    ],
)
def test_a_damaged_line_costs_only_itself(tmp_path, line):
    lines = VERSION_1.read_text().splitlines()
    (tmp_path / "run").write_text("\n".join([*lines[:3], line, '{"later_kind":1}', *lines[3:]]))
    run = read_run(tmp_path / "run")
    assert (len(run), run.damaged_lines) == (4, 1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_log_saved_again_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "run").write_text(VERSION_1.read_text(), encoding, newline="\r\n")
    run = read_run(tmp_path / "run")
    assert (len(run), run.damaged_lines) == (4, 0)


def test_what_is_no_run_is_refused_with_the_reason(tmp_path, monkeypatch):
    (tmp_path / "log.csv").write_text("time,x,y,yaw,fl,fr,rl,rr\n")
    (tmp_path / "new").write_text('{"format":"etmpc-run","version":2}\n')
    cases = {"": "holds no run", "gone": "no file", "log.csv": "not a run log", "new": "update"}
    for name, words in cases.items():
        with pytest.raises(InputError, match=words):
            read_run(tmp_path / name)
    monkeypatch.setattr(reader, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="limit"):
        read_run(VERSION_1)


def test_a_new_run_replaces_none_and_is_the_one_that_its_folder_gives(tmp_path):
    first, second = (record(tmp_path, [resting(0.0, state)]) for state in ("idle", "waiting"))
    assert read_run(first).state[0] == "idle"
    assert read_run(tmp_path).path == second


@pytest.mark.parametrize("trouble", ["none", "drift", "flicker"])
def test_a_robot_at_rest_stops_adding_to_its_log(tmp_path, monkeypatch, trouble):
    monkeypatch.setattr(writer, "MAX_NEWS", 20)
    monkeypatch.setattr(writer, "MAX_DISPLACEMENTS", 20)
    log, sizes = RunWriter(tmp_path, Settings()), []
    for step in range(100):
        scan = Scan(0.1 * step, 0.1, np.ones(3), 0.1, 5.0)
        log.scene(SQUARE, Obstacles().with_scan(scan, (0, 0, 0)), None, None)
        pose = np.array([0.1 * step * (trouble == "drift"), 0.0, 0.0])
        log.write(resting(step, pose=pose, reason=str(step * (trouble == "flicker"))))
        log.truth(step, pose)
        sizes.append(log.path.stat().st_size)
    assert sizes[-1] == sizes[0 if trouble == "none" else 21]
    log.write(moving(100.0))
    log.write(resting(100.1, "stopped", reason="a fault"))
    log.close()
    assert read_run(log.path).reason[-1] == "a fault"


def test_a_full_disk_raises_nothing_and_recording_resumes(tmp_path):
    log = RunWriter(tmp_path, Settings())
    log.write(moving(0.0))
    with disk_that_holds(log.path.stat().st_size + 20):
        log.scene(SQUARE, None, None, None)
        log.write(moving(0.1))
        log.write(moving(0.2))
    assert "free some space" in log.failure
    log.write(moving(0.3))
    log.write(moving(0.4))
    log.close()
    run = read_run(log.path)
    assert (run.time.tolist(), run.damaged_lines, log.failure) == ([0.0, 0.3, 0.4], 1, "")
    assert run.workspaces.at(2).tolist() == SQUARE.tolist()


def test_a_disk_that_is_full_from_the_start_raises_nothing(tmp_path):
    with disk_that_holds(0):
        log = RunWriter(tmp_path, Settings())
        log.write(moving(0.0))
        log.truth(0.0, np.zeros(3))
        log.close()
    assert log.path is None
    assert "not recorded" in log.failure
    assert not list(tmp_path.iterdir())
