"""What samples say about θ when each state is measured with an error: y = x + v, with v ∈ V.

Take the centre of V off every measured state, and let G be its generators. Then

    y⁺ − θ [y; u] = w + v⁺ − A v,

so along any normal h the residual lies within the radius of W ⊕ V plus Σ_j |hᵀ A g_j|. That sum
depends on θ, and the models that explain a sample form no convex set. But over a known range of
hᵀ A g_j its magnitude lies below a chord, which is linear in θ, and exact once the sign is known.
The chords give slabs, the slabs give narrower ranges, and so on.

Each sample may choose its own v, although neighbours share one. That can only enlarge the set.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array, column_scales
from etmpc_ros.errors import InputError
from etmpc_ros.identification.batch import Transitions
from etmpc_ros.identification.ranges import finish, is_empty, measure, prune
from etmpc_ros.identification.slabs import Slabs, typical_states
from etmpc_ros.sets.polytope import distinct_axes
from etmpc_ros.sets.zonotope import Zonotope

#: Each normal costs two constraints per sample, so a set with more gives way to a simpler one.
_MAX_NORMALS = 40
_MAX_ROUNDS = 30
#: A set that is measured only once is worth pruning above this many constraints.
_MANY = 10_000
#: Rounds go on while one narrows the doubt in a row of A G by this share.
_WORTHWHILE = 0.05


@dataclass(frozen=True, eq=False)
class ResidualBound:
    """A bound on w + v⁺ − A v for every A with lower <= normals A G <= upper.

    Attributes:
        disturbance, noise: W and V.
        doubt: For each row of A G, the summed widths of the ranges of its entries.
    """

    disturbance: Zonotope
    noise: Zonotope
    normals: Array
    lower: Array
    upper: Array
    doubt: Array

    @classmethod
    def over(cls, models: Slabs, disturbance: Zonotope, noise: Zonotope) -> "ResidualBound":
        """The bound for every model of a bounded set."""
        size, errors = noise.dimension, _errors(noise, models.shape[1])
        images = finish(measure(models, np.eye(size), errors))
        signed = images.lower * images.upper > 0  # The rest would link rows of θ for little gain.
        normals = _normals(disturbance, noise, signed * (images.lower + images.upper) / 2)
        ranges = finish(measure(models, normals, errors))
        doubt = (images.upper - images.lower).sum(axis=1)
        return cls(disturbance, noise, normals, ranges.lower, ranges.upper, doubt)

    @classmethod
    def of_data(cls, data: Transitions, disturbance: Zonotope, noise: Zonotope) -> "ResidualBound":
        """The bound for every model that explains `data`, which must excite every direction.

        Let θ̂ be any fit, and S = Σ_j |hᵀ A g_j|. No sample moves hᵀ θ d further from hᵀ θ̂ d than
        r + S, where r is the radius of W ⊕ V plus the fit's largest residual. Hence
        |hᵀ (A − Â) g_j| <= ρ_j (r + S), with ρ from `noise_shares`. Their sum bounds S if Σ ρ < 1.

        Raises:
            InputError: Σ ρ >= 1.
        """
        data = without_bias(data, noise)
        shares = noise_shares(data, noise)
        if not (share := shares.sum()) < 1.0:
            raise InputError(
                "the measurement noise is too large for the data to bound A: it is "
                f"{share:.3g} times as large as the motion of the states that the inputs do not "
                "account for, and must be smaller. Record larger or richer motion, or give a prior"
            )
        successors = data.successors - disturbance.center
        fit = successors.T @ data.pseudoinverse()
        images = fit @ _errors(noise, fit.shape[1]).T
        normals = _normals(disturbance, noise, np.zeros_like(images))
        residuals = (successors - data.regressors @ fit.T) @ normals.T
        radii = (disturbance + noise).radii(normals) + np.abs(residuals).max(axis=0)
        middle = normals @ images
        reach = np.outer((radii + np.abs(middle).sum(axis=1)) / (1.0 - share), shares)
        unknown = np.full(len(images), np.inf)
        return cls(disturbance, noise, normals, middle - reach, middle + reach, unknown)

    def slabs(self, data: Transitions) -> Slabs:
        """Constraints that each of those models meets if it explains `data`.

        With the chords Σ_j |hᵀ A g_j| <= hᵀ θ shift + rest, each side of |residual| <= radius is
        linear in θ, with the regressor moved by ± shift. Its far side only closes the slab.
        """
        data, both = without_bias(data, self.noise), self.disturbance + self.noise
        above, below = np.maximum(self.upper, 0.0), np.maximum(-self.lower, 0.0)
        spans = np.where(above + below > 0, above + below, 1.0)
        slopes = (above - below) / spans
        shifts = slopes @ _errors(self.noise, data.regressors.shape[1])
        near = both.radii(self.normals) + (2 * above * below / spans).sum(axis=1)
        far = near + 2 * np.maximum(slopes * self.lower, slopes * self.upper).sum(axis=1)
        middle = (data.successors - self.disturbance.center) @ self.normals.T
        states = np.maximum(np.abs(data.successors), typical_states(data, both))
        sizes = (states @ np.abs(self.normals).T).ravel()

        def side(shift: Array, down: Array, up: Array) -> Slabs:
            right = (data.regressors[:, None] + shift).reshape(-1, shift.shape[1])
            left = np.tile(self.normals, (len(data), 1))
            return Slabs(left, right, (middle - down).ravel(), (middle + up).ravel(), sizes)

        return side(shifts, near, far) & side(-shifts, far, near)


def narrow(
    prior: Slabs | None, data: Transitions, disturbance: Zonotope, noise: Zonotope | None
) -> Slabs | None:
    """A polytope that holds each model of `prior` that explains `data`, or None if none can."""

    def cut(samples: Slabs, unpruned: int = 0) -> Slabs | None:
        slabs = samples if prior is None else prior & samples
        if is_empty(slabs):
            return None
        return prune(slabs) if len(slabs) > unpruned else slabs

    if noise is None or not noise.generators.any():
        return cut(Slabs.of_data(without_bias(data, noise), disturbance))
    if prior is None:
        bound = ResidualBound.of_data(data, disturbance, noise)
    else:
        bound = ResidualBound.over(prior, disturbance, noise)
    negligible = 1e-6 * (disturbance + noise).radii(np.eye(noise.dimension))
    for _ in range(_MAX_ROUNDS):
        if (slabs := cut(bound.slabs(data), _MANY)) is None:
            return None
        last, bound = bound, ResidualBound.over(slabs, disturbance, noise)
        if (bound.doubt + negligible >= (1 - _WORTHWHILE) * last.doubt).all():
            break
    return cut(bound.slabs(data))


def without_bias(data: Transitions, noise: Zonotope | None) -> Transitions:
    """The samples, with the centre of the measurement noise taken off their states."""
    if noise is None:
        return data
    states = data.regressors[:, : noise.dimension]
    return Transitions(states - noise.center, data.inputs, data.successors - noise.center)


def noise_shares(data: Transitions, noise: Zonotope) -> Array:
    """For each generator g of V, the least ρ = ‖p‖₁ for which the samples combine to D₀ p = [g; 0].

    By duality that is the largest z·[g; 0] for which |z·d| <= 1 on every sample.
    """
    ones = np.ones(len(data))
    rows = Slabs(ones[:, None], data.regressors, -ones, ones)
    return finish(measure(rows, np.eye(1), _errors(noise, rows.shape[1]))).upper[0]


def _errors(noise: Zonotope, size: int) -> Array:
    """The generators of V as rows [g; 0] of this `size`."""
    return np.pad(noise.generators.T, ((0, 0), (0, size - noise.dimension)))


def _normals(disturbance: Zonotope, noise: Zonotope, images: Array) -> Array:
    """Those of W ⊕ V ⊕ ⟨images⟩, or else of W ⊕ V, or else of each. Any normals are sound."""
    both = disturbance + noise
    whole = both + Zonotope(np.zeros(len(images)), images)
    balance = np.diag(1 / column_scales(whole.generators.T))
    for shape in (whole, both):
        with suppress(InputError):  # Far too many facets.
            if len(normals := (balance @ shape).slabs()[0]) <= _MAX_NORMALS:
                return normals @ balance
    apart = [(balance @ shape).slabs()[0] for shape in (disturbance, noise)]
    return distinct_axes(np.vstack(apart)) @ balance
