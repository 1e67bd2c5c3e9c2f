"""`python -m benchmarks PART`: measure one part, and print it as Markdown."""

import argparse
import sys
from collections.abc import Callable, Sequence
from importlib.metadata import PackageNotFoundError
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import (
    filter_cost,
    filter_zones,
    machine,
    memory,
    navigation,
    nodes,
    peers,
    robot,
    scaling,
    setup_time,
)
from benchmarks.effort import FULL, QUICK, Effort
from benchmarks.tables import paste
from etmpc_ros.errors import EtmpcError

PARTS: dict[str, Callable[[Effort], str]] = {
    "machine": lambda _: machine.describe(),
    "peers": peers.measure,
    "scaling": scaling.measure,
    "setup": setup_time.measure,
    "navigation": navigation.measure,
    "robot": robot.measure,
    "filter": filter_cost.measure,
    "zones": filter_zones.measure,
    "memory": memory.measure,
    "nodes": nodes.measure,
}
PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
_UNTIMED = ("machine", "navigation", "zones")
_BUSY = 0.2  # cores


def main(command: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--quick", action="store_true", help="short runs, for a first look")
    parser.add_argument("--write", action="store_true", help="also update docs/benchmarks.md")
    arguments = parser.parse_args(command)
    print(f"\n## {arguments.part.capitalize()}\n", flush=True)
    try:
        text = _measure(arguments.part, QUICK if arguments.quick else FULL)
        print(text)
        if arguments.write:
            paste(PAGE, arguments.part, text)
    except (PackageNotFoundError, ModuleNotFoundError) as error:
        print(f"{error}. `make bench` installs what each part needs.", file=sys.stderr)
        return 1
    except EtmpcError as error:
        print(error, file=sys.stderr)
        return 1
    return 0


def _measure(part: str, effort: Effort) -> str:
    bystanders = machine.Bystanders()
    with threadpool_limits(1):
        text = PARTS[part](effort)
    if part not in _UNTIMED and (cores := bystanders.cores()) > _BUSY:
        text += f"\n\n**Measured under load:** other processes kept {cores:.1f} cores busy."
    return text


if __name__ == "__main__":
    raise SystemExit(main())
