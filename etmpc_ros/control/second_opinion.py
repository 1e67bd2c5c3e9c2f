"""Other designs to try before the first step is refused, and the limit to blame if none will do.

The usual design is for a narrow tube and a quick cycle. These are for room, whatever their facets
cost. Some have the gains of a classical rigid tube, and bound the model error as it does, by the
interval hull. With enough facets their tubes lie inside the rigid ones.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np
from scipy.linalg import block_diag

from etmpc_ros.arrays import Array
from etmpc_ros.control.backup_gain import regulator, roomiest, search
from etmpc_ros.control.blueprint import Blueprint
from etmpc_ros.control.certificate import Plan
from etmpc_ros.control.design import burden_of, choose_gain, fit_facets, neutral_weights
from etmpc_ros.control.filtering import Wanted
from etmpc_ros.control.mismatch import Mismatch
from etmpc_ros.control.planner import LinearProblem, Planner
from etmpc_ros.control.refusal import too_narrow
from etmpc_ros.control.response import Burden, Response
from etmpc_ros.control.start import look_for_plan, require_inside, why_not
from etmpc_ros.errors import InfeasibleError
from etmpc_ros.identification.model_set import ModelSet
from etmpc_ros.identification.ranges import finish

#: How much wider than the least invariant set a tube may be, as a share.
_SLACK = 0.004
_MAX_FACETS = 800
#: Multiples of R for the LQR gains of the rigid tubes.
_PENALTIES = (1.0, 0.1, 10.0, 0.01, 100.0)
#: How many single limits are tried as the culprit.
_SUSPECTS = 6


class SecondOpinion:
    """Each design is worked out when it is first needed, and then kept."""

    def __init__(self, blueprint: Blueprint, model: ModelSet, mismatch: Mismatch) -> None:
        self._blueprint, self._model, self._mismatch = blueprint, model, mismatch
        self._built: list[Planner] = []
        self._unbuilt = self._planners()

    def start(
        self, first: Planner | InfeasibleError, state: Array, aim: Array | Wanted
    ) -> tuple[LinearProblem, Plan]:
        """A certified first plan, by the `first` design if that exists and finds one.

        Raises:
            InfeasibleError: No design finds one.
        """
        tried = [first] if isinstance(first, Planner) else []
        others = () if self._blueprint.method == "paper" else self._each_planner()
        for planner in chain(tried.copy(), others):
            require_inside(planner, state)
            if found := look_for_plan(planner, state, aim):
                return found
            tried.append(planner)
        if others and (culprit := self._culprit):
            raise culprit
        if isinstance(first, InfeasibleError) and not tried:
            raise first
        raise why_not(self._built[0] if self._built else tried[0], state)

    def _each_planner(self) -> Iterator[Planner]:
        yield from list(self._built)
        for planner in self._unbuilt:
            self._built.append(planner)
            yield planner

    def _planners(self) -> Iterator[Planner]:
        blueprint, model = self._blueprint, self._blueprint.extend(self._mismatch, self._model)[1]
        for response in self._responses():
            with suppress(InfeasibleError):
                if _worst(response) < 1:
                    tubes = finish(fit_facets(response, model, _SLACK, _MAX_FACETS))
                    planner = Planner(self._model, tubes, blueprint.limits, blueprint.tuning)
                    planner.is_joint = True  # A guess at the tubes needs headroom.
                    yield planner

    def _responses(self) -> Iterator[Response]:
        if self._roomiest is None:
            return
        yield self._roomiest
        lower, upper = self._model.bounds()
        hull = self._at_rest(Mismatch.of_ranges(lower, upper, np.eye(lower.shape[1])))
        Q, R = hull.weights
        yield from filter(None, (regulator(hull, block_diag(Q, each * R)) for each in _PENALTIES))

    def _at_rest(self, mismatch: Mismatch) -> Burden:
        """Where the model error is least, so that no design that could do is left out."""
        blueprint = self._blueprint
        mismatch, model = blueprint.extend(mismatch, self._model)
        weights, noise = blueprint.tuning.weights, blueprint.noise
        burden = burden_of(mismatch, model, blueprint.limits, weights, noise)
        return replace(burden, steady_error=0.1 * burden.steady_error)

    @cached_property
    def _roomiest(self) -> Response | None:
        """Searched from the user's weights and from neutral ones, so that Q decides no refusal."""
        model = self._blueprint.extend(self._mismatch, self._model)[1]
        try:
            burden = self._at_rest(self._mismatch)
            neutral = neutral_weights(burden.mismatch.nominal, burden.limits)
            burdens = burden, replace(burden, weights=neutral)
            return min(
                (finish(choose_gain(each, model, roomiest)) for each in burdens), key=roomiest
            )
        except InfeasibleError:
            return None

    @cached_property
    def _culprit(self) -> InfeasibleError | None:
        """If no tube fits the limits: the one limit, or else kind, that has to give least.

        The roomiest gain overdraws several limits alike, and widening some of them cannot help.
        """
        best = self._roomiest
        if best is None or best.growth >= 1 or _worst(best) < 1:
            return None
        limits, rows = best.burden.limits, np.arange(len(best.shares))
        kinds = np.array([limits.kind(row) for row in range(len(rows))])
        singles = [rows == row for row in np.argsort(-best.shares)[:_SUSPECTS]]
        widened = [(best, rows >= 0)]
        for groups in (singles, [kinds == kind for kind in dict.fromkeys(kinds)]):
            if found := [(each, group) for group in groups if (each := _widened(best, group))]:
                widened = found
                break
        rooms = best.burden.rooms
        response, group = min(widened, key=lambda each: (each[0].needs / rooms)[each[1]].max())
        row = int(np.argmax(response.needs / rooms * group))
        return too_narrow(limits, row, response.needs[row], float(response.needs[row] - rooms[row]))


def _widened(best: Response, group: Array) -> Response | None:
    """A gain that fits once the limits of `group` are widened, by about as little as will do."""
    burden, fitting, factor = best.burden, None, 1e6
    low = float(best.shares.max())
    for _ in range(5):
        rooms = np.where(group, factor, 1.0) * burden.rooms
        response = finish(search(replace(burden, rooms=rooms), roomiest))
        if response is not None and _worst(response) < 0.95:
            fitting = response
        elif fitting is None:
            return None
        else:
            low = factor
        factor = np.sqrt(low * (fitting.needs / burden.rooms)[group].max())
    return fitting


def _worst(response: Response) -> float:
    return float(response.shares.max(initial=0.0)) if response.growth < 1 else np.inf
