"""Robots as rough as real ones, by name."""

from dataclasses import replace
from typing import Any

from etmpc_ros.errors import InputError
from etmpc_ros.sim.replay import Replay
from etmpc_ros.sim.traits import RobotTraits


def _noise(metres: float) -> dict[str, Any]:
    return {"position_noise": metres, "yaw_noise": 2 * metres}


#: How each differs from `RobotTraits.random`.
ROUGH: dict[str, dict[str, Any]] = {
    "1mm": _noise(0.001),
    "3mm": _noise(0.003),
    "5mm": _noise(0.005),
    "10mm": _noise(0.010),
    # On each axis, 99.5% of the residuals over 0.1 s are under 19 mm, glitches included.
    "glitchy": {**_noise(0.0015), "noise_dof": 3.0, "glitch_rate": 0.02},
    "dead_band": {"dead_band": (0.02, 0.02, 0.1)},
    # 8 rad/s
    "overshoot": {"damping": 0.3, "lag": 0.075},
}


def rough_robot(name: str, seed: int) -> RobotTraits:
    """The random robot of this seed, with one of the flaws in `ROUGH`."""
    if name not in ROUGH:
        raise InputError(f"there is no rough robot {name!r}; choose from {', '.join(ROUGH)}")
    return replace(RobotTraits.random(seed), **ROUGH[name])


def replaying_robot(replay: Replay, seed: int) -> RobotTraits:
    """The random robot of this seed, with a log's residuals in place of its own noise."""
    return replace(RobotTraits.random(seed), **_noise(0.0), replay=replay)
