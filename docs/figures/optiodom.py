"""Puts logs into the form of OptiOdom's own files, from which the third tutorial starts."""

from pathlib import Path

import numpy as np

#: The name of each log, and of the file that it comes from.
FILES = {
    "square_clockwise.csv": "080920201205_run-01.csv",
    "square_anticlockwise.csv": "080920201205_run-04.csv",
}


def write_originals(logs: Path, folder: Path) -> None:
    """Undo the tutorial's conversion for the two logs in `logs`, and write them into `folder`."""
    for name, original in FILES.items():
        rows = np.loadtxt(logs / name, delimiter=",", skiprows=1)
        rows = np.vstack([rows, rows[-1] + 0.01 * np.eye(8)[0]])  # The conversion drops a row.
        turns = np.roll(rows[:, 4:], 1, axis=0) * [1, -1, 1, -1] * 0.01 / (2 * np.pi)
        np.savetxt(folder / original, np.hstack([rows[:, :4], turns]), delimiter=",")
