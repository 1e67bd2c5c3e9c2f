"""Pictures of sets: what a zonotope is, and how data shrink a model set."""

import numpy as np
from matplotlib.figure import Figure

from docs.figures.drawing import MID_BLUE, blank, corners, key
from etmpc_ros import Batch, ModelSet, Zonotope, identify
from etmpc_ros.arrays import Array
from etmpc_ros.report.style import BLUE, FAINT, INK, MUTED, RED, SHADE
from etmpc_ros.sets.constrained_zonotope import ConstrainedZonotope

GENERATORS = np.array([[1.0, 0.0, 0.55], [0.0, 0.9, 0.45]])
#: The plant x⁺ = a x + b u + w, as (a, b), and its prior.
SCALAR, SCALAR_PRIOR = np.array([0.8, 0.5]), ModelSet.interval([[0.4, 0.1]], [[1.2, 1.0]])


def zonotopes() -> dict[str, Zonotope | ConstrainedZonotope]:
    center = np.zeros(2)
    return {
        "2 generators": Zonotope(center, GENERATORS[:, :2]),
        "3 generators": Zonotope(center, GENERATORS),
        "and ξ₁ + ξ₂ − ξ₃ = 1": ConstrainedZonotope(center, GENERATORS, [[1, 1, -1]], [1.0]),
    }


def draw_zonotopes(sets: dict[str, Zonotope | ConstrainedZonotope]) -> Figure:
    figure, angles = blank(2.1), np.radians(np.arange(360))
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    before = np.zeros((1, 2))
    for axes, (title, each) in zip(figure.subplots(1, 3), sets.items(), strict=True):
        offsets = np.array([each.support(normal) for normal in normals])
        outline = corners(normals, offsets, inside=np.zeros(2))
        axes.fill(*outline.T, fc=MID_BLUE, ec=BLUE)
        axes.fill(*before.T, fill=False, ec=MUTED, ls=":")
        if isinstance(each, Zonotope):
            for name, tip in zip(("g₁", "g₂", "g₃"), each.generators.T, strict=False):
                axes.arrow(0, 0, *tip, color=INK, head_width=0.09, length_includes_head=True)
                axes.text(*(tip + 0.22 * tip / np.hypot(*tip)), name, ha="center", va="center")
        axes.set(xlim=(-1.7, 1.7), ylim=(-1.4, 1.4), aspect="equal")
        axes.set_title(title, loc="center")
        axes.set_axis_off()
        before = outline
    return figure


def shrinking_sets() -> dict[int, ModelSet]:
    """The model set of the scalar plant, by the number of samples."""
    rng = np.random.default_rng(6)
    inputs, states = rng.uniform(-1, 1, (40, 1)), [np.ones(1)]
    for applied in inputs:
        states.append(SCALAR[0] * states[-1] + SCALAR[1] * applied + rng.uniform(-0.1, 0.1))
    noise = Zonotope([0.0], [[0.1]])
    return {
        count: identify(Batch(states[: count + 1], inputs[:count]), noise, SCALAR_PRIOR)
        for count in (1, 2, 6, 20)
    }


def draw_model_set(sets: dict[int, ModelSet]) -> Figure:
    figure = blank(2.5)
    panels, before = figure.subplots(1, len(sets), sharey=True), SCALAR_PRIOR
    for axes, (count, model) in zip(panels, sets.items(), strict=True):
        axes.fill(*_outline(SCALAR_PRIOR).T, fc=SHADE, ec=FAINT, label="the prior")
        axes.fill(*_outline(before).T, fill=False, ec=MUTED, ls=":", label="the set before")
        axes.fill(*_outline(model).T, fc=MID_BLUE, ec=BLUE, label="the model set Θ")
        axes.plot(*SCALAR, ".", color=RED, ms=3, label="the true plant")
        axes.set(title=f"{count} sample{'s' * (count > 1)}", xlabel="a", xticks=[0.5, 0.8, 1.1])
        before = model
    panels[0].set_ylabel("b")
    key(panels[0], columns=4)
    return figure


def _outline(model: ModelSet) -> Array:
    """The corners of a set of (a, b)."""
    slabs = model.slabs
    normals, offsets = (
        np.vstack([slabs.rows(), -slabs.rows()]),
        np.hstack([slabs.upper, -slabs.lower]),
    )
    return corners(normals, offsets, inside=model.center[0])
