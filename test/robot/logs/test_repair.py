"""Logs as people have them give the model of the clean log."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.log_forms import (
    EPOCH,
    arrivals,
    assert_same_model,
    clean_model,
    drive,
    polled,
    row_per_message,
)
from support.logs import fit

from etmpc_ros.robot.fitting.samples import cut
from etmpc_ros.robot.logs.log import Log, load_log, pair_by_time
from etmpc_ros.robot.logs.repair import repaired

SHARED = Path(os.environ.get("ETMPC_LOGS", Path(__file__).parents[4] / "shared/data/logs"))
pytestmark = pytest.mark.filterwarnings("error")


def notes(log):
    return " ".join(repaired(log).notes)


def assert_has_the_times(log, source):
    """Of the poses in motion, up to a latency that all share."""
    log = repaired(log)
    is_fast = np.hypot(*np.diff(source.poses[:, :2], axis=0).T) > 0.1 * np.diff(source.time)
    true = dict(zip(map(tuple, source.poses[1:][is_fast]), source.time[1:][is_fast], strict=True))
    rows = zip(log.time, map(tuple, log.poses), strict=True)
    errors = [time - true[pose] for time, pose in rows if pose in true]
    assert len(errors) > 0.9 * len(true)
    assert np.ptp(errors) < 0.003


@pytest.mark.parametrize("noise", [0.001, 0.0])
@pytest.mark.parametrize(("rate", "logger"), [(50, 100), (30, 100), (40, 50), (24.9, 50), (10, 50)])
def test_a_logger_that_is_faster_than_the_pose_source(rate, logger, noise):
    source = drive(rate, noise=noise)
    log = polled(source, logger)
    assert_has_the_times(log, source)
    assert "repeated pose" in notes(log)
    if noise:
        assert_same_model(fit(log).model, clean_model(source))


def test_a_logger_with_jitter_and_a_source_that_loses_poses():
    source = drive(40)
    kept = source.keeping(np.arange(len(source.time)) % 70 > 0)
    assert_same_model(fit(polled(kept, 100, jitter=0.002)).model, clean_model(source))


def test_a_sound_log_stays_as_it_is_even_where_the_robot_rests_without_noise():
    for noise in (0.001, 0.0):
        log = drive(noise=noise).log
        after = repaired(log)
        assert after.notes == ()
        np.testing.assert_array_equal(after.poses, log.poses)
        np.testing.assert_array_equal(after.wheels, log.wheels)
        np.testing.assert_allclose(np.diff(after.time), np.diff(log.time), atol=2e-6)


def test_true_times_that_are_uneven_stay():
    source = drive(100)
    source = source.keeping(np.random.default_rng(0).random(len(source.time)) < 0.4)
    assert notes(source.log) == ""
    assert_has_the_times(source.log, source)


def test_a_standstill_keeps_its_samples_beside_a_slow_source():
    source = drive(25, noise=0.0)
    samples, _ = cut(polled(source, 100), 0.1)
    assert np.diff(samples.log.time[samples.first]).max() < 0.2
    assert_same_model(fit(polled(source, 100)).model, clean_model(source))


def test_a_pose_that_freezes_in_motion_is_left_out():
    log = drive().log
    poses = log.poses.copy()
    poses[200:215] = poses[200]
    assert "froze on 14 rows" in notes(replace(log, poses=poses))
    assert fit(replace(log, poses=poses)).glitches == 0


@pytest.mark.parametrize(
    "network",
    [(0.1, 1e-4), (0.06, 0.0), (0.25, 1e-3), (0.3, 1e-4, 0.8)],
    ids=["even", "equal times", "long", "uneven"],
)
@pytest.mark.parametrize("has_own_rows", [False, True])
def test_bursts(network, has_own_rows):
    source = drive()
    late = arrivals(source.time, *network)
    log = row_per_message(source, late) if has_own_rows else replace(source.log, time=late)
    assert_has_the_times(log, source)
    assert "in bursts" in notes(log)
    model, clean = fit(log).model, clean_model(source)
    assert_same_model(model, clean, 1.1)
    assert model.lag + model.delay == pytest.approx(clean.lag + clean.delay, abs=0.01)


def test_one_stall_among_punctual_poses():
    source = drive()
    late = np.where(np.abs(source.time - 4) < 0.2, 4.2, source.time)
    assert_has_the_times(row_per_message(source, late), source)


def test_bursts_that_lost_a_pose():
    source = drive()
    kept = source.keeping(~np.isin(np.arange(len(source.time)), [152, 263, 644]))
    assert_has_the_times(row_per_message(kept, arrivals(kept.time, 0.1)), source)


def with_latest_command(source, late):
    return Log(late, source.poses, source.wheels_at(late))


def with_mean_command(source, late):
    return pair_by_time(late, source.poses, source.command_time, source.wheels)


@pytest.mark.parametrize("form", [with_latest_command, with_mean_command])
@pytest.mark.parametrize("uneven", [0.0, 0.5])
def test_bursts_whose_rows_have_the_commands_at_their_arrival(form, uneven):
    source = drive()
    short, long = (form(source, arrivals(source.time, each, uneven=uneven)) for each in (0.07, 0.3))
    assert_same_model(fit(short).model, clean_model(source))
    assert "commands only once per burst" in notes(long)


def test_bursts_in_step_with_the_commands_leave_only_the_delay_open():
    source = drive()
    log = with_latest_command(source, arrivals(source.time, 0.1))
    assert_same_model(fit(log).model, clean_model(source))
    assert "delay may be off" in notes(log)


def test_bursts_from_an_uneven_source_are_named():
    source = drive(100)
    source = source.keeping(np.random.default_rng(0).random(len(source.time)) < 0.4)
    assert "header stamp" in notes(row_per_message(source, arrivals(source.time, 0.2)))


def on_change_only(source):
    rows = np.append(True, np.diff(source.twists, axis=0).any(axis=1))
    return replace(source, command_time=source.command_time[rows], twists=source.twists[rows])


def one_wheel_per_row(log):
    rows = np.repeat(np.arange(len(log)), np.where(log.has_pose, 1, 4))
    log = log[rows]
    is_own = np.cumsum(~log.has_pose)[:, None] % 4 == np.arange(4)
    return replace(log, wheels=np.where(is_own, log.wheels, np.nan))


@pytest.mark.parametrize(
    "form",
    [
        row_per_message,
        lambda source: row_per_message(on_change_only(source)),
        lambda source: one_wheel_per_row(row_per_message(source)),
        lambda source: (log := row_per_message(source))[np.argsort(log.has_pose, kind="stable")],
        lambda source: replace(source.log, time=(EPOCH + source.time) * 1e9),
        lambda source: replace(source.log, time=(EPOCH + source.time) * 1e3),
        lambda source: replace(source.log, time=source.time * 1e9),
    ],
    ids=["messages", "on change", "wheel topics", "topic by topic", "ns", "ms", "simulated ns"],
)
@pytest.mark.parametrize("rate", [50, 13])
def test_rows_and_times(form, rate):
    result = fit(form(drive(rate)))
    assert_same_model(result.model, clean_model(drive(rate)))
    assert result.samples_rejected <= 2


def test_a_silent_commander_is_believed_only_while_the_robot_keeps_its_speed():
    time, wheels = np.arange(200) / 50, np.full((200, 4), np.nan)
    wheels[[*range(0, 50, 5), *range(150, 200, 5)]] = 4.0
    for driven, is_known in ((time, True), (np.minimum(time, 1.4), False)):
        log = repaired(Log(time, np.outer(driven, [0.2, 0, 0]), wheels))
        assert (log.has_wheels[50:150] == is_known).all()


def test_rows_without_a_pose_do_not_break_the_chain_of_samples():
    samples, lost = cut(row_per_message(drive(13)), 0.1)
    assert lost == 0
    assert np.isin(samples.last[samples.last <= samples.first[-1]], samples.first).all()


def test_a_second_repair_changes_nothing():
    source = drive(30)
    for log in (polled(source, 50), row_per_message(source, arrivals(source.time, 0.2))):
        once = repaired(log)
        twice = repaired(once)
        assert twice.notes == once.notes
        np.testing.assert_allclose(np.diff(twice.time), np.diff(once.time), atol=2e-6)


@pytest.mark.skipif(not SHARED.is_dir(), reason="the logs are not here; ETMPC_LOGS names them")
@pytest.mark.parametrize("name", ["repeated_poses", "row_per_message", "topic_columns"])
def test_the_shared_logs(name):
    clean, other = (fit(load_log(SHARED / f"{each}.csv")).model for each in ("clean", name))
    assert_same_model(other, clean)
