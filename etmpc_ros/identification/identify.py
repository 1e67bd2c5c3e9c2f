"""Set-membership identification."""

from etmpc_ros import progress
from etmpc_ros.errors import InputError
from etmpc_ros.identification.batch import Transitions
from etmpc_ros.identification.diagnosis import diagnose
from etmpc_ros.identification.model_set import ModelSet, check_noise
from etmpc_ros.identification.noisy_states import narrow, without_bias
from etmpc_ros.sets.zonotope import Zonotope


def identify(
    batch: Transitions,
    disturbance: Zonotope,
    prior: ModelSet | None = None,
    *,
    measurement_noise: Zonotope | None = None,
) -> ModelSet:
    """Fuse data with a prior.

    Args:
        batch: The samples. With a prior they need not excite every direction.
        disturbance: W, in n dimensions and in the units of the state. It may be flat.
        prior: Bounds from `ModelSet.interval`, any earlier model, or None.
        measurement_noise: V, if the batch holds y = x + v with v ∈ V in place of each state x. It
            may be flat or off centre. The default is the prior's, or else exact states.

    Returns:
        Θ = {θ in the prior : x⁺ − θ [x; u] ∈ W for every sample}. With measurement noise, a
        polytope that holds every θ of the prior for which some w and v explain the batch.

    Raises:
        InconsistentDataError: No model explains the data.
        InputError: Sizes disagree, or the data leave the set unbounded.
    """
    _check(batch, disturbance, prior)
    noise = measurement_noise
    if noise is None and prior is not None:
        noise = prior.measurement_noise
    check_noise(noise, "measurement noise", disturbance.dimension)
    if prior is None:
        _check_excitation(without_bias(batch, noise))
    known = None if prior is None else prior.slabs
    with progress.shown("identifying"):
        if (slabs := narrow(known, batch, disturbance, noise)) is None:
            raise diagnose(known, batch, disturbance, noise)
    if prior is not None and prior.prior is not None:  # Or each model would hold all before it.
        prior = ModelSet(
            prior.slabs, disturbance=prior.disturbance, measurement_noise=prior.measurement_noise
        )
    return ModelSet(
        slabs, disturbance=disturbance, data=batch, prior=prior, measurement_noise=noise
    )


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


def _check_excitation(batch: Transitions) -> None:
    if len(unexcited := batch.unexcited()):
        size = batch.regressors.shape[1]
        raise InputError(
            f"the {len(batch)} samples leave {len(unexcited)} of the {size} directions "
            f"of [x; u] unexcited, such as {unexcited[0].round(3).tolist()}, so the model set is "
            "unbounded; record richer data or give a prior"
        )
