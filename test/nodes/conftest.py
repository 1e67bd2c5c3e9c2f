"""These tests run the real nodes as processes, over DDS on loopback."""

import contextlib
import os
from importlib.util import find_spec

import pytest

collect_ignore_glob = [] if find_spec("rclpy") else ["test_*.py"]


@pytest.fixture(autouse=True, scope="session")
def _own_share_of_the_cpu():
    """Workers relay odometry in real time, and Linux gives all of one session a single share."""
    if "PYTEST_XDIST_WORKER" in os.environ:
        with contextlib.suppress(OSError):
            os.setsid()
