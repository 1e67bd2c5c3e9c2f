"""Why no model explains the data, and what would mend that."""

import numpy as np

from etmpc_ros.errors import InconsistentDataError
from etmpc_ros.identification.batch import Transitions
from etmpc_ros.identification.noisy_states import narrow, noise_shares, without_bias
from etmpc_ros.identification.slabs import Slabs
from etmpc_ros.sets.zonotope import Zonotope
from etmpc_ros.solvers.highs import ConditionedProgram

#: The growth of W beyond which none is said to help, and the ratio to which it is searched for.
_HOPELESS, _PRECISION = 1e6, 1.02


def diagnose(
    prior: Slabs | None, data: Transitions, disturbance: Zonotope, noise: Zonotope | None
) -> InconsistentDataError:
    """The error for arguments for which `narrow` finds no model."""
    if noise is None or not noise.generators.any():
        return _of_exact_states(Slabs.of_data(without_bias(data, noise), disturbance), prior)
    return _of_noisy_states(prior, data, disturbance, noise)


def _of_exact_states(samples: Slabs, prior: Slabs | None) -> InconsistentDataError:
    alone = _growth_needed(samples, samples[:0])
    factor = alone if prior is None else _growth_needed(samples, prior)
    if np.isfinite(factor):
        growth = f"the disturbance set would have to grow by a factor of {factor:.3g}"
    else:
        growth = "the residuals leave the span of the flat disturbance set, so no factor helps"
    if prior is not None and alone <= 1.0:
        return InconsistentDataError(
            "the data contradict the prior: they fit the disturbance set, but only with models "
            f"outside the prior. Widen the prior; to keep it, {growth}",
            factor,
        )
    return InconsistentDataError(
        f"the disturbance set is too small for the data, whatever the prior: {growth}. Enlarge "
        "it or add generators, or remove faulty samples",
        factor,
    )


def _growth_needed(samples: Slabs, fixed: Slabs) -> float:
    """The least t for which some θ in `fixed` explains the samples with W scaled by t."""
    middle, radii = (samples.upper + samples.lower) / 2, (samples.upper - samples.lower) / 2
    free = np.full(len(samples), np.inf)
    size = samples.shape[0] * samples.shape[1]
    scale = np.eye(1, size + 1, size)
    rows = np.vstack(
        [
            np.column_stack([samples.rows(), -radii]),
            np.column_stack([samples.rows(), radii]),
            np.column_stack([fixed.rows(), np.zeros(len(fixed))]),
            scale,
        ]
    )
    lower = np.concatenate([-free, middle, fixed.lower, [0.0]])
    upper = np.concatenate([middle, free, fixed.upper, [np.inf]])
    sizes = np.append((samples & samples & fixed).scales(), 1.0)
    return -ConditionedProgram(rows, lower, upper, sizes).maximize(-scale[0]).value


def _of_noisy_states(
    prior: Slabs | None, data: Transitions, disturbance: Zonotope, noise: Zonotope
) -> InconsistentDataError:
    """Only a lack of models can be proven here, so the factor is a lower bound."""
    factor = _growth_ruled_out(prior, data, disturbance, noise)
    if np.isfinite(factor):
        growth = f"the disturbance set would have to grow by a factor of at least {factor:.3g}"
    else:
        growth = "no factor on the disturbance set helps"
    if prior is not None:
        unbiased = without_bias(data, noise)
        if len(unbiased.unexcited()) or noise_shares(unbiased, noise).sum() >= 1.0:
            return InconsistentDataError(
                "no model of the prior explains the data, which are too poor to tell whether the "
                "prior, the disturbance set or the measurement noise is too small. Widen one of "
                f"them; to keep the prior and the noise, {growth}",
                factor,
            )
        if narrow(None, data, disturbance, noise) is not None:
            return InconsistentDataError(
                "the data contradict the prior: with this disturbance set and measurement noise, "
                f"they leave only models outside it. Widen the prior; to keep it, {growth}",
                factor,
            )
    return InconsistentDataError(
        "the disturbance set and the measurement noise are too small for the data, whatever the "
        f"prior. Enlarge either, or remove faulty samples; to keep the noise, {growth}",
        factor,
    )


def _growth_ruled_out(
    prior: Slabs | None, data: Transitions, disturbance: Zonotope, noise: Zonotope
) -> float:
    """The largest t, by bisection, for which W scaled by t still leaves no model."""

    def suffices(factor: float) -> bool:
        grown = Zonotope(disturbance.center, factor * disturbance.generators)
        return narrow(prior, data, grown, noise) is not None

    low, high = 1.0, 2.0
    while not suffices(high):
        if high >= _HOPELESS:
            return np.inf
        low, high = high, min(high**2, _HOPELESS)
    while high > _PRECISION * low:
        middle = (low * high) ** 0.5
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return low
