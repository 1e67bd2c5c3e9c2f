"""The set of linear models that data and a prior leave possible."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros import progress
from etmpc_ros.arrays import Array, as_array
from etmpc_ros.errors import InputError
from etmpc_ros.identification.batch import Transitions
from etmpc_ros.identification.noisy_states import ResidualBound, narrow, without_bias
from etmpc_ros.identification.ranges import Ranges, finish, hull
from etmpc_ros.identification.ranges import is_empty as is_empty
from etmpc_ros.identification.slabs import Slabs
from etmpc_ros.identification.zonotope_forms import ZonotopeForms
from etmpc_ros.sets.zonotope import Zonotope
from etmpc_ros.solvers.highs import LinearProgram


class ModelSet:
    """A polytope Θ of models θ = [A B] for the plant x⁺ = A x + B u + w, with w ∈ W.

    It equals the paper's constrained matrix zonotope of open-loop models, in half-space form.
    Make one with `identify` or `ModelSet.interval`.

    Attributes:
        slabs: The constraints on θ.
        disturbance: W, in n dimensions, or else `InputError` is raised. A prior needs none.
        data: The samples that `identify` was given, if the set came from there.
        prior: The prior that `identify` was given.
        measurement_noise: The set that holds the error v of a measured state y = x + v, in n
            dimensions, or None if states are measured exactly.
        state_size, input_size: n and m.
    """

    def __init__(
        self,
        slabs: Slabs,
        *,
        disturbance: Zonotope | None = None,
        data: Transitions | None = None,
        prior: "ModelSet | None" = None,
        measurement_noise: Zonotope | None = None,
    ) -> None:
        self.slabs = slabs
        self.disturbance = disturbance
        self.data = data
        self.prior = prior
        self.measurement_noise = measurement_noise
        self.state_size = slabs.shape[0]
        self.input_size = slabs.shape[1] - slabs.shape[0]
        self._residuals: ResidualBound | None = None
        check_noise(disturbance, "disturbance set", self.state_size)
        check_noise(measurement_noise, "measurement noise", self.state_size)

    @classmethod
    def interval(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        disturbance: Zonotope | None = None,
        measurement_noise: Zonotope | None = None,
    ) -> "ModelSet":
        """Return the set of all [A B] between two bounds, entry by entry.

        Args:
            lower, upper: Shape (n, n + m). Equal bounds pin an entry.
            disturbance: W. `TubeMPC` needs it, and a prior does not.
            measurement_noise: The set that holds the error of a measured state, if there is one.

        Raises:
            InputError: A shape is wrong, a bound is not finite, or the bounds cross.
        """
        lower = as_array(lower, "the lower bound on [A B]", (None, None))
        upper = as_array(upper, "the upper bound on [A B]", lower.shape)
        if not 0 < lower.shape[0] < lower.shape[1]:
            raise InputError(f"bounds on [A B] must have shape (n, n + m), but have {lower.shape}")
        if (lower > upper).any():
            row, column = np.argwhere(lower > upper)[0]
            raise InputError(
                f"entry ({row}, {column}) of [A B] has lower bound {lower[row, column]:g} above "
                f"its upper bound {upper[row, column]:g}; swap them"
            )
        slabs = Slabs.of_interval(lower, upper)
        return cls(slabs, disturbance=disturbance, measurement_noise=measurement_noise)

    @property
    def center(self) -> Array:
        """A model [A B], (n, n + m), well inside: the mean of the extreme points of each entry."""
        return self._hull.mean.copy()

    def bounds(self) -> tuple[Array, Array]:
        """Return the least and the greatest [A B], each (n, n + m): exact, but rounded outwards."""
        return self._hull.lower.copy(), self._hull.upper.copy()

    def support(self, direction: ArrayLike) -> float:
        """Return the maximum of Σ `direction` ∘ θ over the set. Both have shape (n, n + m)."""
        direction = as_array(direction, "the direction", self.slabs.shape)
        return self._program.maximize(direction.ravel()).value

    def contains(self, A: ArrayLike, B: ArrayLike, tolerance: float = 1e-7) -> bool:
        """Return whether a model is in the set.

        Args:
            A, B: Shapes (n, n) and (n, m). Any other raises `InputError`.
            tolerance: By how much a constraint may be broken, relative to the size of its terms.
        """
        A = as_array(A, "A", (self.state_size, self.state_size))
        B = as_array(B, "B", (self.state_size, self.input_size))
        return bool((self.slabs.excess(np.hstack([A, B])) <= tolerance * self.slabs.scales()).all())

    def zonotopes(self) -> ZonotopeForms:
        """Return the paper's matrix zonotopes for this set: M_w, M_d, M_dw, M_ol^c and M_cl^c.

        Of a long log, only the samples that may bind are used, and too many raise `InputError`.
        So do noisy states, which these forms cannot hold. A set with no data is its own prior.
        """
        if self.data is None or self.disturbance is None:
            states, inputs = np.zeros((0, self.state_size)), np.zeros((0, self.input_size))
            noise = self.disturbance or Zonotope(np.zeros(self.state_size), states.T)
            return ZonotopeForms(Transitions(states, inputs, states), noise, self.slabs)
        if self.measurement_noise is not None and self.measurement_noise.generators.any():
            raise InputError(
                "the paper's zonotope forms assume exact states, but this set was identified with "
                "measurement noise; `ModelSet(model.slabs).zonotopes().open_loop` is the set "
                "itself as a constrained matrix zonotope"
            )
        data = without_bias(self.data, self.measurement_noise)
        kept = {regressor.tobytes() for regressor in self.slabs.right}
        binding = np.array([row.tobytes() in kept for row in data.regressors], dtype=bool)
        prior = None if self.prior is None else self.prior.slabs
        return ZonotopeForms(data[binding], self.disturbance, prior)

    def explains(self, data: Transitions, disturbance: Zonotope) -> bool:
        """Return whether one model explains all of `data`, a batch, with w in `disturbance`.

        If the set has a `measurement_noise`, the states of `data` may be off by that. False is then
        still a proof, while True means that the data could not be ruled out.
        """
        self._check_data(data)
        check_noise(disturbance, "disturbance set", self.state_size)
        return narrow(self.slabs, data, disturbance, self.measurement_noise) is not None

    def constraints(self, data: Transitions, measurement_noise: Zonotope | None) -> Slabs:
        """Return constraints that every model of this set meets if it explains `data`.

        They hold for the plant only if the plant is in the set, which bounds the effect A v of the
        noise. The first call with a noise measures that effect, and further calls reuse it.

        Args:
            data: New samples, with w in the set's `disturbance`.
            measurement_noise: The set that holds the error of their states, or None if exact.

        Raises:
            InputError: The set has no disturbance set, or sizes disagree.
        """
        noise = measurement_noise
        self._check_data(data)
        check_noise(noise, "measurement noise", self.state_size)
        if self.disturbance is None:
            raise InputError("samples constrain only a set with a disturbance; give it one")
        if noise is None or not noise.generators.any():
            return Slabs.of_data(without_bias(data, noise), self.disturbance)
        if self._residuals is None or self._residuals.noise is not noise:
            self._residuals = ResidualBound.over(self.slabs, self.disturbance, noise)
        return self._residuals.slabs(data)

    def _check_data(self, data: Transitions) -> None:
        if not isinstance(data, Transitions):
            raise InputError(f"data must be a Batch(states, inputs), not a {type(data).__name__}")
        states, inputs = data.successors.shape[1], data.inputs.shape[1]
        if (states, inputs) != (self.state_size, self.input_size):
            raise InputError(
                f"the set is for {self.state_size} states and {self.input_size} inputs, but the "
                f"data have {states} and {inputs}"
            )

    @cached_property
    def _hull(self) -> Ranges:
        with progress.shown("bounding the model set"):
            return finish(hull(self.slabs))

    @cached_property
    def _program(self) -> LinearProgram:
        return self.slabs.program()

    def __getstate__(self) -> dict[str, object]:
        """Copies leave the solver behind, as it cannot be copied."""
        return {name: value for name, value in vars(self).items() if name != "_program"}

    def __repr__(self) -> str:
        return (
            f"ModelSet({self.state_size} states, {self.input_size} inputs, "
            f"{len(self.slabs)} constraints)"
        )


def check_noise(noise: Zonotope | None, name: str, states: int) -> None:
    """Raise `InputError` unless `noise` is None or a zonotope in the space of the states."""
    if noise is None:
        return
    if not isinstance(noise, Zonotope):
        raise InputError(
            f"the {name} must be a Zonotope(center, generators), not a {type(noise).__name__}"
        )
    if noise.dimension != states:
        raise InputError(
            f"the {name} has {noise.dimension} dimensions, but the plant has {states} states"
        )


def keep_nearest(slabs: Slabs, required: Array, center: Array, count: int) -> Slabs:
    """The `required` constraints, filled up to `count` with those nearest to `center`."""
    widths = np.maximum(slabs.upper - slabs.lower, 1e-300)
    distance = np.where(slabs.upper > slabs.lower, -slabs.excess(center) / widths, np.inf)
    order = np.argsort(np.where(required, -np.inf, distance), kind="stable")
    return slabs[np.sort(order[: max(count, int(required.sum()))])]
