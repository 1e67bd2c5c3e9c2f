"""Progress on stderr, by a clock that moves only when it is read."""

import itertools
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.plants import Experiment

from etmpc_ros import Polytope, TubeMPC, identify, progress
from etmpc_ros.identification.ranges import finish, hull

PLANT = Experiment.draw(0)


@pytest.fixture
def step_time(monkeypatch):
    """Sets the seconds that each step seems to take."""
    monkeypatch.delenv("ETMPC_PROGRESS", raising=False)
    return lambda seconds: monkeypatch.setattr(
        progress, "monotonic", itertools.count(0.0, seconds).__next__
    )


def work(steps):
    yield from [None] * steps


def test_quick_work_is_silent(step_time, capsys):
    step_time(0.1)
    finish(work(15))
    finish(work(15))
    assert capsys.readouterr() == ("", "")


def test_a_log_gets_ever_rarer_lines(step_time, capsys):
    step_time(1.0)
    finish(work(3600))
    out, err = capsys.readouterr()
    assert not out
    assert err.splitlines() == [
        f"etmpc: setting up, {2**k:,} steps in {2**k} s" for k in range(1, 12)
    ]


def test_a_terminal_gets_one_line_that_goes_away_even_on_an_error(step_time, capsys, monkeypatch):
    def failing():
        yield from work(5)
        raise ZeroDivisionError

    step_time(1.0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with pytest.raises(ZeroDivisionError):
        finish(failing())
    err = capsys.readouterr().err
    assert "5 steps in 5 s" in err
    assert "\n" not in err
    assert not err.rstrip("\r").rpartition("\r")[2].strip()


def test_quick_pieces_add_up_within_a_block(step_time, capsys):
    step_time(1.0)
    with progress.shown("testing"):
        finish(work(1))
        finish(work(1))
    assert capsys.readouterr().err == "etmpc: testing, 2 steps in 2 s\n"


def test_each_slow_call_shows_itself(step_time, capsys):
    step_time(1.0)
    long = Experiment.draw(0, samples=300)
    model = identify(long.batch, long.noise)
    assert "etmpc: identifying" in capsys.readouterr().err
    model.bounds()
    assert "etmpc: bounding the model set" in capsys.readouterr().err
    TubeMPC(model, *(Polytope.box(-9 * np.ones(size), 9 * np.ones(size)) for size in (2, 1)), 1, 1)
    assert "etmpc: " in capsys.readouterr().err


def test_work_in_slices_or_in_the_background_is_silent(step_time, capsys):
    step_time(1.0)
    list(hull(PLANT.interval().slabs))
    with ThreadPoolExecutor(1) as worker:
        worker.submit(PLANT.interval().bounds).result()
    assert capsys.readouterr().err == ""


def test_it_can_be_turned_off(step_time, capsys, monkeypatch):
    step_time(1.0)
    monkeypatch.setenv("ETMPC_PROGRESS", "0")
    finish(work(100))
    assert capsys.readouterr().err == ""
