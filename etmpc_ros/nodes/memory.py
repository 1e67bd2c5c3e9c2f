"""Keeps a node's process small."""

import ctypes
import gc
import importlib
import sys
from contextlib import suppress

_GENERATOR = "rosidl_generator_py.generate_py_impl"
_M_ARENA_MAX = -8  # from glibc's malloc.h


def share_one_heap() -> None:
    """Call this before any thread starts. Otherwise each keeps the most that it ever needed."""
    with suppress(AttributeError):  # Only glibc has it.
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def skip_code_generator() -> None:
    """Call this before the first node is made.

    Each message type loads one function of `rosidl_generator_py`. That package also loads its code
    generator and a parser, if it can, and is written to do without them.
    """
    if _GENERATOR not in sys.modules:
        sys.modules[_GENERATOR] = None  # type: ignore[assignment]
        with suppress(ImportError):
            importlib.import_module(_GENERATOR.partition(".")[0])
        del sys.modules[_GENERATOR]


def settle() -> None:
    """Call this once a node has started, to give back what only the start needed."""
    gc.collect()
    gc.freeze()  # A full collection of the imported modules would take a good part of a cycle.
    with suppress(AttributeError):  # Only glibc has it.
        ctypes.CDLL(None).malloc_trim(0)
