"""What a check says."""

from collections.abc import Iterable
from typing import NamedTuple

from etmpc_ros.enums import StrEnum


class Level(StrEnum):
    """Only a problem makes the exit code non-zero."""

    OK = "ok"
    ADVICE = "advice"
    UNCHECKED = "unchecked"
    WARNING = "warning"
    PROBLEM = "problem"


class Finding(NamedTuple):
    """`code` is for programs: the check, a dot, and the case. The rest is for people."""

    level: Level
    code: str
    message: str
    fix: str = ""


def listed(names: Iterable[str], most: int = 6) -> str:
    """Join some names, each once."""
    unique = sorted(set(names))
    more = f" and {len(unique) - most} more" if len(unique) > most else ""
    return ", ".join(unique[:most]) + more
