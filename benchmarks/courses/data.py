"""Where the outside data is. It is not part of this repository."""

import os
from pathlib import Path

from etmpc_ros.errors import InputError

_SHARED = Path(__file__).parents[3] / "shared" / "data"


class MissingDataError(InputError):
    """A row of the benchmark cannot be measured here."""


def data_file(folder: str, name: str) -> Path:
    """The file in the folder that `ETMPC_<FOLDER>` names, or in `../shared/data/<folder>`."""
    variable = f"ETMPC_{folder.upper()}"
    path = Path(os.environ.get(variable, _SHARED / folder), name)
    if not path.is_file():
        raise MissingDataError(f"`{name}` is not here; `{variable}` names its folder")
    return path
