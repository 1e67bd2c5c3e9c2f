"""The `etmpc` command: arguments in, one call, text out."""

import argparse
from pathlib import Path


def add_output_folder(parser: argparse.ArgumentParser, default: str, meaning: str) -> None:
    """Declare `--output DIR`."""
    text = f"{meaning} (default: {default})"
    parser.add_argument("--output", type=Path, default=Path(default), metavar="DIR", help=text)
