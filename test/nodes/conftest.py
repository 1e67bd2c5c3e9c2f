"""These tests run the real nodes as processes, over DDS on loopback."""

import contextlib
import os
from importlib.util import find_spec

import pytest

collect_ignore_glob = [] if find_spec("rclpy") else ["test_*.py"]


@pytest.fixture(autouse=True, scope="module")
def _ahead_of_other_work():
    """The tests and their nodes keep real time, so they run first where this user may say so."""
    usual = os.getpriority(os.PRIO_PROCESS, 0)
    with contextlib.suppress(PermissionError):
        os.setpriority(os.PRIO_PROCESS, 0, -10)
    yield
    os.setpriority(os.PRIO_PROCESS, 0, usual)
