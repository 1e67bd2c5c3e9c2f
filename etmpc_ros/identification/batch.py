"""Recorded data of a linear plant."""

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array, as_array, column_scales
from etmpc_ros.errors import InputError

_RANK_TOLERANCE = 1e-9


class Transitions:
    """Samples (state, input) → successor, one per row, which need not follow one another."""

    def __init__(self, states: ArrayLike, inputs: ArrayLike, successors: ArrayLike) -> None:
        before = as_array(states, "states", (None, None))
        self.inputs = as_array(inputs, "inputs", (len(before), None))
        self.successors = as_array(successors, "successors", before.shape)
        #: One row [x; u] per sample: the transpose of the paper's D₀.
        self.regressors = np.hstack([before, self.inputs])

    def __len__(self) -> int:
        return len(self.inputs)

    def __getitem__(self, index: Array | slice) -> "Transitions":
        states = self.regressors[index, : self.successors.shape[1]]
        return Transitions(states, self.inputs[index], self.successors[index])

    def pseudoinverse(self) -> Array:
        """Return D₀†, (T, n + m). Each coordinate is scaled first, so that units do not matter."""
        scales = column_scales(self.regressors)
        return np.linalg.pinv((self.regressors / scales).T, _RANK_TOLERANCE) / scales

    def unexcited(self) -> Array:
        """Return the unit directions of [x; u], (k, n + m), about which the samples say nothing."""
        size = self.regressors.shape[1]
        scales = column_scales(self.regressors)
        padded = np.vstack([self.regressors / scales, np.zeros((size, size))])
        _, singular, basis = np.linalg.svd(padded, full_matrices=False)
        directions = basis[singular <= _RANK_TOLERANCE * singular[0]] / scales
        return directions / np.linalg.norm(directions, axis=1, keepdims=True)


class Batch(Transitions):
    """One trajectory of a plant, with one sample per row.

    Args:
        states: Shape (T + 1, n).
        inputs: Shape (T, m). Input k led from state k to state k + 1.

    Raises:
        InputError: The shapes disagree, or a number is not finite.
    """

    def __init__(self, states: ArrayLike, inputs: ArrayLike) -> None:
        self.states = as_array(states, "states", (None, None))
        inputs = as_array(inputs, "inputs", (None, None))
        if len(self.states) != len(inputs) + 1:
            raise InputError(
                "a batch needs one more state than inputs, with one sample per row, but states "
                f"has shape {self.states.shape} and inputs {inputs.shape}"
            )
        super().__init__(self.states[:-1], inputs, self.states[1:])
