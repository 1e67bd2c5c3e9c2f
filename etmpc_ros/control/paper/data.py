"""The data matrices and the nominal model that the printed tube-gain LP is written in."""

from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array, column_scales
from etmpc_ros.identification.model_set import ModelSet
from etmpc_ros.identification.noisy_states import without_bias
from etmpc_ros.identification.ranges import finish, measure

#: The LP has n variables per sample, and its bound ρ l stops improving long before this many.
MAX_SAMPLES = 100


@dataclass(frozen=True, eq=False)
class PrintedData:
    """What the printed LP knows of the plant.

    Attributes:
        regressors: D₀ = [X₀; U₀], one sample per column, of full row rank.
        successors: X₁ − C_w.
        nominal: [Ā B̄].
        recorded: False when these are pseudo-data.
    """

    regressors: Array
    successors: Array
    nominal: Array
    recorded: bool


def printed_data(model: ModelSet, sizes: Array) -> PrintedData:
    """The model's own batch with its least-squares fit, (X₁ − C_w) D₀†, as in the paper.

    The paper needs a short batch of full rank. In place of a long, rank-deficient or absent one
    stand n + m pseudo-samples, and the centre of Θ is the nominal model unless the batch has a
    fit. The theorem holds for any samples d and successors x⁺, since the "disturbances"
    x⁺ − θ d are bounded over Θ itself. So noisy states serve too, once their bias is taken off.

    Args:
        model: Θ.
        sizes: A size for each coordinate of [x; u]. The larger, the smaller ρ is beside λ.
    """
    data = None if model.data is None else without_bias(model.data, model.measurement_noise)
    disturbance = model.disturbance
    if data is None or disturbance is None or len(data.unexcited()):
        return _pseudo_data(model, model.center, sizes)
    successors = (data.successors - disturbance.center).T
    nominal = successors @ data.pseudoinverse()
    if len(data) > MAX_SAMPLES:
        return _pseudo_data(model, nominal, sizes)
    return PrintedData(data.regressors.T, successors, nominal, recorded=True)


def _pseudo_data(model: ModelSet, nominal: Array, sizes: Array) -> PrintedData:
    """Noise-free experiments on the nominal model, one along each principal axis of Θ.

    The LP charges every sample's uncertainty to one norm ρ, so each experiment is scaled to be
    as uncertain as the others, as recorded samples are. The least certain one has the `sizes`.
    """
    axes = model.slabs.principal_axes(sizes)
    states = np.diag(1.0 / sizes[: model.state_size])
    ranges = finish(measure(model.slabs, states, axes))
    fitted = states @ nominal @ axes.T
    doubts = column_scales(np.maximum(ranges.upper - fitted, fitted - ranges.lower))
    regressors = axes.T * np.minimum(doubts.max() / doubts, 1e3)
    return PrintedData(regressors, nominal @ regressors, nominal, recorded=False)
