"""The certificate: a few matrix products that trust no solver.

It takes any nominal trajectory and any gain, and proves by induction where the state can be:

1. The first stage is the measured state and the input to be applied, so its tube is a point, or
   the noise around one. The tube that the last plan promised for now may stand in for it.
2. Each tube maps into the next for all of Θ and W. Whatever the trajectory gets wrong about the
   dynamics, its defect, is added to the tube.
3. The last tube surrounds a steady state and maps into itself.
4. Every tube, with its feedback, meets the limits.
"""

from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.limits import Limits
from etmpc_ros.control.nominal_program import Nominal
from etmpc_ros.control.tubes import Tubes


@dataclass(slots=True, eq=False)
class Plan:
    """A nominal trajectory with its tubes. After the first stage it uses the backup gain.

    Attributes:
        gain: The gain of the first stage, or None for the backup gain.
        input: ū + K e.
        widths: h for stages 1 to N. The last holds for ever.
        needs: The reserve that the QP must keep from each limit at stages 0 to N.
        excesses: By how much each stage breaks each limit, in the limit's unit.
        prediction, spread: The next measured state y meets |F (y − prediction)| <= spread.
        is_narrowed: The next tube rests on the last one too, so a state must be seen to lie in it.
    """

    tubes: Tubes
    nominal: Nominal
    gain: Array | None
    input: Array
    widths: Array
    needs: Array
    excesses: Array
    excess: float
    prediction: Array
    spread: Array
    is_narrowed: bool = False

    def explains(self, state: Array) -> bool:
        """Whether some model of the set leads to `state`, which then lies in the next tube."""
        facets = self.tubes.facets
        if self.is_narrowed:
            error = state - self.nominal.pairs[1, : len(state)]
            if (np.abs(facets.dot(error)) > self.widths[0] + self.tubes.blur).any():
                return False
        return bool((np.abs(facets.dot(state - self.prediction)) <= self.spread).all())

    def shifted(self) -> Nominal:
        """The rest of the trajectory, a cycle later."""
        pairs = self.nominal.pairs
        return Nominal(
            np.concatenate([pairs[1:], pairs[-1:]]), last_spread=self.nominal.last_spread
        )


def certify(
    tubes: Tubes,
    limits: Limits,
    state: Array,
    nominal: Nominal,
    gain: Array | None,
    least_next: Array | None = None,
    known: tuple[Array, Array] | None = None,
) -> Plan:
    """Check a proposal.

    Args:
        least_next: Makes the next tube at least this wide.
        known: The centre and the widths of a tube in which the true state is known to lie.
    """
    size, shape = len(state), tubes.shape
    assert shape is not None
    pairs = nominal.pairs.copy()
    # Subtracting a zero changes no bit of an input, whereas adding one would turn −0 into 0.
    pairs[0, size:] -= (tubes.gain if gain is None else gain) @ (pairs[0, :size] - state)
    pairs[0, :size] = state

    predictions = pairs @ tubes.mismatch.nominal.T + tubes.drift
    defects = predictions - np.concatenate([pairs[1:], pairs[-1:]])[:, :size]
    spreads = tubes.spreads(pairs)
    spreads[0] += tubes.first_floor - tubes.floor
    additions = spreads + np.abs(defects @ tubes.facets.T)
    if known is not None:
        np.minimum(additions[0], _from_tube(tubes, pairs, *known), out=additions[0])
    if least_next is not None:
        np.maximum(additions[0], least_next, out=additions[0])
    additions = tubes.round_up(additions)
    settled = least = tubes.settling @ additions[-1]
    if nominal.last_spread is not None:  # A tube that withstands more is invariant too.
        settled = tubes.settling @ tubes.round_up(np.maximum(additions[-1], nominal.last_spread))
    widths = tubes.accumulate(additions[:-1])

    # M s < s, so settled + c s is invariant for every c >= 0.
    scale = max(((widths[-1] - settled) / shape).max(), 0.0)
    widths[-1] = settled + scale * shape

    needs = np.zeros((len(pairs), len(limits.rows)))
    needs[1:] = widths @ tubes.reach.T + tubes.margins
    values = pairs @ limits.rows.T
    excesses = np.maximum(values - limits.upper, limits.lower - values) + needs
    excesses[0, : limits.state_rows] = -np.inf  # The present state is past changing.
    # The QP pays for its terminal set itself.
    needs[-1] = tubes.reach @ (least + max(scale - nominal.size, 0.0) * shape) + tubes.margins
    applied, worst, ahead = pairs[0, size:], excesses.max(), (predictions[0], spreads[0] + tubes.blur)
    return Plan(tubes, nominal, gain, applied, widths, needs, excesses, worst, *ahead, known is not None)


def _from_tube(tubes: Tubes, pairs: Array, center: Array, widths: Array) -> Array:
    """The next tube, with the applied input read as some ū plus the backup gain's feedback."""
    size = len(center)
    pair = np.concatenate([center, pairs[0, size:] - tubes.gain @ (pairs[0, :size] - center)])
    defect = tubes.mismatch.nominal @ pair + tubes.drift - pairs[1, :size]
    return tubes.growth @ tubes.round_up(widths) + tubes.spreads(pair) + np.abs(tubes.facets @ defect)
