"""Work that is kept off the control cycle."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import TypeVar

from etmpc_ros.errors import EtmpcError

Result = TypeVar("Result")


def submit(executor: Executor | None, job: Callable[[], Result]) -> Future[Result]:
    """Hand `job` to the executor. With none, as in simulated time, do it at once."""
    if executor is not None:
        return executor.submit(job)
    future: Future[Result] = Future()
    try:
        future.set_result(job())
    except EtmpcError as error:
        future.set_exception(error)
    return future
