"""Saving a report without harm to the run that it shows."""

from pathlib import Path

from etmpc_ros.errors import InputError
from etmpc_ros.robot.run_log import Run
from etmpc_ros.storage import write_atomic


def save(run: Run, output: str | Path | None, suffix: str, data: bytes) -> Path:
    """Write to the file `output`, or under the run's name into that folder or beside the run."""
    path = run.path.parent if output is None else Path(output).expanduser()
    if path.is_dir() or str(output).endswith("/"):
        path /= run.path.stem + suffix
    if path.suffix.lower() not in (suffix, suffix[:4]) or path.resolve() == run.path.resolve():
        raise InputError(
            f"will not write to {path}: name a folder or a new file ending in {suffix}"
        )
    write_atomic(path, data)
    return path
