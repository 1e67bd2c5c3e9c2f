"""The one place where a user's file becomes text."""

import codecs
import stat
from pathlib import Path

from etmpc_ros.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | Path, max_bytes: int) -> str:
    """Read UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. Lines end in `\\n`."""
    data = read_bytes(Path(path), max_bytes)
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: byte 0x{data[error.start]:02x} is not {encoding.upper()} text; "
            "save the file with the encoding UTF-8"
        ) from None
    if "\0" in text:
        raise InputError(f"{path} holds zero bytes, so it is binary or damaged, and not text")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def check_size(name: object, size: int, max_bytes: int) -> None:
    """Refuse input past its size limit."""
    if size > max_bytes:
        raise InputError(
            f"{name} is too large: {size:,} bytes, and the size limit is {max_bytes:,}; "
            "shorten or split it"
        )


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """Read a regular file of limited size. A pipe or a device could block for ever."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is a folder, pipe or device; give a regular file")
        check_size(path, status.st_size, max_bytes)
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    check_size(path, len(data), max_bytes)
    return data


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each ASCII character.
    even, odd = data[0:200:2], data[1:200:2]
    if 2 * odd.count(0) > len(odd) and not even.count(0):
        return "utf-16-le"
    if 2 * even.count(0) > len(even) and not odd.count(0):
        return "utf-16-be"
    return "utf-8"
