"""What `record.py` stored for each release."""

from functools import cache
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.yaml"))


@cache
def load(release, name):
    return yaml.safe_load((release / f"{name}.yaml").read_text())


def sections(name):
    """The entries of one section of `interface.yaml`, over all releases."""
    return [entry for release in RELEASES for entry in load(release, "interface")[name].items()]


def modules():
    """Each released module's path and its names, over all releases."""
    return [entry for release in RELEASES for entry in load(release, "names").items()]
