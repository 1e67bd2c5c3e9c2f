from dataclasses import fields, replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from support.runs import RECTANGLE, SQUARE, fan, moving, record, resting

from etmpc_ros.navigation.grid import Grid
from etmpc_ros.navigation.obstacles import Cloud, Obstacles
from etmpc_ros.parameters import Settings
from etmpc_ros.report import timeline
from etmpc_ros.report.charts import MAX_BINS, Charts
from etmpc_ros.report.floor import Floor
from etmpc_ros.report.headlines import clock, headlines
from etmpc_ros.robot.run_log import RunWriter, read_run


def test_the_headlines_of_a_known_drive(tmp_path):
    cycles = [moving(0.1 * step, certified=step != 7) for step in range(100)]
    cycles.append(resting(10.0, "arrived", pose=np.array([0.003, 1.004, 2 * np.pi - 0.01])))
    cycles.append(resting(11.0, "blocked", reason="no route"))
    cycles[99] = replace(cycles[99], used_fallback=True)
    shown = {each.label: each for each in headlines(read_run(record(tmp_path, cycles)))}
    assert shown["Goals reached"].note == "within 5 mm, 0.010 rad"
    assert shown["Certified"].note == "100 cycles, 1 fell back"
    assert shown["Stops"].note == "and 1 other event"
    assert [label for label, each in shown.items() if each.alarming] == ["Certified"]
    del shown["Driven"]
    values = ["1", "1", "99 %", "76.0 cm", "3.0 cm", "50 %", "2.0 ms"]
    assert [each.value for each in shown.values()] == values


def test_an_event_is_listed_once_and_every_stop_is_kept(tmp_path):
    cycles = [
        moving(0.0),
        moving(0.1, certified=False, reason="uncertified", event="pushed"),
        moving(0.2),
        moving(0.3, certified=False, reason="backing away"),
        resting(0.4, "stopped", certified=False, reason="first", event="slipped"),
        resting(0.5, "stopped", reason="second"),
    ]
    events = timeline.events(read_run(record(tmp_path, cycles)))
    assert [(each.cycle, each.kind, each.text) for each in events] == [
        (0, "moving", ""),
        (1, "event", "pushed"),
        (2, "moving", "certified again"),
        (3, "event", "backing away"),
        (4, "event", "slipped"),
        (4, "stopped", "first"),
        (5, "stopped", "second"),
    ]


def test_the_distance_leaves_out_what_the_controller_did_not_drive(tmp_path):
    cycles = [resting(-9.0, pose=np.array([-1.0, 0, 0])), *(moving(0.1 * k) for k in range(101))]
    driven = headlines(read_run(record(tmp_path, cycles)))[-1]
    assert (driven.value, driven.note) == ("3.0 m", "in 10 s")


def test_chart_time_cuts_pauses_and_runs_on_when_the_clock_jumps_back(tmp_path):
    cycles = [moving(0.0), resting(0.1, "arrived"), moving(9e4), moving(9e4 + 0.1), moving(5.0)]
    time = timeline.chart_time(read_run(record(tmp_path, cycles)))
    assert time[[0, 2, 3, 4]] == pytest.approx([0.0, 2.0, 2.1, 2.2])
    assert [clock(seconds) for seconds in (59.96, 9e4)] == ["1:00.0", "25:00:00"]


def test_an_hour_is_drawn_with_few_points_and_keeps_a_single_peak(tmp_path):
    run = read_run(record(tmp_path, [moving(0.0)]))
    columns = {each.name: getattr(run, each.name) for each in fields(run)}
    repeated = {
        name: np.repeat(column, 36_000, axis=0)
        for name, column in columns.items()
        if isinstance(column, np.ndarray)
    }
    hour = replace(run, **repeated | {"time": 0.1 * np.arange(36_000)})
    hour.cycle_time[12_345] = 0.04
    axes = Figure().subplots()
    Charts(hour).cycle_time(axes)
    minutes, milliseconds = axes.lines[0].get_data()
    assert len(minutes) == 2 * MAX_BINS
    assert milliseconds.max() == 40
    assert minutes[milliseconds.argmax()] == pytest.approx(1234.5 / 60, abs=0.15)


@pytest.mark.parametrize(("name", "bound"), [("slip", 1.0), ("jitter", 4.0)])
def test_a_sample_beyond_its_bound_gets_a_dot_on_its_own_chart(tmp_path, name, bound):
    cycles = [moving(0.1 * step) for step in range(5)]
    getattr(cycles[3], name)[0, 1] = 0.009
    charts = Charts(read_run(record(tmp_path, cycles)))
    position, heading = Figure().subplots(2)
    charts.noise(name, position, 0)
    charts.noise(name, heading, 1)
    assert "beyond bound" not in [line.get_label() for line in position.lines]
    assert heading.lines[0].get_ydata() == pytest.approx([bound] * 5)
    assert heading.lines[-1].get_xydata().tolist() == [pytest.approx([0.3, 9.0])]


def test_resting_outside_is_one_event_and_does_not_count_against_the_drive(tmp_path):
    outside = [
        resting(time, pose=np.array([time, 0.0, 0.0]), certified=False) for time in (3.0, 4.0)
    ]
    run = read_run(record(tmp_path, [moving(0.0), resting(0.1), *outside]))
    (event,) = (each for each in timeline.events(run) if each.kind == "event")
    assert (event.cycle, "outside its workspace" in event.text) == (2, True)
    assert {each.label: each.value for each in headlines(run)}["Certified"] == "100 %"


def test_a_wait_is_one_event_however_its_reason_flickers_and_is_shaded(tmp_path):
    reasons = ["", "slowed: a", "", "waiting: a post", "waiting: b", "slowed: a", "waiting: c"]
    reasons += [""] * 4 + ["waiting: a door"] * 2
    cycles = [moving(0.5 * step, reason=reason) for step, reason in enumerate(reasons)]
    run = read_run(record(tmp_path, [*cycles, resting(6.5, "blocked")]))
    assert [(each.cycle, each.kind, each.text) for each in timeline.events(run)] == [
        (0, "moving", ""),
        (3, "waits", "for 2.0 s: a post"),
        (11, "waits", "for 1.0 s: a door"),
        (13, "blocked", ""),
    ]
    assert headlines(run)[-1].note == "in 6 s, 3 s of it waiting"
    axes = Figure().subplots()
    Charts(run).activity(axes)
    bands = {each.get_label(): each.get_paths() for each in axes.collections}
    assert [band.vertices[:2, 0].tolist() for band in bands["waiting"]] == [
        [1.5, 2.5],
        [3.0, 3.5],
        [5.5, 6.5],
    ]


def test_the_floor_shows_the_footprint_what_was_seen_and_what_only_passed_by(tmp_path):
    log, post = RunWriter(tmp_path, Settings(footprint=RECTANGLE)), [1.8, 0.0]
    for second in range(12):
        hits = Cloud(np.array([post, [0.1 * second, 1.5]][: 1 + (second < 3)]))
        log.scene(SQUARE, Obstacles(hits=hits), None, None, (fan(0.1 * second),))
        log.write(moving(float(second)))
    log.close()
    run, axes = read_run(log.path), Figure().subplots()
    Floor(run).draw(axes)
    drawn = {each.get_label(): each for each in (*axes.lines, *axes.collections)}
    assert drawn["lidar hits"].get_xydata().tolist() == [post]
    assert drawn["passing hits"].get_xdata().tolist() == [0.0, 0.1, 0.2]
    assert len(drawn["seen free"].get_paths()) == 12
    assert {len(path) for path in drawn["swept by the robot"].get_paths()} == {5}
    assert "around the footprint" in [each.note for each in headlines(run)]


def test_a_map_that_is_mostly_unknown_is_cropped_to_its_rooms(tmp_path):
    cells = np.full((400, 400), -1)
    cells[179:241, 169:231] = 100
    cells[180:240, 170:230] = 0
    log = RunWriter(tmp_path, Settings())
    log.scene(5 * SQUARE, Obstacles().with_map(Grid((-10, -10, 0), 0.05, cells)), None, None)
    for second in range(5):
        log.write(moving(float(second)))
    log.close()
    floor, axes = Floor(read_run(log.path)), Figure().subplots()
    assert [*floor.low, *floor.high] == pytest.approx([-1.7, -1.2, 1.7, 2.2], abs=0.1)
    assert [each.get_label() for each in floor.key(axes)] == ["map", "not mapped"]
