"""The set-up benchmark, with and without a release to compare with."""

from benchmarks import setup_time
from benchmarks.effort import QUICK


def test_without_the_release_the_table_says_so():
    text = setup_time.measure(QUICK, (3,), release="no-such-release")
    assert text.startswith("| States | Identifying and building, s |\n")
    assert "no git history" in text


def test_the_release_is_the_package_that_gets_timed(monkeypatch):
    def export(release, folder):
        (folder / "etmpc_ros.py").write_text("print(1e6)\nraise SystemExit")
        return True

    monkeypatch.setattr(setup_time, "_export", export)
    text = setup_time.measure(QUICK, (3,))
    assert "| 1000000.000 |" in text
    assert "10 times faster at 3 states: met" in text
