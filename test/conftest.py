"""Settings that every test shares."""

import os
import signal
from collections import defaultdict
from statistics import median

import pytest
from hypothesis import HealthCheck, settings

# Before NumPy loads: tests run side by side, and more BLAS threads would only compete.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

# A shell starts a background job deaf to Ctrl-C, and every process of a test would inherit that.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

# Seeded, and with no deadline that a busy machine could miss.
settings.register_profile(
    "etmpc",
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("etmpc")

# These go first, so that no worker is left alone with a long test at the end.
_SLOW_FOLDERS = ("test/cli/", "test/docs/", "test/robot/", "test/study/")


@pytest.fixture(autouse=True, scope="session")
def _own_ros_home(tmp_path_factory):
    """Keep every test away from the logs and models of a real robot."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROS_HOME", str(tmp_path_factory.mktemp("ros_home")))
        yield


@pytest.fixture(autouse=True, scope="session")
def _shared_results(tmp_path_factory, request):
    """Give `support.commissioning` a folder that all workers of this run share, and no other."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if hasattr(request.config, "workerinput") else base) / "results"
    folder.mkdir(exist_ok=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ETMPC_TEST_RESULTS", str(folder))
        yield


def pytest_configure(config):
    """A worker that is handed hundreds of tests at once may finish long after the others."""
    if getattr(config.option, "maxschedchunk", 0) is None:
        config.option.maxschedchunk = 20


def pytest_addoption(parser):
    parser.addoption("--seeds", type=int, help="run only this many seeds of each seeded test")
    parser.addoption("--no-skips", action="store_true", help="fail whatever would be skipped")


def _fail_if_skipped(config, report):
    if report.skipped and config.getoption("no_skips"):
        report.outcome, report.longrepr = "failed", f"may not skip here. {report.longrepr[-1]}"


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    _fail_if_skipped(item.config, (yield).get_result())


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report(collector):
    _fail_if_skipped(collector.config, (yield).get_result())


def pytest_collection_modifyitems(config, items):
    limit, seeds = config.getoption("seeds"), defaultdict(list)
    kept, dropped = [], []
    for item in items:
        seed = item.callspec.params.get("seed") if hasattr(item, "callspec") else None
        known = seeds[item.path, item.originalname]
        known += [seed] * (seed not in known)
        (kept if seed in known[:limit] else dropped).append(item)
    config.hook.pytest_deselected(items=dropped)
    items[:] = sorted(kept, key=lambda item: not item.nodeid.startswith(_SLOW_FOLDERS))


def pytest_terminal_summary(terminalreporter):
    """With `-v`, sum up what the tests measured with `record_property`. The docs quote this."""
    figures = defaultdict(list)
    for report in terminalreporter.getreports("passed"):
        for name, value in report.user_properties:
            figures[name].append(value)
    for name, values in figures.items() if terminalreporter.verbosity > 0 else ():
        span = f"{min(values):.3g} to {max(values):.3g}"
        terminalreporter.write_line(f"{name}: {span}, median {median(values):.3g} of {len(values)}")
