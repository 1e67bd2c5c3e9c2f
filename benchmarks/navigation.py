"""How quickly and how safely the robot gets through doors, clutter and a lived-in apartment."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.courses import apartment, barn, rooms
from benchmarks.courses.data import MissingDataError
from benchmarks.courses.drive import Trip
from benchmarks.effort import Effort
from benchmarks.tables import table, verdict

Row = list[str]

#: The case, the door's width in m, whether the footprint is set, and the target.
_ROOMS = (
    ("3 m across an empty room", None, False, 1.25),
    ("The disc, a door of 0.90 m", 0.90, False, 1.35),
    ("The disc, a door of 0.70 m", 0.70, False, 1.6),
    ("The footprint, a door of 0.60 m", 0.60, True, 1.5),
    ("The footprint, a door of 0.48 m", 0.48, True, 2.2),
)
_NARROWEST = 0.40  # m
_SMALL_REACHED, _SMALL_RATIO, _SCORE = 0.95, 1.3, 0.47


def measure(effort: Effort) -> str:
    """Time is simulated, so all cores can work at once."""
    outside: dict[str, Callable[[Executor, Effort], Row]] = {
        "BARN at 70% scale": _small_barn,
        "BARN at full scale, 2 m/s": _fast_barn,
        "The apartment, among walkers": _apartment,
    }
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        rows = [*_rooms(pool, effort), ["The footprint's narrowest door", *_doors(pool, effort)]]
        for name, cells in outside.items():
            try:
                rows.append([name, *cells(pool, effort)])
            except MissingDataError as error:
                rows.append([name, "", f"Skipped: {error}", "", "", ""])
    return table(["Case", "Reached", "Result", "Target", "Contacts", "Least gap, mm"], rows)


def _rooms(pool: Executor, effort: Effort) -> Iterator[Row]:
    for name, door, footprint, most in _ROOMS:
        runs = list(pool.map(partial(rooms.cross, door, footprint=footprint), range(effort.seeds)))
        ratios, trips = [run.ratio for run in runs], [run.trip for run in runs]
        result = f"{_figure(np.median(ratios))} of the least time, {_figure(max(ratios))} at worst"
        target = verdict(f"≤ {most}", max(ratios) <= most)
        yield [name, _share([run.is_passed for run in runs]), result, target, *_safety(trips)]


def _doors(pool: Executor, effort: Effort) -> Row:
    searches = list(pool.map(rooms.search_doors, range(effort.seeds)))
    widths = [
        min((door for door, run in tried.items() if run.is_passed), default=math.inf)
        for tried in searches
    ]
    result = f"{_figure(np.median(widths))} m, {_figure(max(widths))} m at worst"
    target = verdict(f"≤ {_NARROWEST:.2f} m", max(widths) <= _NARROWEST)
    return [
        "",
        result,
        target,
        *_safety([run.trip for tried in searches for run in tried.values()]),
    ]


def _small_barn(pool: Executor, effort: Effort) -> Row:
    runs = list(pool.map(barn.attempt, barn.numbers()[:: effort.stride]))
    reached, ratio = [run.is_reached for run in runs], np.median([run.ratio for run in runs])
    targets = [
        verdict(f"≥ {_SMALL_REACHED:.0%} reached", np.mean(reached) >= _SMALL_REACHED),
        verdict(f"≤ {_SMALL_RATIO}", ratio <= _SMALL_RATIO),
    ]
    result = f"{_figure(ratio)} of the reference time"
    return [_share(reached), result, "; ".join(targets), *_safety([run.trip for run in runs])]


def _fast_barn(pool: Executor, effort: Effort) -> Row:
    runs = list(pool.map(barn.race, barn.numbers()[:: effort.stride]))
    reached, score = _share([run.is_reached for run in runs]), np.mean([run.score for run in runs])
    target = verdict(f"≥ {_SCORE}", score >= _SCORE)
    return [reached, f"A score of {score:.3f}", target, *_safety([run.trip for run in runs])]


def _apartment(pool: Executor, effort: Effort) -> Row:
    apartment.grid()
    runs = [run for some in pool.map(apartment.errands, range(effort.outings)) for run in some]
    trips, reachable = [run.trip for run in runs], [run for run in runs if run.is_reachable]
    reached = [run.trip.has_arrived for run in reachable]
    moving, resting = (sum(trip.contacts(moving=m) for trip in trips) for m in (True, False))
    way, seconds = sum(run.way for run in reachable), sum(run.trip.seconds for run in reachable)
    result = (
        f"{way:.0f} m in {seconds / 60:.0f} min; {len(runs) - len(reachable)} goals out of reach"
    )
    target = verdict("All in reach, no contact in motion", all(reached) and not moving)
    contacts = f"{moving} in motion, {resting} at rest"
    return [_share(reached), result, target, contacts, _safety(trips)[1]]


def _figure(value: float) -> str:
    """A failure counts as infinite."""
    return f"{value:.2f}" if math.isfinite(value) else "∞"


def _share(successes: Sequence[bool]) -> str:
    return f"{sum(successes)} of {len(successes)}"


def _safety(trips: Sequence[Trip]) -> Row:
    contacts = sum(trip.contacts() for trip in trips)
    least = min(trip.gaps.min() for trip in trips)
    return [f"**{contacts}**" if contacts else "0", f"{1e3 * least:.0f}"]
