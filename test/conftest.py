"""Settings that every test shares."""

import os

import pytest
from hypothesis import HealthCheck, settings

# Before NumPy loads: tests run side by side, and more BLAS threads would only compete.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

# Seeded, and with no deadline that a busy machine could miss.
settings.register_profile(
    "etmpc",
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("etmpc")


@pytest.fixture(autouse=True, scope="session")
def _own_ros_home(tmp_path_factory):
    """Keep every test away from the logs and models of a real robot."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROS_HOME", str(tmp_path_factory.mktemp("ros_home")))
        yield
