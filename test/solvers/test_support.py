"""`SupportProgram` against SciPy, and with a DAQP that is wrong or gives up."""

import numpy as np
import pytest
from scipy.optimize import linprog

from etmpc_ros.solvers import support
from etmpc_ros.solvers.highs import LinearProgram
from etmpc_ros.solvers.support import SupportProgram


def polytope(seed, equalities):
    """Slabs of very different widths in six dimensions. Each equality is there twice."""
    rng = np.random.default_rng(seed)
    rows = np.vstack([rng.normal(size=(30, 6)), *[rng.normal(size=(equalities, 6))] * 2])
    widths = 10 ** rng.uniform(-3, 0, (2, len(rows))) * (np.arange(len(rows)) < 30)
    values = rows @ rng.normal(size=6)
    return rows, values - widths[0], values + widths[1]


def assert_exact(rows, lower, upper):
    program = SupportProgram(rows, lower, upper, np.ones(len(rows)))
    for direction in [*np.random.default_rng(0).normal(size=(4, 6)), rows[0], -rows[-1]]:
        both_sides = np.vstack([rows, -rows]), np.concatenate([upper, -lower])
        expected = -linprog(-direction, *both_sides, bounds=(None, None), method="highs").fun
        optimum = program.maximize(direction)
        assert optimum.value == pytest.approx(expected, abs=1e-8)
        assert optimum.multipliers @ rows == pytest.approx(direction, abs=1e-9)
        proven = optimum.multipliers @ np.where(optimum.multipliers > 0, upper, lower)
        assert optimum.value >= proven


@pytest.mark.parametrize("equalities", [0, 2, 6])
@pytest.mark.parametrize("seed", range(3))
def test_daqp_alone_finds_and_proves_each_maximum(seed, equalities, monkeypatch):
    monkeypatch.delattr(LinearProgram, "_solve")
    assert_exact(*polytope(seed, equalities))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda *_: None,
        lambda point, multipliers: (point, 0.999 * multipliers),
        lambda point, multipliers: (point + 1.0, multipliers),
        lambda point, multipliers: (point * np.nan, multipliers),
    ],
)
def test_a_wrong_proposal_is_never_believed(spoil, monkeypatch):
    honest = support._Projector.maximize
    monkeypatch.setattr(support._Projector, "maximize", lambda *given: spoil(*honest(*given)))
    assert_exact(*polytope(0, 2))


@pytest.mark.parametrize(
    ("rows", "lower", "upper", "expected"),
    [
        ([[1, 0]], [0], [1], np.inf),
        ([[1, 0], [0, 1]], [0, -np.inf], [1, 2], 3.0),
        ([[1, 1], [0, 0]], [0, -1], [1, 1], 1.0),
        ([[1, 1], [1, 1]], [0, 2], [1, 3], -np.inf),
        ([[1, 1], [1, 1]], [1, 2], [1, 2], -np.inf),
        ([[1, 1], [1, 1]], [1, 2], [1, 3], -np.inf),
    ],
)
def test_open_and_empty_sets(rows, lower, upper, expected):
    given = (np.array(each, dtype=float) for each in (rows, lower, upper))
    program = SupportProgram(*given, np.ones(len(rows)))
    assert program.maximize(np.ones(2)).value == pytest.approx(expected)
