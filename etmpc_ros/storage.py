"""Writes that a crash or a full disk cannot leave half done."""

import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from etmpc_ros.errors import EtmpcError


class StorageError(EtmpcError):
    """A file could not be written. Earlier files are as they were."""


def write_atomic(path: str | Path, data: str | bytes) -> None:
    """Create or replace `path`, so that it holds either what it held or all of `data`."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise StorageError(f"cannot write {path}: it is a folder, pipe or device; name a file")
    with _staged(target, data) as staged:
        staged.replace(target)


def write_new(directory: str | Path, stem: str, suffix: str, data: str | bytes) -> Path:
    """Write `<stem>_<number><suffix>`, numbered after all earlier ones, and replace nothing.

    Numbers keep the order of files on a robot whose clock does not.
    """
    directory = Path(directory)
    with _staged(directory / f"{stem}{suffix}", data) as staged:
        number = max(_numbers(directory, stem, suffix).values(), default=0) + 1
        while not _claim(staged, path := directory / f"{stem}_{number:04d}{suffix}"):
            number += 1
    return path


def newest_first(directory: str | Path, stem: str, suffix: str) -> list[Path]:
    """The files that `write_new` wrote with these arguments."""
    numbers = _numbers(Path(directory), stem, suffix)
    return sorted(numbers, key=numbers.__getitem__, reverse=True)


def _numbers(directory: Path, stem: str, suffix: str) -> dict[Path, int]:
    pattern = re.compile(rf"{re.escape(stem)}_(\d+){re.escape(suffix)}")
    matches = {path: pattern.fullmatch(path.name) for path in directory.glob("*")}
    return {path: int(match[1]) for path, match in matches.items() if match}


@contextmanager
def _staged(target: Path, data: str | bytes) -> Iterator[Path]:
    """A hidden file beside `target` that holds `data` on disk until the block ends."""
    staged = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with staged.open("xb") as file:
            file.write(data.encode() if isinstance(data, str) else data)
            file.flush()
            os.fsync(file.fileno())
        yield staged
        _sync(target.parent)
    except OSError as error:
        raise StorageError(
            f"cannot write {target}: {error.strerror}. Earlier files are intact; free some space "
            "or choose a folder that can be written"
        ) from error
    finally:
        with suppress(OSError):
            staged.unlink()


def _claim(staged: Path, path: Path) -> bool:
    """Give the staged file its name, unless that name is taken."""
    try:
        try:
            os.link(staged, path)
        except PermissionError:  # FAT, as on a memory stick, has no hard links.
            path.touch(exist_ok=False)
            staged.replace(path)
    except FileExistsError:
        return False
    return True


def _sync(directory: Path) -> None:
    """Make a new name survive a power cut, on file systems that can."""
    with suppress(OSError):
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
