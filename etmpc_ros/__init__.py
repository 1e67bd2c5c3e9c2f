"""Data-driven elastic tube MPC for any linear plant, and for a mecanum robot under ROS 2.

Names that need NumPy load on first use, so that a node can limit BLAS threads before that.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from etmpc_ros import aliases as aliases
from etmpc_ros.errors import EtmpcError, InconsistentDataError, InfeasibleError, InputError

if TYPE_CHECKING:
    from etmpc_ros.control.step import Step as Step
    from etmpc_ros.control.tube_mpc import TubeMPC as TubeMPC
    from etmpc_ros.identification.batch import Batch as Batch
    from etmpc_ros.identification.identify import identify as identify
    from etmpc_ros.identification.model_set import ModelSet as ModelSet
    from etmpc_ros.sets.polytope import Polytope as Polytope
    from etmpc_ros.sets.zonotope import Zonotope as Zonotope

_MODULES = {
    "Batch": "identification.batch",
    "ModelSet": "identification.model_set",
    "Polytope": "sets.polytope",
    "Step": "control.step",
    "TubeMPC": "control.tube_mpc",
    "Zonotope": "sets.zonotope",
    "identify": "identification.identify",
}
__all__ = ["EtmpcError", "InconsistentDataError", "InfeasibleError", "InputError", *_MODULES]


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
