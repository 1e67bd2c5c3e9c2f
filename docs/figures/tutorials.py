"""Follows a tutorial as a reader does, with the code taken from its Markdown.

A `python` block is run, and each line of an `sh` block is an `etmpc` command. A `yaml` block is
saved under the name in its first line. A `text` block shows what the block before it prints,
and a line of "…" in it stands for lines that are left out. A block below `<!-- needs: … -->` is
left to a test that provides what it names.
"""

import io
import os
import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unittest import mock

from etmpc_ros.cli.main import main

FOLDER = Path(__file__).parents[1] / "tutorials"
NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
GAP = "…"
_FENCE = re.compile(r"^(?:<!-- needs: (\w+) -->\n)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@dataclass
class Block:
    """A block of code, with the output that the page shows and the output that it gave."""

    needs: str | None
    language: str
    code: str
    shown: str | None = None
    printed: str = ""
    exit_codes: list[int] = field(default_factory=list)

    @property
    def commands(self) -> list[list[str]]:
        lines = self.code.replace("\\\n", " ").splitlines()
        return [shlex.split(line, comments=True) for line in lines]

    @property
    def excerpt(self) -> str:
        """What was printed, less the lines that the page leaves out."""
        shown, printed = (self.shown or "").splitlines(), iter(self.printed.splitlines())
        if GAP not in shown:
            return self.printed
        lines = []
        for line in shown:
            alike = (each for each in printed if wording(each) == wording(line))
            if (found := GAP if line == GAP else next(alike, None)) is None:
                raise ValueError(f"the page shows {line!r}, but the code printed:\n{self.printed}")
            lines.append(f"{found}\n")
        return "".join(lines)


def wording(text: str) -> list[str]:
    """The words of a text, with a mark in place of each number."""
    return NUMBER.sub("#", text).split()


class Tutorial:
    """One page, followed in `folder`. `names` holds the variables of its Python blocks."""

    def __init__(self, name: str, folder: Path) -> None:
        self.page, self.folder = FOLDER / f"{name}.md", folder
        self.names: dict[str, Any] = {}
        self.blocks: list[Block] = []
        for match in _FENCE.finditer(self.page.read_text(encoding="utf-8")):
            if match[2] == "text":
                self.blocks[-1].shown = match[3]
            else:
                self.blocks.append(Block(*match.groups()))

    def needing(self, what: str | None) -> list[Block]:
        return [block for block in self.blocks if block.needs == what]

    def follow(self, needs: str | None = None) -> "Tutorial":
        for block in self.needing(needs):
            self.run(block)
        return self

    def run(self, block: Block) -> None:
        output = io.StringIO()
        with at_home_in(self.folder), redirect_stdout(output), redirect_stderr(output):
            if block.language == "python":
                exec(compile(block.code, str(self.page), "exec"), self.names)
            elif block.language == "yaml":
                Path(block.code.split()[1]).write_text(block.code, encoding="utf-8")
            else:
                block.exit_codes = [_etmpc(words) for words in block.commands]
        block.printed = output.getvalue()

    def update_page(self) -> None:
        """Replace each output that the page shows by the one that was just printed."""
        text = self.page.read_text(encoding="utf-8")
        for block in self.needing(None):
            if block.shown is not None:
                shown = text.index("```text\n", text.index(block.code)) + len("```text\n")
                text = text[:shown] + block.excerpt + text[shown + len(block.shown) :]
        self.page.write_text(text, encoding="utf-8")


@contextmanager
def at_home_in(folder: Path) -> Iterator[None]:
    """Work in `folder`, which is also `~`, so that no page touches a real robot's files."""
    before = Path.cwd()
    os.chdir(folder)
    try:
        with mock.patch.dict(os.environ, HOME=str(folder), ROS_HOME=str(folder / ".ros")):
            yield
    finally:
        os.chdir(before)


def _etmpc(words: list[str]) -> int:
    if words[0] != "etmpc":
        raise ValueError(f"{shlex.join(words)} is no etmpc command, so say what its block needs")
    return main([re.sub("^~", str(Path.home()), word) for word in words[1:]])
