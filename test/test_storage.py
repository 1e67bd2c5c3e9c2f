import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from etmpc_ros.storage import StorageError, newest_first, write_atomic, write_new

WRITES = {
    "replace": "storage.write_atomic(folder + '/log_0001.csv', 'x' * 10000)",
    "add": "storage.write_new(folder, 'log', '.csv', 'x' * 10000)",
}


def write_in_child(folder, fault, write):
    script = f"import os, resource\nfrom etmpc_ros import storage\nfolder = {str(folder)!r}\n"
    command = [sys.executable, "-B", "-c", f"{script}{fault}\n{WRITES[write]}"]
    return subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)


@pytest.mark.parametrize("write", WRITES)
def test_a_disk_that_fills_half_way_loses_nothing(tmp_path, write):
    earlier = write_new(tmp_path, "log", ".csv", "earlier")
    child = write_in_child(tmp_path, "resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99))", write)
    assert "StorageError: cannot write" in child.stderr
    assert list(tmp_path.iterdir()) == [earlier]
    assert earlier.read_text() == "earlier"


@pytest.mark.parametrize("write", WRITES)
def test_a_crash_half_way_loses_nothing(tmp_path, write):
    earlier = write_new(tmp_path, "log", ".csv", "earlier")
    assert write_in_child(tmp_path, "os.fsync = lambda _: os._exit(9)", write).returncode == 9
    assert newest_first(tmp_path, "log", ".csv") == [earlier]
    assert earlier.read_text() == "earlier"


@pytest.mark.parametrize("has_links", [True, False])
def test_writers_at_the_same_time_each_get_a_file(tmp_path, monkeypatch, has_links):
    def refuse(*_):
        raise OSError(errno.EPERM, "no hard links on FAT")

    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    with ThreadPoolExecutor(4) as pool:
        paths = list(pool.map(lambda n: write_new(tmp_path, "log", ".csv", str(n)), range(12)))
    assert [path.read_text() for path in paths] == [str(n) for n in range(12)]
    assert newest_first(tmp_path, "log", ".csv") == sorted(paths, reverse=True)


def test_replacing_follows_a_link_and_spares_a_folder(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "model")
    write_atomic(tmp_path / "link", b"new")
    assert (tmp_path / "model").read_text() == "new"
    with pytest.raises(StorageError, match="folder"):
        write_atomic(tmp_path, "new")
