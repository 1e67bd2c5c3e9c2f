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
from itertools import accumulate, pairwise, starmap

import numpy as np

from etmpc_ros.arrays import Array, largest, within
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
            if not within(facets.dot(error), self.widths[0] + self.tubes.blur):
                return False
        return within(facets.dot(state - self.prediction), self.spread)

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
    size, pairs = len(state), nominal.pairs.copy()
    maps, present, applied = _maps(tubes, limits, len(pairs)), pairs[0, :size], pairs[0, size:]
    # Subtracting a zero changes no bit of an input, whereas adding one would turn −0 into 0.
    applied -= (tubes.gain if gain is None else gain).dot(present - state)
    present[:] = state

    images = pairs.take(maps.with_successors).dot(maps.matrix)
    images += maps.offsets
    sizes = np.abs(images)
    spreads = sizes[:, maps.doubted].dot(maps.radii)
    spreads += maps.floors
    additions = spreads + sizes[:, maps.defects]
    if known is not None:
        np.minimum(additions[0], _from_tube(tubes, pairs, *known), out=additions[0])
    if least_next is not None:
        np.maximum(additions[0], least_next, out=additions[0])
    additions = tubes.round_up(additions)
    settled = least = tubes.settling.dot(additions[-1])
    if nominal.last_spread is not None:  # A tube that withstands more is invariant too.
        settled = tubes.settling.dot(tubes.round_up(np.maximum(additions[-1], nominal.last_spread)))
    widths = tubes.accumulate(additions[:-1])

    # M s < s, so settled + c s is invariant for every c >= 0.
    scale = max(largest((widths[-1] - settled) / maps.shape), 0.0)
    np.add(settled, scale * maps.shape, out=widths[-1])

    needs = maps.margins.copy()
    needs[1:] += widths.dot(maps.reach)
    excesses = np.maximum(images[:, maps.above], images[:, maps.below])
    excesses += needs
    # The QP pays for its terminal set itself.
    unpaid = least + (scale - nominal.size) * maps.shape if scale > nominal.size else least
    np.add(unpaid.dot(maps.reach), tubes.margins, out=needs[-1])
    ahead = images[0, maps.predicted], spreads[0] + tubes.blur
    verdict = needs, excesses, largest(excesses.ravel())
    return Plan(tubes, nominal, gain, applied, widths, *verdict, *ahead, known is not None)


class _Maps:
    """All that is linear in a stage's [x̄; ū] and the next x̄, as one product for speed.

    Attributes:
        with_successors: Indexes the pairs, to give a row [x̄; ū; next x̄] for each stage.
        matrix, offsets: Take such rows to these groups of columns, which the slices pick:
        predicted: The nominal model's next state.
        defects: That less the next x̄, along each facet.
        doubted: The pair, in the coordinates in which the model is in doubt.
        above, below: By how much the pair breaks each upper and each lower limit.
    """

    def __init__(self, tubes: Tubes, limits: Limits, stages: int) -> None:
        assert tubes.shape is not None
        self.limits, self.shape, size = limits, tubes.shape, limits.state_size
        entries = np.arange(stages * len(limits.extents)).reshape(stages, -1)
        self.with_successors = np.hstack([entries, np.vstack([entries[1:], entries[-1]])[:, :size]])
        pair, successor = np.vsplit(np.eye(len(limits.extents) + size), [len(limits.extents)])
        predicted = tubes.mismatch.nominal @ pair
        matrices, offsets = zip(
            (predicted, tubes.drift),
            (tubes.facets @ (predicted - successor), tubes.facets @ tubes.drift),
            (tubes.mismatch.coordinates @ pair, np.zeros(len(tubes.mismatch.coordinates))),
            (limits.rows @ pair, -limits.upper),
            (-limits.rows @ pair, limits.lower),
            strict=True,
        )
        groups = starmap(slice, pairwise(accumulate(map(len, offsets), initial=0)))
        self.predicted, self.defects, self.doubted, self.above, self.below = groups
        self.matrix = np.vstack(matrices).T.copy()
        self.offsets = np.tile(np.concatenate(offsets), (stages, 1))
        for side in (self.above, self.below):  # The present state is past changing.
            self.offsets[0, side][: limits.state_rows] = -np.inf
        self.radii, self.reach = tubes.radii.T.copy(), tubes.reach.T.copy()
        self.floors = np.vstack([tubes.first_floor, *[tubes.floor] * (stages - 1)])
        self.margins = np.vstack([0 * tubes.margins, *[tubes.margins] * (stages - 1)])


def _maps(tubes: Tubes, limits: Limits, stages: int) -> _Maps:
    maps = tubes.kept.get(stages)
    if not (isinstance(maps, _Maps) and maps.limits is limits):
        maps = tubes.kept[stages] = _Maps(tubes, limits, stages)
    return maps


def _from_tube(tubes: Tubes, pairs: Array, center: Array, widths: Array) -> Array:
    """The next tube, with the applied input read as some ū plus the backup gain's feedback."""
    size = len(center)
    pair = np.concatenate([center, pairs[0, size:] - tubes.gain @ (pairs[0, :size] - center)])
    defect = tubes.mismatch.nominal @ pair + tubes.drift - pairs[1, :size]
    carried = tubes.growth @ tubes.round_up(widths)
    return carried + tubes.spreads(pair) + np.abs(tubes.facets @ defect)
