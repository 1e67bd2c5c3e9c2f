"""Tubes of one fixed shape, for a model set so wide that an elastic tube contracts too slowly.

An elastic tube needs a bound on the model error that is linear in its widths. That takes each
edge of the tube with its own worst model, though no one model is worst for them all. If the
widths keep their proportions, the error can be measured at the tube's vertices instead. With
eight edges, that bound is about half as large.
"""

import itertools

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.response import Response
from etmpc_ros.control.tubes import Tubes
from etmpc_ros.identification.model_set import ModelSet
from etmpc_ros.identification.ranges import Work

#: The most edges whose vertices are listed together.
_GROUP = 8


class HomotheticTubes(Tubes):
    """M holds only for tubes whose widths on the basis are a multiple of `proportions`.

    On the tube with just those widths, the model error is at most `error`. M maps such tubes to
    such tubes, and `round_up` makes one of all that is added to them.
    """

    def __init__(
        self, response: Response, facets: Array, basis: Array, proportions: Array, error: Array
    ) -> None:
        burden, size = response.burden, 1 / (len(basis) * proportions)
        parts = burden.mismatch, burden.disturbance, burden.limits, response.gain, facets, basis
        super().__init__(*parts, np.outer(error, size), noise=burden.noise, guide=response)
        self._proportions, self._guess = proportions, np.abs(facets @ self._inverse) @ proportions
        self._guess *= (self.floor / self._guess).max()
        image = np.abs(facets[basis] @ self.closed_loop @ self._inverse) @ proportions
        image += np.abs(facets[basis]) @ error
        self.growth[basis] = 0.0
        self.growth[np.ix_(basis, basis)] = (image / proportions).max() * np.outer(
            proportions, size
        )
        self.floor, self.first_floor = self.round_up(self.floor), self.round_up(self.first_floor)
        self.radii = self.round_up(self.radii.T).T

    def round_up(self, widths: Array) -> Array:
        rounded, basis = widths.copy(), self._basis
        multiples = (widths[..., basis] / self._proportions).max(axis=-1, keepdims=True)
        rounded[..., basis] = multiples * self._proportions
        return rounded


def homothetic_tubes(
    response: Response, model: ModelSet, facets: Array, basis: Array, doubt: Array
) -> Work[Tubes]:
    """Tubes shaped as much by W as by the model error. `doubt` is the elastic bound."""
    burden, sides = response.burden, facets[basis]
    units = np.abs(sides) @ response.units
    parts = burden.disturbance.radii(sides), np.abs(sides) @ burden.steady_error
    proportions = 0.01 * units + sum(part / ((part / units).max() or 1.0) for part in parts)
    edges = np.vstack([np.eye(len(sides)), response.gain]) @ np.linalg.inv(sides) * proportions
    shares = (np.abs(sides) @ doubt / proportions[:, None]).max(axis=0) * proportions
    order, error = np.argsort(-shares), np.zeros(len(sides))
    for group in np.split(order, range(_GROUP, len(order), _GROUP)):
        signs = np.array(list(itertools.product([1.0], *[[1.0, -1.0]] * (len(group) - 1))))
        errors = yield from burden.mismatch.measured(model, edges[:, group] @ signs.T)
        error = error + errors.max(axis=1)
    return HomotheticTubes(response, facets, basis, proportions, error)
