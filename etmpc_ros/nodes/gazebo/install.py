"""Finds a Gazebo that came without ros_gz, and a Python that has its bindings."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from etmpc_ros.errors import EtmpcError

PYTHON_VARIABLE = "ETMPC_GZ_PYTHON"
RELAY = Path(__file__).with_name("relay.py")
_HARMONIC = 8
_PATIENCE = 120.0  # s


def server_version() -> int:
    """Return the major version that `gz sim` starts. Raise unless it is Harmonic or later."""
    if not shutil.which("gz"):
        raise EtmpcError("there is no gz command on PATH")
    major = (_output("gz", "sim", "--versions") or "").partition(".")[0]
    if not major.isdigit() or int(major) < _HARMONIC:
        raise EtmpcError(f"{shutil.which('gz')} has no simulator of Harmonic or later")
    return int(major)


def bindings_python() -> str:
    """Return the Python that the user names, or else ours or Gazebo's own if it will do."""
    beside = Path(shutil.which("gz") or sys.executable).with_name("python3")
    named = os.environ.get(PYTHON_VARIABLE)
    candidates = [named] if named else list(dict.fromkeys([sys.executable, str(beside)]))
    for python in candidates:
        if _output(python, str(RELAY)) is not None:
            return python
    raise EtmpcError(
        f"Gazebo's Python bindings, gz.transport and gz.msgs, are not in {' or '.join(candidates)}"
        f" ({PYTHON_VARIABLE} can name a Python that has them)"
    )


def _output(*command: str) -> str | None:
    """What the command prints, or None if it fails."""
    try:
        return subprocess.run(
            command, capture_output=True, text=True, timeout=_PATIENCE, check=True
        ).stdout
    except (OSError, subprocess.SubprocessError):
        return None
