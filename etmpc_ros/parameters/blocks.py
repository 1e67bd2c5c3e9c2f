"""The values that a parameter file gives to one node, found without ROS."""

import difflib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from etmpc_ros.errors import InputError
from etmpc_ros.parameters.files import load_parameter_file
from etmpc_ros.parameters.settings import PARAMETERS

_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")


def values_for(node: str, path: str | Path) -> dict[str, Any]:
    """What the file sets for `node`, in any namespace. A block that names it beats a wildcard."""
    values: dict[str, Any] = {}
    sources: dict[tuple[int, str], str] = {}
    for place, block in sorted(_blocks(load_parameter_file(path)), key=lambda b: _rank(b[0], node)):
        rank = _rank(place, node)
        for name, value in block.items() if rank else ():
            first = sources.setdefault((rank, name), place)
            if first != place and values[name] != value:
                raise InputError(
                    f"{path} gives {name} one value under {first} and another under {place}; "
                    "give a file that is for one robot"
                )
            values[name] = value
    return values


def unknown_names(given: Iterable[str]) -> list[str]:
    """Describe each name that no node knows. A shared `/**:` block may hold some on purpose."""
    notes = []
    for name in given:
        if name not in PARAMETERS and not name.startswith(_ROS_OWN):
            guesses = difflib.get_close_matches(name.lower(), [*PARAMETERS, *_ROS_OWN], n=1)
            hint = f"; did you mean {guesses[0]}?" if guesses else ""
            notes.append(f"parameter {name} is unknown and has no effect{hint}")
    return notes


def _rank(place: str, node: str) -> int:
    """How closely a block's name picks out `node`. Zero is a block for other nodes."""
    namespace, _, name = place.rpartition("/")
    if name not in ("*", "**", node):
        return 0
    return 1 + 2 * (name == node) + bool(namespace.strip("/*"))


def _blocks(tree: Mapping[str, Any], place: str = "") -> Iterator[tuple[str, Mapping[str, Any]]]:
    for key, block in tree.items():
        if key == "ros__parameters":
            yield place, block
        else:
            yield from _blocks(block, f"{place}/{key.strip('/')}")
