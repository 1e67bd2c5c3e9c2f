"""Results as Markdown, and their place in the documentation."""

import re
from collections.abc import Sequence
from pathlib import Path

from etmpc_ros.errors import InputError


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def verdict(target: str, is_met: bool) -> str:
    return f"{target}: {'met' if is_met else '**missed**'}"


def paste(page: Path, part: str, text: str) -> None:
    """Replace what stands between `<!-- part -->` and `<!-- /part -->`."""
    start, end = f"<!-- {part} -->", f"<!-- /{part} -->"
    old = page.read_text(encoding="utf-8")
    new, count = re.subn(f"{start}.*?{end}", lambda _: f"{start}\n{text}\n{end}", old, flags=re.S)
    if not count:
        raise InputError(f"{page} has no place for the results: add the lines {start} and {end}")
    page.write_text(new, encoding="utf-8")
