"""Data-driven elastic tube MPC for any linear plant, and for a mecanum robot under ROS 2.

Names load on first use, so that a node can limit BLAS threads before NumPy starts.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from etmpc_ros import aliases as aliases

if TYPE_CHECKING:
    from etmpc_ros.control.step import Step
    from etmpc_ros.control.tube_mpc import TubeMPC
    from etmpc_ros.errors import EtmpcError, InconsistentDataError, InfeasibleError, InputError
    from etmpc_ros.identification.batch import Batch
    from etmpc_ros.identification.identify import identify
    from etmpc_ros.identification.model_set import ModelSet
    from etmpc_ros.sets.polytope import Polytope
    from etmpc_ros.sets.zonotope import Zonotope

__all__ = [
    "Batch",
    "EtmpcError",
    "InconsistentDataError",
    "InfeasibleError",
    "InputError",
    "ModelSet",
    "Polytope",
    "Step",
    "TubeMPC",
    "Zonotope",
    "identify",
]

_MODULES = {
    "Batch": "identification.batch",
    "EtmpcError": "errors",
    "InconsistentDataError": "errors",
    "InfeasibleError": "errors",
    "InputError": "errors",
    "ModelSet": "identification.model_set",
    "Polytope": "sets.polytope",
    "Step": "control.step",
    "TubeMPC": "control.tube_mpc",
    "Zonotope": "sets.zonotope",
    "identify": "identification.identify",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
