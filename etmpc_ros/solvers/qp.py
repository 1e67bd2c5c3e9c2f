"""Small programs whose bounds change on every cycle, through DAQP, OSQP or HiGHS.

Each keeps its workspace and starts from its last answer. None raises: a failure, a missed
deadline or an absurd answer gives None, since whatever a solver does, the caller has a plan to fall
back on. It must still check what it gets.
"""

from abc import ABC, abstractmethod
from contextlib import suppress
from time import perf_counter
from typing import Protocol

import daqp
import highspy
import numpy as np
from scipy import sparse

from etmpc_ros.arrays import Array
from etmpc_ros.solvers.active_set import ActiveSet, Candidate
from etmpc_ros.solvers.highs import load
from etmpc_ros.solvers.regions import Regions

SOLVERS = ("daqp", "osqp")
#: By how much an answer may break a constraint.
TOLERANCE = 1e-7
_ABSURD = 1e30
_OSQP_MARGIN = 5e-5
#: OSQP's iterations before each attempt to polish its answer, and the guesses of each attempt.
_OSQP_SPELLS, _GUESSES = [10 * 2**doubling for doubling in range(10)], 6
#: OSQP's first ρ, for rows of length one.
_OSQP_RHO = 100.0


class Program(Protocol):
    """A fixed objective over `lower <= rows x <= upper`."""

    def solve(self, lower: Array, upper: Array) -> Array | None:
        """The optimal x for these bounds, if the solver finds it."""


class DaqpLeastNorm:
    """Minimises ‖x‖ with DAQP, a dual active-set method that is exact and quick when warm."""

    def __init__(self, rows: Array, time_limit: float = 0.0) -> None:
        self._rows = np.ascontiguousarray(rows)
        self._settings = {"primal_tol": TOLERANCE, "time_limit": time_limit}
        self._revised: Array | None = None
        #: Those of the last answer, one per row: zero unless the row is active.
        self.multipliers = np.zeros(len(rows))
        #: Whether that answer was zero. Only then is it worth trying zero without the solver.
        self._was_free = False
        free = np.full(len(rows), _ABSURD)
        self._model = self._start(-free, free)

    def revise(self, rows: Array) -> None:
        """Take other rows of the same shape."""
        self._rows = self._revised = np.ascontiguousarray(rows)

    def solve(self, lower: Array, upper: Array) -> Array | None:
        if self._was_free and lower[lower.argmax()] <= 0.0 <= upper[upper.argmin()]:
            return np.zeros(self._rows.shape[1])
        rows, self._revised = self._revised, None
        try:
            model = self._model = self._model or self._start(lower, upper)
            if model is not None and model.update(None, None, rows, upper, lower) >= 0:
                point, cost, status, info = model.solve()
                if status > 0 and _is_sane(point, self._rows):
                    self.multipliers, self._was_free = info["lam"], cost == 0.0
                    return point
        except Exception:  # `suppress` would add a tenth to the time of a warm solve.
            pass
        self._model = None  # A failed solve leaves a working set that would spoil the next.
        return None

    def _start(self, lower: Array, upper: Array) -> daqp.Model | None:
        size, model = self._rows.shape[1], daqp.Model()
        status, _ = model.setup(np.eye(size), np.zeros(size), self._rows, upper, lower)
        if status < 0:
            return None
        model.settings = self._settings
        return model


class OsqpLeastNorm:
    """Minimises ‖x‖ with OSQP, which reveals the active set long before it converges.

    So it runs in spells, and after each its answer is polished on that set. It is not asked again
    while the set stays optimal. An answer that cannot be polished is less exact, so OSQP aims
    inside the bounds.

    Rows come in units of their limits. OSQP's own rescaling undoes that, and slows it tenfold.
    """

    def __init__(self, rows: Array, time_limit: float = 0.0) -> None:
        import osqp  # Slow to import, and not the default.

        self._rows, self._time_limit = rows, time_limit or 1e10
        self._sides = np.vstack([rows, -rows])
        self._active = ActiveSet(self._sides, np.arange(0), TOLERANCE)
        self._rho = _OSQP_RHO / (np.median(np.square(rows).sum(axis=1)) or 1.0)
        self._rho_has_moved = False
        self._solver = osqp.OSQP()
        size, free = rows.shape[1], np.full(len(rows), np.inf)
        self._solver.setup(
            sparse.identity(size, format="csc"),
            np.zeros(size),
            sparse.csc_matrix(rows),
            -free,
            free,
            rho=self._rho,
            alpha=1.8,
            eps_abs=_OSQP_MARGIN / 5,
            eps_rel=_OSQP_MARGIN / 50,
            eps_prim_inf=1e-9,
            scaling=0,
            verbose=False,
        )
        with suppress(ValueError):  # OSQP 1.0 does not offer this setting.
            self._solver.update_settings(check_dualgap=False)

    def solve(self, lower: Array, upper: Array) -> Array | None:
        bounds = np.concatenate((upper, -lower))
        last = self._active.candidate(bounds)
        if last.is_optimal:
            return last.point
        with suppress(Exception):
            if self._prepare(lower + _OSQP_MARGIN, upper - _OSQP_MARGIN, last):
                point = self._search(bounds)
                if point is not None and _is_sane(point, self._rows):
                    return point
        self._active = ActiveSet(self._sides, np.arange(0), TOLERANCE)
        return None

    def _prepare(self, lower: Array, upper: Array, start: Candidate) -> bool:
        """Give OSQP these bounds and a warm start, unless the bounds leave no room."""
        if not (lower <= upper).all():
            return False
        if self._rho_has_moved:  # What suited one hard problem slows the usual ones.
            self._solver.update_settings(rho=self._rho)
            self._rho_has_moved = False
        self._solver.update(l=lower, u=upper)
        multipliers = np.zeros((2, len(lower)))
        multipliers.put(self._active.indices, np.maximum(start.multipliers, 0.0))
        self._solver.warm_start(x=start.point, y=multipliers[0] - multipliers[1])
        return True

    def _search(self, bounds: Array) -> Array | None:
        deadline = perf_counter() + self._time_limit
        for iterations in _OSQP_SPELLS:
            if (left := deadline - perf_counter()) <= 0.0:
                break
            self._solver.update_settings(max_iter=iterations, time_limit=left)
            result = self._solver.solve(raise_error=False)
            self._rho_has_moved |= result.info.rho_updates > 0
            if result.info.status == "primal infeasible":
                break
            if (point := self._polish(bounds, result.y)) is not None:
                return point
            if result.info.status == "solved":
                return np.array(result.x, dtype=float)
        return None

    def _polish(self, bounds: Array, multipliers: Array) -> Array | None:
        """The exact optimum, if its active set is the one that OSQP shows, or nearly."""
        pushes = np.concatenate((multipliers, -multipliers))
        shown = (pushes > 1e-9 * pushes.max()) & (bounds < _ABSURD)
        active = ActiveSet(self._sides, shown.nonzero()[0], TOLERANCE)
        for _ in range(_GUESSES):
            candidate = active.candidate(bounds)
            if candidate.is_optimal:
                self._active = active
                return candidate.point
            active = active.corrected(candidate)
        return None


class Linear(ABC):
    """Minimises cost·x, with the solver that a subclass brings.

    Given `regions`, the program is theirs: the two arguments of `solve` are together its
    parameters, the answer is its outputs, and the solver is asked only in a new region.
    """

    def __init__(self, regions: Regions | None) -> None:
        self._regions = regions

    def solve(self, lower: Array, upper: Array) -> Array | None:
        """The optimum for these bounds, if it is found."""
        if self._regions is None:
            return self._minimize(lower, upper)
        return self._regions.solve(np.concatenate((lower, upper)), self._search)

    def _search(self, upper: Array) -> tuple[Array, Array] | None:
        point = self._minimize(np.full(len(upper), -np.inf), upper)
        return None if point is None else (point, self._active())

    @abstractmethod
    def _minimize(self, lower: Array, upper: Array) -> Array | None:
        """Ask the solver."""

    @abstractmethod
    def _active(self) -> Array:
        """The indices of the independent rows on which the solver's last answer rests."""


class DaqpLinear(Linear):
    """Minimises cost·x with DAQP, for x and cost of about size one.

    The point of a polyhedron that is nearest to −t·cost solves the linear program exactly once t
    is large enough, and is then the solution of least norm (Mangasarian and Meyer, 1979).
    """

    def __init__(
        self, cost: Array, rows: Array, time_limit: float = 0.0, regions: Regions | None = None
    ) -> None:
        super().__init__(regions)
        self._nearest = DaqpLeastNorm(rows, time_limit)
        self.revise(cost, rows)

    def revise(self, cost: Array, rows: Array) -> None:
        """Take another cost and other rows of the same shapes. Not for a program with regions."""
        self._far = -1e4 * cost
        self._shift = rows.dot(self._far)
        self._nearest.revise(rows)

    def _minimize(self, lower: Array, upper: Array) -> Array | None:
        step = self._nearest.solve(lower - self._shift, upper - self._shift)
        return None if step is None else self._far + step

    def _active(self) -> Array:
        return np.flatnonzero(self._nearest.multipliers)


class HighsLinear(Linear):
    """Minimises cost·x with HiGHS, whose sparse simplex wins on larger programs."""

    def __init__(
        self, cost: Array, rows: Array, time_limit: float = 0.0, regions: Regions | None = None
    ) -> None:
        super().__init__(regions)
        self._time_limit, self._indices = time_limit, np.arange(len(rows), dtype=np.int32)
        self.revise(cost, rows)

    def revise(self, cost: Array, rows: Array) -> None:
        """Take another cost and other rows of the same shapes. Not for a program with regions."""
        self._rows, free = rows, np.full(len(rows), np.inf)
        self._highs = load(rows, -free, free)
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), -cost)

    def _minimize(self, lower: Array, upper: Array) -> Array | None:
        highs = self._highs
        with suppress(Exception):
            if self._time_limit:  # HiGHS counts the time of all solves together.
                highs.setOptionValue("time_limit", highs.getRunTime() + self._time_limit)
            highs.changeRowsBounds(len(lower), self._indices, lower, upper)
            highs.run()
            if highs.getModelStatus().name == "kOptimal":
                point = np.array(highs.getSolution().col_value)
                return point if _is_sane(point, self._rows) else None
        return None

    def _active(self) -> Array:
        basic = highspy.HighsBasisStatus.kBasic
        return np.flatnonzero([each != basic for each in self._highs.getBasis().row_status])


def least_norm(solver: str, rows: Array, time_limit: float = 0.0) -> Program:
    """The program min ‖x‖, to which any strictly convex QP reduces. No limit if that is 0 s."""
    return DaqpLeastNorm(rows, time_limit) if solver == "daqp" else OsqpLeastNorm(rows, time_limit)


def linear(
    solver: str, cost: Array, rows: Array, time_limit: float = 0.0, regions: Regions | None = None
) -> DaqpLinear | HighsLinear:
    """The program min cost·x: by DAQP if that is the `solver` and it is small, else by HiGHS."""
    if solver == "daqp" and len(cost) <= 150:
        return DaqpLinear(cost, rows, time_limit, regions)
    return HighsLinear(cost, rows, time_limit, regions)


def _is_sane(point: Array, rows: Array) -> bool:
    return point.shape == rows.shape[1:] and point.dot(point) < _ABSURD
