"""Searches LQR gains for the backup gain.

The first candidates have the user's weights, with ever dearer inputs. Where limits or the model
error stand in their way, the weights are then shifted onto whatever is hardest pressed. A limit
that the tube does not come near has no say in either step.
"""

from collections.abc import Callable, Iterator
from math import inf, log

import numpy as np
from scipy.linalg import block_diag, solve_discrete_are

from etmpc_ros.arrays import Array
from etmpc_ros.control.response import Burden, Response, spectral_radius
from etmpc_ros.control.working_range import reach
from etmpc_ros.identification.ranges import Work

#: Up to this share, a limit has no say in the gain. Beyond it, a wider tube may be the better.
BUDGET = 0.5
#: Input penalties over the inputs' effect in one step, from nearly deadbeat to gentle.
_PENALTIES = (1e-7, 1e-4, *(1e-3 * 3.0 ** np.arange(28)))
_SHIFTS = 24
#: A way that is 1% longer is worth a tube that is this many percent wider.
_PACE = 3.0
#: The plant's best pace is judged over this many times as long as a plan speeds up.
_LONGER = 8
#: A tube this small beside a plan's way is as good as none.
_NEGLIGIBLE = 1e-2
#: No gentler gain is tried once the figure of merit is worse than the best by this much.
_HOPELESS = 3.0

#: Less is better: a grade, and then a logarithmic figure within that grade.
Merit = tuple[int, float]
Rank = Callable[[Response], Merit]
FITS, OVERFLOWS, GROWS = range(3)


def merit(burden: Burden, axes: Array, shares: Array) -> Merit:
    """The size of a tube with these half-widths, and a price for its share of the limits."""
    worst = float(shares.max(initial=0.0))
    if worst >= 0.99:
        return OVERFLOWS, log(worst)
    size = log(_size(burden, axes))
    return FITS, size - 3 * log(1 - max(worst, BUDGET))


def narrowest(burden: Burden, horizon: int) -> Rank:
    """Prefers a narrow tube that leaves much of every limit, unless it slows the plant down.

    A plan must end in the terminal set, which is the tube scaled up until it takes all of U. So a
    bold gain shortens the way that a plan can go, and with it the pace of a plant that is slow to
    stop. A way beyond what its best pace needs, or the user's own LQR allows, is worth nothing.
    """
    limits, size, half = burden.limits, burden.limits.state_size, max(horizon // 2, 5)
    A, B = np.hsplit(burden.mismatch.nominal, [size])
    stride, run = (
        _size(burden, reach(A, B * limits.extents[size:], steps)) + 1e-300
        for steps in (half, _LONGER * half)
    )
    own = regulator(burden, block_diag(*burden.weights))
    enough = 0.0 if own is None else min(_terminal_size(own), run / _LONGER)

    def rank(response: Response) -> Merit:
        if response.growth >= 1:
            return GROWS, log(response.growth)
        grade, figure = merit(burden, response.axes, response.shares)
        if grade == FITS and enough > 1.5 * stride:
            figure += log(1 + _NEGLIGIBLE * stride / _size(burden, response.axes))
            figure -= _PACE * log(max(min(_terminal_size(response), enough) / stride, 1.0))
        return grade, figure

    return rank


def roomiest(response: Response) -> Merit:
    """Prefers the tube that takes least of the limit that it takes most of."""
    if response.growth >= 1:
        return GROWS, log(response.growth)
    worst = float(response.shares.max(initial=0.0))
    return FITS if worst < 1 else OVERFLOWS, log(worst + 1e-3)


def search(burden: Burden, rank: Rank) -> Work[Response | None]:
    """The best gain by `rank`, or None if none stabilises the nominal model."""
    best, least, cost, smallest = None, (GROWS, inf), np.empty(0), inf
    for each in _costs(burden):
        yield
        if (response := regulator(burden, each)) is None:
            continue
        grade, figure = rank(response)
        smallest = min(smallest, _size(burden, response.axes))
        if (grade, figure + 1e-3) < least:
            best, least, cost = response, (grade, figure), each
        elif least[0] == FITS and (grade, figure - _HOPELESS) > least:
            break
    if best is None:
        return None
    is_pressed = best.shares.max(initial=0.0) > BUDGET or best.growth > 0.3
    if is_pressed or _size(burden, best.axes) > 1.3 * smallest:
        for response in _shifted(best, cost):
            yield
            grade, figure = rank(response)
            if (grade, figure + 0.01) < least:
                best, least = response, (grade, figure)
    return best


def regulator(burden: Burden, cost: Array) -> Response | None:
    """The LQR for the stage cost dᵀ cost d, with d = [x; u], if there is one."""
    size, extents = burden.limits.state_size, burden.limits.extents
    A, B = np.hsplit(burden.mismatch.nominal * extents / extents[:size, None], [size])
    cost = cost * extents * extents[:, None]
    cost = (cost + cost.T) / cost.max()
    Q, S, R = cost[:size, :size], cost[:size, size:], cost[size:, size:]
    try:
        P = solve_discrete_are(A, B, Q, R, s=S)
        gain = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A + S.T)
        if spectral_radius(A + B @ gain) >= 1 - 1e-9:
            return None
    except (np.linalg.LinAlgError, ValueError):
        return None
    return Response(burden, gain * extents[size:, None] / extents[:size])


def _size(burden: Burden, axes: Array) -> float:
    """The size by Q of a box with these half-widths."""
    return float(np.sqrt(np.diag(burden.weights[0]) @ axes**2))


def _terminal_size(response: Response) -> float:
    limits = response.burden.limits
    of_inputs = response.widths(response.gain) / limits.extents[limits.state_size :]
    taken = max(of_inputs.max(), response.shares[limits.state_rows :].max(initial=0.0), 1e-300)
    return _size(response.burden, response.axes) / taken


def _costs(burden: Burden) -> Iterator[Array]:
    """Q is averaged over the next n steps, so that a state that drives a weighted one counts."""
    Q, R = burden.weights
    A, B = np.hsplit(burden.mismatch.nominal, [len(Q)])
    A = A / max(spectral_radius(A), 1.0)
    later = [Q]
    while len(later) < len(Q):
        later.append(A.T @ later[-1] @ A)
    Q = Q + 0.1 * np.mean(later, axis=0)
    effect = float(np.mean(np.diag(B.T @ Q @ B) / np.diag(R))) or 1.0
    return (block_diag(Q, penalty * effect * R) for penalty in _PENALTIES)


def _shifted(response: Response, cost: Array) -> Iterator[Response]:
    """Iteratively reweighted LQR. Each limit's weight grows while it is over the budget.

    A width t along a row r enters as r rᵀ / t², whose gradient in the gain is about that of log t.
    """
    burden, size = response.burden, len(response.axes)
    rows, coordinates = burden.limits.rows, burden.mismatch.coordinates
    cost = cost * block_diag(np.ones((size, size)), np.full((len(cost) - size,) * 2, 0.03))
    weights, last = np.zeros(len(rows)), None
    for _ in range(_SHIFTS):
        shares, worst = response.shares, response.shares.max(initial=1e-9)
        weights *= (shares / worst * min(worst / (0.95 * BUDGET), 1.6)) ** 2
        is_pressed = shares > max(BUDGET, 0.9 * worst)
        weights = np.maximum(weights, is_pressed * max(0.03 * weights.max(initial=0.0), 0.3))
        by_size = np.diag(burden.weights[0]) * response.axes / _size(burden, response.axes) ** 2
        pressed = rows * (weights / np.maximum(response.needs, 1e-300))[:, None]
        prices = response.prices(np.vstack([by_size[:, None] * np.eye(size, len(cost)), pressed]))
        doubted = coordinates * (prices / np.maximum(response.doubted, 1e-300))[:, None]
        new = cost / _size(burden, response.axes) ** 2 + doubted.T @ coordinates
        new += pressed.T @ (rows / np.maximum(response.needs, 1e-300)[:, None])
        last = new if last is None else (new + last) / 2
        if (following := regulator(burden, last)) is None:
            return
        yield (response := following)
