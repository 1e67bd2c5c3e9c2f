"""Designs the tubes of a model set: the backup gain, and then as few facets as do it justice."""

from dataclasses import replace
from math import inf, log2

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.backup_gain import GROWS, Merit, Rank, merit, narrowest, search
from etmpc_ros.control.facets import MAX_FACETS, chains, facets_of_limits, facets_of_modes
from etmpc_ros.control.homothetic import homothetic_tubes
from etmpc_ros.control.limits import Limits
from etmpc_ros.control.mismatch import Mismatch
from etmpc_ros.control.response import Burden, Response, spectral_radius
from etmpc_ros.control.steady_states import central_steady_state
from etmpc_ros.control.tubes import Tubes
from etmpc_ros.control.working_range import reach
from etmpc_ros.errors import InfeasibleError
from etmpc_ros.identification.model_set import ModelSet
from etmpc_ros.identification.ranges import Work
from etmpc_ros.sets.zonotope import Zonotope

#: The `limit` of the error when no gain contracts a tube.
CONTRACTION = "contraction of the tube"
#: More facets slow every cycle, so twice as many must give a tube that is narrower by this share.
_WORTHWHILE = 0.04
#: Above this growth from the model error alone, linear programs are spent on a tighter bound.
_NOTICEABLE = 0.1
#: Above this, the gain is chosen again with that bound in mind.
_WIDE = 0.4
#: Steps in which a state with no limit is taken to show its range.
_LONG_RUN = 300


def design(
    mismatch: Mismatch,
    model: ModelSet,
    limits: Limits,
    weights: tuple[Array, Array] | None = None,
    noise: Zonotope | None = None,
    horizon: int = 10,
) -> Work[Tubes]:
    """The narrowest tubes whose feedback leaves much of every limit to the nominal plan.

    Args:
        weights: Q and R. By default, each state and input counts by its range.
        noise: The bound on the noise of the measured state.
    """
    burden = burden_of(mismatch, model, limits, weights, noise)
    response = yield from choose_gain(burden, model, narrowest(burden, horizon))
    return (yield from fit_facets(response, model, _WORTHWHILE))


def choose_gain(burden: Burden, model: ModelSet, rank: Rank) -> Work[Response]:
    """Search once, and again if the model error turns out to be much less than was allowed for."""
    response = yield from search(burden, rank)
    if response is None:
        raise _no_contraction(spectral_radius(burden.mismatch.nominal[:, : model.state_size]))
    if response.growth > _WIDE and (discount := (yield from _discount(response, model))) < 0.9:
        return (yield from search(replace(burden, discount=discount), rank)) or response
    return response


def neutral_weights(nominal: Array, limits: Limits) -> tuple[Array, Array]:
    """Q and R by the range of each state and input. An open state ranges as far as it can go."""
    size, (low, high) = limits.state_size, limits.state_box
    A, B = np.hsplit(nominal, [size])
    far = np.maximum(reach(A, B * limits.extents[size:], _LONG_RUN), limits.extents[:size])
    return np.diag(np.minimum((high - low) / 2, far) ** -2), np.diag(limits.extents[size:] ** -2)


def burden_of(
    mismatch: Mismatch,
    model: ModelSet,
    limits: Limits,
    weights: tuple[Array, Array] | None,
    noise: Zonotope | None,
) -> Burden:
    """What a gain has to withstand at a typical point of the working range."""
    assert model.disturbance is not None
    size = limits.state_size
    weights = weights or neutral_weights(mismatch.nominal, limits)
    generators = np.zeros((size, 0)) if noise is None else noise.generators
    values = limits.rows @ central_steady_state(mismatch.nominal, model.disturbance.center, limits)
    rooms = np.minimum(limits.upper - values, values - limits.lower)
    error = mismatch.typical(limits)
    return Burden(mismatch, model.disturbance, generators, limits, error, rooms, weights)


def fit_facets(
    response: Response, model: ModelSet, slack: float, most: int = MAX_FACETS
) -> Work[Tubes]:
    """Tubes with up to `most` facets, each doubling of which narrows them by the share `slack`."""
    tried = yield from _trials(response, model, slack, most)
    best, (grade, _) = min(
        tried, key=lambda each: (each[1][0], each[1][1] + slack * log2(len(each[0].facets)))
    )
    if grade == GROWS:
        raise _no_contraction(min(spectral_radius(tubes.growth) for tubes, _ in tried))
    return best


def _trials(
    response: Response, model: ModelSet, slack: float, most: int
) -> Work[list[tuple[Tubes, Merit]]]:
    """Tubes with ever more facets, until one is as good as the response promises."""
    burden, gain = response.burden, response.gain
    ideal = merit(burden, response.axes, response.shares) if response.growth < 1 else (GROWS, inf)
    mismatch, limits, tried = burden.mismatch, burden.limits, []
    enough = inf if ideal[0] < GROWS else 4 * len(limits.rows)
    for first_facets in (facets_of_limits, facets_of_modes):
        family = first_facets(limits, response.closed_loop)
        if family is None or enough <= 2 * len(family[0]):
            continue
        (first, basis), last = family, (GROWS, inf)
        doubt = yield from _doubt(response, model, first[basis])
        if _only_doubt_grows(response, first[basis], doubt):
            tubes = yield from homothetic_tubes(response, model, first, basis, doubt)
            tried.append((tubes, _merit(tubes, burden)))
            enough = 2 * len(first)
        for facets in chains(mismatch.nominal, limits, gain, first, most):
            if len(facets) >= enough:
                break
            yield
            parts = mismatch, burden.disturbance, limits, gain, facets, basis, doubt
            tubes = Tubes(*parts, noise=burden.noise, guide=response)
            tried.append((tubes, found := _merit(tubes, burden)))
            if found[0] < GROWS and found <= (ideal[0], ideal[1] + slack):
                enough = len(facets)
                break
            if last[0] < GROWS and found > last and len(facets) > 0.7 * most:
                break  # The chains skip too many links.
            last = found
    return tried


def _only_doubt_grows(response: Response, basis: Array, doubt: Array) -> bool:
    """Whether the basis would contract quickly, but for the model error."""
    nominal = np.abs(basis @ response.closed_loop @ np.linalg.inv(basis))
    return spectral_radius(nominal) < 0.3 and spectral_radius(np.abs(basis) @ doubt) > 0.7


def _merit(tubes: Tubes, burden: Burden) -> Merit:
    if tubes.shape is None:
        return GROWS, inf
    widths = tubes.settled(burden.steady_error)
    shares = (tubes.reach @ widths + tubes.margins) / burden.rooms
    return merit(burden, tubes.axes @ widths, shares)


def _doubt(response: Response, model: ModelSet, basis: Array) -> Work[Array]:
    """A bound on |(θ − θ̄) [I; K] e| per unit of |basis e|."""
    mismatch = response.burden.mismatch
    edges = np.vstack([np.eye(len(basis)), response.gain]) @ np.linalg.inv(basis)
    doubt = mismatch.radii @ np.abs(mismatch.coordinates @ edges)
    if response.growth < _NOTICEABLE * response.burden.discount:
        return doubt
    return np.minimum(doubt, (yield from mismatch.measured(model, edges)))


def _discount(response: Response, model: ModelSet) -> Work[float]:
    """The model error that the feedback really meets, as a share of what `Mismatch` allows."""
    doubt = yield from _doubt(response, model, np.eye(len(response.axes)))
    allowed = response.burden.mismatch.radii @ response.doubted
    return float((doubt @ response.axes / response.units).sum() / (allowed / response.units).sum())


def _no_contraction(growth: float) -> InfeasibleError:
    return InfeasibleError(
        f"no feedback gain makes a tube contract for every model of the set: at best it grows "
        f"by a factor of {growth:.5g} per step. If the plant can be stabilised, the set is too "
        "wide: record more data with larger inputs, give a tighter prior, or sample slower",
        limit=CONTRACTION,
        excess=growth - 1.0,
    )
