"""`enum.StrEnum`, which Python 3.10 lacks."""

from enum import Enum


class StrEnum(str, Enum):
    """A member is its own word in messages, files and comparisons."""

    def __str__(self) -> str:
        return self.value
