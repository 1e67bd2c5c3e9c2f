"""Shows on stderr that a slow set-up is moving. `ETMPC_PROGRESS=0` turns it off."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import monotonic
from typing import Any

#: Seconds for which work stays silent.
_PATIENCE = 2.0


class _Meter:
    """Counts steps: on a terminal in one line that goes away, elsewhere in ever rarer lines."""

    def __init__(self, title: str) -> None:
        self._title, self._steps = f"etmpc: {title}", 0
        self._start, self._due = monotonic(), _PATIENCE
        self._line: Any = None

    def advance(self) -> None:
        self._steps += 1
        if (elapsed := monotonic() - self._start) < self._due:
            return
        text = f"{self._title}, {self._steps:,} steps in {elapsed:.0f} s"
        if not sys.stderr.isatty():
            print(text, file=sys.stderr, flush=True)
            self._due = 2 * elapsed
            return
        if self._line is None:
            from tqdm import tqdm

            self._line = tqdm(bar_format="{desc}", leave=False)
        self._line.set_description_str(text)
        self._due = elapsed + 0.2

    def close(self) -> None:
        if self._line is not None:
            self._line.close()


_meter: ContextVar[_Meter | None] = ContextVar("meter", default=None)


@contextmanager
def shown(title: str) -> Iterator[None]:
    """Show the steps of a block, or of a decorated function, once it has run for a while.

    A block within another counts towards the outer one. Work in the background, which is work on
    any thread but the main one, stays silent.
    """
    if (
        _meter.get() is not None
        or threading.current_thread() is not threading.main_thread()
        or os.environ.get("ETMPC_PROGRESS") == "0"
        or sys.stderr is None
    ):
        yield
        return
    token = _meter.set(meter := _Meter(title))
    try:
        yield
    finally:
        _meter.reset(token)
        meter.close()


def advance() -> None:
    """Count one step of the block that is being shown, if there is one."""
    if (meter := _meter.get()) is not None:
        meter.advance()
