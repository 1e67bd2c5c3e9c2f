"""Set-membership identification."""

import numpy as np

from etmpc_ros.errors import InconsistentDataError, InputError
from etmpc_ros.identification.batch import Transitions
from etmpc_ros.identification.model_set import ModelSet, is_empty
from etmpc_ros.identification.ranges import prune
from etmpc_ros.identification.slabs import Slabs
from etmpc_ros.sets.zonotope import Zonotope
from etmpc_ros.solvers.highs import ConditionedProgram


def identify(batch: Transitions, disturbance: Zonotope, prior: ModelSet | None = None) -> ModelSet:
    """Fuse data with a prior.

    Args:
        batch: The samples. With a prior they need not excite every direction.
        disturbance: W, in n dimensions and in the units of the state. It may be flat.
        prior: Bounds from `ModelSet.interval`, any earlier model, or None.

    Returns:
        Θ = {θ in the prior : x⁺ − θ [x; u] ∈ W for every sample}.

    Raises:
        InconsistentDataError: No model explains the data.
        InputError: Sizes disagree, or the data leave the set unbounded.
    """
    _check(batch, disturbance, prior)
    samples = Slabs.of_data(batch, disturbance)
    slabs = samples if prior is None else prior.slabs & samples
    if is_empty(slabs):
        raise _diagnose(samples, prior)
    if prior is not None and prior.prior is not None:  # Or each model would hold all before it.
        prior = ModelSet(prior.slabs, disturbance=prior.disturbance)
    return ModelSet(prune(slabs), disturbance=disturbance, data=batch, prior=prior)


def _check(batch: Transitions, disturbance: Zonotope, prior: ModelSet | None) -> None:
    for name, value, kind, maker in (
        ("batch", batch, Transitions, "Batch(states, inputs)"),
        ("disturbance", disturbance, Zonotope, "Zonotope(center, generators)"),
        ("prior", prior, (ModelSet, type(None)), "ModelSet.interval(lower, upper), or None"),
    ):
        if not isinstance(value, kind):
            raise InputError(f"the {name} must be a {maker}, not a {type(value).__name__}")
    states, inputs = batch.successors.shape[1], batch.inputs.shape[1]
    if not (states and inputs):
        raise InputError(
            f"a plant needs a state and an input, but the batch has {states} and {inputs}"
        )
    if disturbance.dimension != states:
        raise InputError(
            f"the disturbance set has {disturbance.dimension} dimensions, but the batch has "
            f"{states} states"
        )
    if prior is not None and (prior.state_size, prior.input_size) != (states, inputs):
        raise InputError(
            f"the prior is for {prior.state_size} states and {prior.input_size} inputs, but the "
            f"batch has {states} and {inputs}"
        )
    if prior is None and len(unexcited := batch.unexcited()):
        raise InputError(
            f"the {len(batch)} samples leave {len(unexcited)} of the {states + inputs} directions "
            f"of [x; u] unexcited, such as {unexcited[0].round(3).tolist()}, so the model set is "
            "unbounded; record richer data or give a prior"
        )


def _diagnose(samples: Slabs, prior: ModelSet | None) -> InconsistentDataError:
    alone = _growth_needed(samples, samples[:0])
    factor = alone if prior is None else _growth_needed(samples, prior.slabs)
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
