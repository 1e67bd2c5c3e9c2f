"""The anchor's bound, against odometry and a localiser that are as wrong as they may be."""

import cmath
import math
from dataclasses import dataclass, field, replace

import numpy as np
import pytest

from etmpc_ros.parameters import Settings
from etmpc_ros.robot.estimation.localizer import Correction, Localizer
from etmpc_ros.robot.estimation.odometry import Sample

EXACT = Settings(
    global_frame="map",
    safety_margin=0.0,
    odometry_drift=(0.0, 0.0, 0.0),
    localizer_yaw_error=0.0,
    localizer_timeout=60.0,
)
STEP = 0.02


@dataclass
class Trip:
    """The odometry reports `twist`, and the true robot strays from that by all that is allowed.

    `error` gives each fix's error as a share of its bound, and `jitter` that of the odometry.
    """

    settings: dict
    twist: tuple = (0.5, 0.0, 0.0)
    period: float = 1.0
    latency: float = 0.0
    jitter: tuple = (0.0, 0.0)
    aim: complex = 1j
    sign: float = 1.0
    error: object = field(default=lambda: (1j, -1.0))
    seconds: float = 6.0

    def excess(self, **believed):
        """By how much the anchor is wronger than it admits: position, heading."""
        truth = replace(EXACT, **self.settings)
        jitter = np.array(believed.pop("jitter", self.jitter))
        settings = replace(truth, **believed)
        localizer, (shift, veer, twist) = Localizer(settings), truth.odometry_drift
        way, turn = STEP * complex(*self.twist[:2]), STEP * self.twist[2]
        place, yaw, seen, seen_yaw, fixes, worst = 3 - 2j, 3.0, 1j, -1.0, [], np.full(2, -np.inf)
        for count in range(round(self.seconds / STEP)):
            now = 50.0 + count * STEP
            is_fix = count % round(self.period / STEP) == 0
            shaken = seen + is_fix * self.jitter[0]
            reported = np.array([shaken.real, shaken.imag, seen_yaw + is_fix * self.jitter[1]])
            localizer.odometry(now, Sample(now, reported), settings)
            if is_fix:
                off, slant = self.error()
                fix = place + truth.safety_margin * off * cmath.exp(1j * yaw)
                heading = math.remainder(yaw + truth.localizer_yaw_error * slant, math.tau)
                fixes.append((now, np.array([fix.real, fix.imag, heading])))
            if fixes and fixes[0][0] + self.latency <= now + 1e-9:
                localizer.add(now, *fixes.pop(0))
            localizer.update(now, settings, jitter)
            if (anchor := localizer.anchor) is not None:
                x, y, found = anchor.to_global.poses(np.array([seen.real, seen.imag, seen_yaw]))
                errors = abs(complex(x, y) - place), abs(math.remainder(found - yaw, math.tau))
                worst = np.maximum(
                    worst, np.subtract(errors, anchor.error) - [truth.safety_margin, 0]
                )
            true_turn = turn + self.sign * (veer * abs(way) + twist * abs(turn))
            place += way * cmath.exp(1j * (yaw + true_turn / 2))
            place += shift * (abs(way) + 0.22 * abs(turn)) * self.aim * cmath.exp(3j)
            seen += way * cmath.exp(1j * (seen_yaw + turn / 2))
            yaw, seen_yaw = yaw + true_turn, seen_yaw + turn
        return worst


NO_DRIFT = {"odometry_drift": (0.0, 0.0, 0.0)}
SPIN = (0.0, 0.0, 1.0)
#: Each trip, what the controller would have to ignore for its bound to fail, and which bound.
TERMS = {
    "drift with the way": (Trip({"odometry_drift": (0.05, 0, 0)}), NO_DRIFT, 0),
    "drift on the spot": (
        Trip({"odometry_drift": (0.05, 0, 0)}, SPIN),
        {"wheel_separation": 0.01},
        0,
    ),
    "veering": (Trip({"odometry_drift": (0, 0.05, 0)}), NO_DRIFT, 1),
    "the bend of veering": (Trip({"odometry_drift": (0, 0.05, 0)}), NO_DRIFT, 0),
    "turning too far": (Trip({"odometry_drift": (0, 0, 0.05)}, SPIN), NO_DRIFT, 1),
    "the localiser's heading": (Trip({"localizer_yaw_error": 0.03}), {"localizer_yaw_error": 0}, 1),
    "the bend of that": (Trip({"localizer_yaw_error": 0.03}), {"localizer_yaw_error": 0}, 0),
    "jitter at the fix": (Trip({}, jitter=(0.01, 0.0)), {"jitter": (0, 0)}, 0),
    "jitter of the heading": (Trip({}, jitter=(0.0, 0.02)), {"jitter": (0, 0)}, 1),
    "drift while a fix is on its way": (
        Trip({"odometry_drift": (0.05, 0, 0)}, period=0.2, latency=0.7),
        NO_DRIFT,
        0,
    ),
}


@pytest.mark.parametrize("name", TERMS)
def test_each_term_of_the_bound_is_needed_and_enough(name):
    trip, ignored, which = TERMS[name]
    assert (trip.excess() <= 1e-9).all()
    assert trip.excess(**ignored)[which] > 0.004


def test_what_averaging_leaves_uncorrected_stays_in_the_bound():
    """Noise across the drift makes the anchor average, and all the while lag behind."""
    signs = iter(np.resize([1, -1], 1000))
    settings = {"odometry_drift": (0.1, 0.0, 0.0), "safety_margin": 0.01}
    trip = Trip(settings, period=0.1, error=lambda: (-0.95j + 0.3 * next(signs), 0.0))
    assert -0.002 < trip.excess()[0] <= 1e-9


@pytest.mark.parametrize("seed", range(10))
def test_the_bound_holds_on_random_trips(seed):
    rng = np.random.default_rng(seed)
    settings = {
        "odometry_drift": tuple(rng.uniform(0, 0.1, 3)),
        "localizer_yaw_error": rng.uniform(0, 0.05),
        "safety_margin": rng.uniform(0, 0.04),
    }
    trip = Trip(
        settings,
        tuple(rng.uniform(-0.6, 0.6, 3)),
        period=STEP * rng.integers(1, 60),
        latency=STEP * rng.integers(0, 30),
        aim=cmath.exp(1j * rng.uniform(0, 7)),
        sign=rng.choice([-1, 1]),
        error=lambda: (cmath.exp(1j * rng.uniform(0, 7)), rng.choice([-1, 1])),
    )
    assert (trip.excess() <= 1e-5).all()  # The bound counts chords of the way, and the trip arcs.


class Bench:
    """A robot that drives along x at 0.5 m/s. Its stamps are `skew` ahead of the node's clock."""

    def __init__(self, skew=0.0, speed=0.5):
        self.settings, self.now, self.skew = Settings(global_frame="map"), 50.0, skew
        self.localizer, self.speed = Localizer(self.settings), speed
        self.start, self.jitter = 0.0, np.zeros(2)
        self.run(1.0)

    def run(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.now += STEP
            sample = Sample(self.now, self.pose())
            self.localizer.odometry(self.now + self.skew, sample, self.settings)
        return self.localizer.update(self.now, self.settings, self.jitter)

    def pose(self, age=0.0):
        return np.array([self.start + self.speed * (self.now - age - 50.0), 0.0, 0.0])

    def fix(self, stamp, shift=2.0, age=0.0):
        self.localizer.add(self.now, stamp, self.pose(age) + np.array([shift, 0.0, 0.0]))
        return self.run(STEP)

    @property
    def shift(self):
        return self.localizer.anchor.to_global.shift

    @property
    def fault(self):
        return self.localizer.fault(self.now, self.settings)


@pytest.mark.parametrize("clock", ["odometry", "node"])
def test_a_late_fix_is_matched_with_the_odometry_of_its_stamp_on_either_clock(clock):
    bench = Bench(skew=700.0)
    bench.fix(bench.now - 0.61 + 700.0 * (clock == "odometry"), age=0.61)
    assert bench.shift == pytest.approx(2.0)


@pytest.mark.parametrize("stamp", [0.0, 52.0])
def test_a_fix_with_no_stamp_or_one_from_the_future_counts_from_its_arrival(stamp):
    bench = Bench()
    bench.fix(stamp)
    assert bench.shift == pytest.approx(2.0)


def test_a_fix_waits_for_odometry_that_new():
    bench = Bench()
    bench.localizer.add(bench.now + 0.03, bench.now + 0.03, bench.pose(-0.03))
    bench.run(STEP)
    assert bench.localizer.anchor is None
    bench.run(STEP)
    assert bench.shift == pytest.approx(0.0)


def test_an_older_fix_does_not_undo_a_newer_one():
    bench = Bench()
    bench.fix(bench.now)
    bench.fix(bench.now - 0.5, shift=5.0, age=0.5)
    assert bench.shift == pytest.approx(2.0)


@pytest.mark.parametrize(
    ("stamp", "shift", "words"),
    [
        (lambda now: 51.0, 2.0, "stamps do not advance"),
        (lambda now: now - 30.0, 2.0, "stamps are -30.0 s from the odometry's"),
        (lambda now: now, math.nan, "NaN"),
        (lambda now: math.inf, 2.0, "NaN"),
    ],
)
def test_fixes_of_no_use_count_as_silence_and_the_fault_says_why(stamp, shift, words):
    bench = Bench()
    bench.fix(51.0)
    for _ in range(5):
        assert not bench.fault
        bench.run(0.4)
        bench.fix(stamp(bench.now), shift)
    assert "localizer_timeout" in bench.fault
    assert words in bench.fault
    bench.fix(bench.now)
    assert not bench.fault


def test_a_stamp_that_fits_both_clocks_adds_the_way_between_its_two_readings():
    bench = Bench(skew=0.4)
    for _ in range(2):
        bench.fix(bench.now)
        assert 0.19 < abs(bench.shift - 2.0) <= bench.localizer.anchor.error[0] < 0.23


def test_a_pose_that_stays_exactly_the_same_while_the_robot_moves_is_no_fix():
    bench = Bench()
    for _ in range(30):
        bench.localizer.add(bench.now, bench.now, np.array([0.5, 0.0, 0.0]))
        bench.run(0.1)
    assert bench.shift == pytest.approx(0.0)
    assert "its pose is frozen" in bench.fault


@pytest.mark.parametrize(("gap", "jump"), [(0.01, (0.3, 0.0, 0.0)), (1.0, (0.0, 0.0, 0.0))])
def test_a_jump_or_a_gap_of_the_odometry_counts_as_error_until_a_fix_from_after_it(gap, jump):
    bench = Bench(speed=0.0)
    bench.fix(bench.now)
    bench.now += gap
    bench.start = 0.3
    bench.localizer.odometry(bench.now, Sample(bench.now, bench.pose(), jump), bench.settings)
    bench.fix(bench.now - 0.005)
    assert bench.localizer.anchor.error[0] >= 0.3
    assert bench.shift == pytest.approx(2.0 - jump[0])
    bench.fix(bench.now)
    assert bench.localizer.anchor.error[0] < 0.001
    assert bench.shift == pytest.approx(2.0)


def test_jitter_at_rest_is_no_way():
    bench, rng = Bench(speed=0.0), np.random.default_rng(0)
    bench.jitter = np.array([0.003, 0.003])
    bench.fix(bench.now)
    for _ in range(300):
        bench.start = rng.uniform(-0.003, 0.003)
        bench.run(0.1)
    assert bench.localizer.anchor.error[0] == pytest.approx(0.003)


@pytest.mark.parametrize("leap", [(0.3, 0.0, 0.0), (0.0, 0.0, 0.3)])
def test_a_fix_that_contradicts_the_odometry_is_believed_only_if_the_next_agrees(leap):
    bench = Bench(speed=0.0)

    def fix(share):
        bench.localizer.add(bench.now, bench.now, share * np.array(leap))
        return bench.run(0.1), bool(bench.localizer.anchor.doubt)

    fix(0)
    assert [fix(1), fix(0)] == [(Correction.SMALL, True), (Correction.SMALL, False)]
    assert bench.localizer.anchor.to_global == (0.0, 0.0)
    assert [fix(1), fix(1)] == [(Correction.SMALL, True), (Correction.RELOCATION, False)]
    assert bench.localizer.anchor.to_global == pytest.approx((leap[0], leap[2]))
    assert "the localiser moved the robot by 0." in bench.localizer.warnings(bench.now)[0]
    assert [fix(2), fix(2)] == [(Correction.SMALL, True), (Correction.REPEAT, False)]
    for share in [3, 4] * 12:
        fix(share)
    assert "the localiser and the odometry disagree by" in bench.fault


def test_fixes_that_are_steadily_late_are_called_so():
    bench = Bench()
    bench.run(1.0)
    bench.fix(bench.now - 1.5, age=1.5)
    assert "late" in bench.localizer.anchor.remark


def test_noise_is_averaged_at_rest_and_a_quiet_localiser_is_believed_at_once():
    noisy, quiet, rng, shifts = Bench(speed=0.0), Bench(speed=0.0), np.random.default_rng(0), []
    for _ in range(100):
        noisy.run(0.08)
        noisy.fix(noisy.now, 2.0 + rng.uniform(-0.03, 0.03))
        quiet.fix(quiet.now)
        shifts.append(noisy.shift.real)
    assert np.abs(np.array(shifts[50:]) - 2.0).max() < 0.01
    assert quiet.fix(quiet.now, 2.02) is Correction.SMALL
    assert quiet.shift == pytest.approx(2.02)
