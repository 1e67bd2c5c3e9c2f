"""The `etmpc` command: arguments in, one call, text out."""

import argparse
from pathlib import Path


def add_output_folder(parser: argparse.ArgumentParser, default: str, meaning: str) -> None:
    """Declare `--output DIR`."""
    text = f"{meaning} (default: {default})"
    parser.add_argument("--output", type=Path, default=Path(default), metavar="DIR", help=text)


def add_map(parser: argparse.ArgumentParser) -> None:
    """Declare `--map FILE`."""
    text = "drive across this map, given as the map server's YAML file"
    parser.add_argument("--map", type=Path, metavar="FILE", help=text)
